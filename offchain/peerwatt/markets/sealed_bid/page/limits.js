// The householder's tariff and budget, which this browser keeps: the twin of `member/guard.py`.
import { inMoney, whole } from "../../chain.js";
import { card, element, folded, form, line, redraw } from "../../dom.js";
import { community } from "../../server.js";
import { money, price, t } from "../../texts.js";

const DAY = 86400;
const seconds = (time) => Date.parse(time) / 1000;
const millionths = (value) => whole(value, 6);

const keyOf = (what, account) => `${what} ${community.deployment.chain_id} ${community.deployment.vault} ${account}`;
const kept = (what, account) => JSON.parse(localStorage.getItem(keyOf(what, account))) ?? {};
const keep = (what, account, content) => localStorage.setItem(keyOf(what, account), JSON.stringify({ version: 1, ...content }));
const joinsOf = (account) => kept("joins", account).joins ?? [];

export function limitsCard(account) {
  const own = kept("limits", account);
  const optional = (name, more) => element("label", [t(`own.${name}`), element("input", [], { name, type: "number", step: "any", value: own[name] ?? "", ...more })]);
  const fields = [optional("retail"), optional("feed_in"), optional("budget", { min: 0, max: 1e15 }), line(t("limitsHelp"), "quiet")];
  const save = (given) => {
    const stated = Object.fromEntries(Object.entries(given).flatMap(([name, text]) => (text ? [[name, Number(text)]] : [])));
    if ("retail" in stated !== "feed_in" in stated || stated.feed_in > stated.retail) throw new Error(t("badTariff"));
    keep("limits", account, stated);
    redraw(t("limitsSaved"));
  };
  return card(
    t("limits"),
    "retail" in own ? line(t("ownTariff", { retail: price(own.retail), feedIn: price(own.feed_in) })) : line(t("noTariff"), "notice"),
    line("budget" in own ? t("ownBudget", { budget: money(own.budget) }) : t("noBudget")),
    folded(t("changeLimits"), form(fields, t("saveLimits"), save)),
  );
}

// Why to stay out of a round, in words.
export function objection(account, terms, now) {
  const { round } = terms;
  if (terms.objection) return t(`refuse.${terms.objection}`);
  // The server knows only of bids that are on the chain.
  const overlaps = (other) => other.id !== round.id && now <= other.closes && other.start < seconds(terms.ends) && seconds(round.slots[0]) < other.end;
  if (joinsOf(account).some(overlaps)) return t("refuse.overlap");
  const own = kept("limits", account);
  if (!("retail" in own)) return null;
  const beyond = [
    ["retail", 1n, Math.max(...round.retail, round.ceiling), own.retail],
    ["feedIn", -1n, Math.min(...round.feed_in, round.floor), own.feed_in],
    ["charge", 1n, round.network_charge, own.retail - own.feed_in],
  ].find(([, side, asked, most]) => side * millionths(asked) > side * millionths(most));
  return beyond && t(`refuse.${beyond[0]}`, { asked: price(beyond[2]), own: price(beyond[3]) });
}

export function requireRoom(account, round, lock, stakes, now) {
  const { budget } = kept("limits", account);
  if (budget === undefined) return;
  const joins = new Map(joinsOf(account).filter((join) => now <= join.closes).map((join) => [join.id, join]));
  for (const { round: id, joined, amount } of stakes) {
    joins.set(id, { time: joinsOf(account).find((join) => join.id === id)?.time ?? seconds(joined), amount });
  }
  joins.delete(round.id);
  const left = [...joins.values()].reduce((rest, join) => (join.time > now - DAY ? rest - whole(join.amount, 9) : rest), whole(budget, 9));
  if (whole(lock, 9) > left) throw new Error(t("refuse.budget", { lock: money(lock), left: money(Math.max(inMoney(left), 0)) }));
}

export function noteJoin(account, { round, ends }, lock, now) {
  const joins = joinsOf(account).filter((join) => join.closes > now - DAY);
  const amount = Math.max(lock, joins.find((join) => join.id === round.id)?.amount ?? 0);
  const join = { id: round.id, time: now, amount, closes: seconds(round.closes), start: seconds(round.slots[0]), end: seconds(ends) };
  keep("joins", account, { joins: [...joins.filter((each) => each.id !== round.id), join] });
}
