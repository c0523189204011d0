// All text enters the page as text nodes, so a name can never become markup.
import { clockOf, zoneOf } from "../home/clock.js";

const PAGE = 8;
const byId = (id) => document.getElementById(id);
const state = { community: null, clock: null, current: null, chosen: null, offset: 0, total: 0, ahead: 0 };

async function get(path) {
  const response = await fetch(path);
  const content = await response.json();
  if (!response.ok) throw new Error(content.detail);
  return content;
}

function element(name, content, attributes = {}) {
  const node = document.createElement(name);
  node.append(...[content].flat());
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  return node;
}

const figure = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" });
const compact = (value) => value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 2 });
const money = (value) => `${figure(value, 2)} ${state.community.currency}`.trim();
const stageOf = (round) => round.stage_labels[round.stage] ?? round.stage;
const row = (cells) => element("tr", cells.map((cell) => element("td", cell)));

function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function showFacts(id, facts) {
  const pairs = Object.entries(facts).map(([name, value]) => element("div", [element("dt", name), element("dd", value)]));
  byId(id).replaceChildren(...pairs);
}

function showCurrent(rounds) {
  const open = rounds.filter((round) => round.stage === "bidding");
  const round = (state.current = open.at(-1) ?? rounds[0]);
  if (!round) return;
  setText("current-title", `Round ${round.id}: ${stageOf(round)}`);
  const steps = Object.entries(round.stage_labels).map(([stage, label]) =>
    element("li", label[0].toUpperCase() + label.slice(1), stage === round.stage ? { "aria-current": "step" } : {}),
  );
  byId("stages").replaceChildren(...steps);
  showFacts("current-facts", {
    "Delivery from": state.clock.moment(round.start),
    ...(round.stage_ends && { "This stage ends": state.clock.moment(round.stage_ends) }),
    Slots: `${round.slots} × ${round.slot_seconds / 60} min`,
    Mechanism: round.mechanism,
    "Taking part": figure(round.participants),
  });
  showCountdown();
}

function showCountdown() {
  const round = state.current;
  if (!round) return;
  if (!round.deadline) return setText("countdown", "Waiting for the next round");
  if (round.stage === "overdue") return setText("countdown", "Overdue: anyone can void it");
  const closing = round.stage === "bidding" ? "Bidding closes" : round.stage_ends === round.deadline ? "Due" : "Objections close";
  const left = Math.max(0, Math.ceil((Date.parse(round.stage_ends) - Date.now() - state.ahead) / 1000));
  const [minutes, seconds] = [Math.floor(left / 60) % 60, left % 60].map((part) => String(part).padStart(2, "0"));
  const clock = `${left >= 3600 ? `${Math.floor(left / 3600)}:` : ""}${minutes}:${seconds}`;
  setText("countdown", `${closing} in ${clock}`);
}

function showRounds(rounds, gas, charted) {
  const focused = document.activeElement?.dataset.round;
  const rows = rounds.map((round) => {
    const attributes = { type: "button", "data-round": round.id, "aria-pressed": round.id === charted?.id };
    const button = element("button", String(round.id), { ...attributes, "aria-label": `Show round ${round.id}` });
    const audit = round.audit.clean
      ? element("span", round.deadline ? "clean so far" : "clean", { class: "good" })
      : element("span", `Failed: ${round.audit.difference}`, { class: "bad" });
    const price = round.mean_price === null ? "–" : figure(round.mean_price, 3);
    const energy = round.publishes_energy ? figure(round.traded_kwh, 1) : "private";
    return row([button, stageOf(round), audit, energy, price, compact(gas.get(round.id)?.total ?? 0)]);
  });
  byId("rounds").replaceChildren(...rows);
  if (focused) document.querySelector(`[data-round="${focused}"]`)?.focus();
  byId("newer").setAttribute("aria-disabled", state.offset === 0);
  byId("older").setAttribute("aria-disabled", state.offset + PAGE >= state.total);
}

async function showChart(round, gas) {
  if (!round) return;
  setText("chart-title", `Prices and volumes in round ${round.id}, ${state.clock.day(round.start)}`);
  const empty = round.deadline ? "Nothing has been traded yet." : "Nothing was traded.";
  const nothing = element("p", round.publishes_energy ? empty : "Only members see their energy, each in its own statement.", { class: "quiet" });
  if (round.traded_kwh) (await import("./chart.js")).drawChart(byId("chart"), round, state.clock, state.community.currency);
  else byId("chart").replaceChildren(nothing);
  byId("corrected").hidden = !round.traded_kwh || !/^(agv|vcg)/.test(round.mechanism);
  const steps = Object.entries(gas.steps).map(([step, used]) => `${step} ${figure(used)}`);
  const each = gas.per_member_slot === null ? "" : `, ${figure(gas.per_member_slot)} per member and slot`;
  setText("gas", `Gas: ${figure(gas.total)}${each} (${steps.join(", ")}).`);
}

