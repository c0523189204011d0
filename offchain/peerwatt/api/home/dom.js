// All text enters the page as text nodes, so a name can never become markup.
import { t } from "./texts.js";

const present = (content) => [content].flat(Infinity).filter(Boolean);

export function element(name, content = [], attributes = {}) {
  const node = document.createElement(name);
  node.append(...present(content));
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  return node;
}

export const fill = (node, ...content) => node.replaceChildren(...present(content));
export const card = (title, ...content) => element("section", [element("h2", title), content]);
export const line = (text, kind = "") => element("p", text, { class: kind });
export const list = (items) => element("ul", present(items).map((item) => element("li", item)));
export const folded = (title, ...content) => element("details", [element("summary", title), content]);
export const field = (label, attributes) => element("label", [label, element("input", [], { required: "", ...attributes })]);
export const amountField = (label, attributes) => field(label, { type: "number", step: "any", ...attributes });
export const trouble = (error) => element("p", t("failed", { cause: error.shortMessage ?? error.message }), { class: "bad", role: "alert" });

export function choice(label, name, options, chosen) {
  const select = element("select", options.map(([value, text]) => new Option(text, value, false, value === chosen)), { name });
  return element("label", [label, select]);
}

export function facts(pairs, kind = "") {
  const rows = present(pairs.map((pair) => pair && element("div", [element("dt", pair[0]), element("dd", pair[1])])));
  return element("dl", rows, { class: kind });
}

export function table(heads, rows) {
  const row = (kind, cells) => element("tr", cells.map((cell) => element(kind, cell)));
  return element("table", [element("thead", row("th", heads)), element("tbody", rows.map((cells) => row("td", cells)))]);
}

export function download(label, name, content, kind = "") {
  const file = new Blob([typeof content === "string" ? content : JSON.stringify(content, null, 2)], { type: "application/json" });
  return element("a", label, { href: URL.createObjectURL(file), download: name, class: `button ${kind}` });
}

// Stands in for content that takes a while.
export function later(content) {
  const node = element("div", line(t("wait"), "quiet"), { class: "later", "aria-busy": true });
  content.catch(trouble).then((ready) => (fill(node, ready), node.removeAttribute("aria-busy")));
  return node;
}

// `submit` gets the fields' values, and a function that shows its progress. What it returns is shown below the button.
export function form(content, label, submit, kind = "main") {
  const [button, status] = [element("button", label, { class: kind }), element("div", [], { role: "status" })];
  const node = element("form", [content, button, status]);
  node.addEventListener("submit", async (event) => {
    event.preventDefault();
    button.disabled = true;
    fill(status, line(t("wait"), "quiet"));
    try {
      fill(status, await submit(Object.fromEntries(new FormData(node)), (...shown) => fill(status, shown)));
    } catch (error) {
      fill(status, trouble(error));
    }
    button.disabled = false;
  });
  return node;
}

// Draw the present view again, below a message.
export const redraw = (message) => void dispatchEvent(new CustomEvent("redraw", { detail: message }));
