// The community's server.

export const urlOf = (path) => new URL(`../${path}`, import.meta.url).href;

function parsed(text, reviver) {
  try {
    return JSON.parse(text, reviver);
  } catch {
    return {};
  }
}

// `reviver` is that of JSON.parse.
export async function ask(path, body, reviver) {
  const request = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(urlOf(path), request);
  const content = await response.text().then((text) => parsed(text, reviver));
  if (response.ok) return content;
  if (response.status === 401 && path !== "me") dispatchEvent(new Event("signedOut"));
  throw Object.assign(new Error(content.detail ?? `HTTP ${response.status}`), { status: response.status });
}

// Return whether the condition came true in time.
export async function until(condition, seconds) {
  for (const end = Date.now() + 1000 * seconds; !(await condition()); ) {
    if (Date.now() > end) return false;
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
  return true;
}

export const [community, page] = await Promise.all([ask("community"), ask("page")]);