async function listMembers() {
  const select = byId("member");
  for (let total = Infinity; select.length < total; ) {
    const page = await get(`members?limit=200&offset=${select.length}`);
    select.append(...page.items.map((member) => new Option(member.name || member.address, member.address)));
    total = page.total;
  }
  const wanted = location.hash.slice(1);
  if ([...select.options].some((option) => option.value === wanted)) select.value = wanted;
}

async function showMember() {
  const address = byId("member").value;
  if (!address) return;
  const [member, bills] = await Promise.all([get(`members/${address}`), get(`members/${address}/bills?limit=6`)]);
  showFacts("member-facts", { Free: money(member.free), Locked: money(member.locked), Reputation: figure(member.reputation, 3) });
  const rows = bills.items.map((bill) => {
    const energy = [bill.sold_kwh, bill.bought_kwh].map((kwh) => (bill.publishes_energy ? figure(kwh, 1) : "private"));
    return row([`${bill.round}${bill.void ? " (void)" : ""}`, ...energy, money(bill.amount)]);
  });
  byId("bills").replaceChildren(...(rows.length ? rows : [element("tr", element("td", "No bill yet.", { colspan: 4 }))]));
  byId("month").value ||= state.clock.isoDay(state.community.time).slice(0, 7);
  byId("statement").href = `members/${address}/statements/${encodeURIComponent(byId("month").value)}`;
}

async function load() {
  const paging = `limit=${PAGE}&offset=${state.offset}`;
  const [community, newest, page, gas] = await Promise.all(
    ["community", "rounds?limit=50", `rounds?${paging}`, `gas?${paging}`].map(get),
  );
  // Between blocks the chain's clock runs on with ours.
  if (community.time !== state.community?.time) state.ahead = Date.parse(community.time) - Date.now();
  Object.assign(state, { community, clock: clockOf(community.timezone, "en-GB"), total: page.total });
  setText("community", `${figure(community.members)} members · chain ${community.deployment.chain_id} · times in ${zoneOf(community.timezone)}`);
  const note = [community.paused ? "Deposits and new rounds are paused. Withdrawals work." : "", community.note].join(" ").trim();
  setText("note", note);
  byId("note").hidden = !note;

  const charted = state.chosen ? await get(`rounds/${state.chosen}`) : newest.items.find((round) => round.traded_kwh || !round.publishes_energy);
  showCurrent(newest.items);
  showRounds(page.items, new Map(gas.items.map((each) => [each.round, each])), charted);
  const hidden = community.private && (await get("me").catch(() => ({}))).standing !== "operator";
  [byId("account").hidden, byId("sign-in").hidden] = [hidden, !hidden];
  if (!hidden) await listMembers().then(showMember);
  await showChart(charted, charted && (await get(`rounds/${charted.id}/gas`)));
}

let [loading, stale] = [false, false];

async function refresh() {
  stale = true;
  if (loading) return;
  loading = true;
  while (stale) {
    stale = false;
    try {
      await load();
      byId("trouble").hidden = true;
    } catch (error) {
      setText("trouble", `These figures may be out of date: ${error.message}`);
      byId("trouble").hidden = false;
    }
    await new Promise((resolve) => setTimeout(resolve, 300));
  }
  loading = false;
}

function turnPage(step) {
  if (state.offset + step >= 0 && state.offset + step < state.total) state.offset += step;
  refresh();
}

byId("newer").addEventListener("click", () => turnPage(-PAGE));
byId("older").addEventListener("click", () => turnPage(PAGE));
byId("rounds").addEventListener("click", ({ target }) => {
  if (!target.dataset.round) return;
  state.chosen = state.chosen === target.dataset.round ? null : target.dataset.round;
  refresh();
});
byId("member").addEventListener("change", ({ target }) => {
  history.replaceState(null, "", `#${target.value}`);
  refresh();
});
byId("month").addEventListener("change", refresh);
new EventSource("events/live").addEventListener("message", refresh);
setInterval(showCountdown, 250);
setInterval(() => document.hidden || refresh(), 5000);
refresh();
