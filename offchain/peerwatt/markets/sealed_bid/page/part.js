// What sealed bids add to the page for a phone.
import { approve, arrival, head, inMoney, registry, vault } from "../../chain.js";
import { amountField, card, choice, form, line, redraw } from "../../dom.js";
import { signedBy } from "../../keys.js";
import { ask, community } from "../../server.js";
import { clock, money, price, t } from "../../texts.js";
import { limitsCard, noteJoin, objection, requireRoom } from "./limits.js";
import { keptBid, resultCard } from "./results.js";
import { lockFor, market, seal } from "./sealing.js";
import { hashOfShown } from "./terms.js";

const RESULTS_SHOWN = 14;
const roundsOf = (account) => ask(`sealed-bid/members/${account}`);

export const tabs = { bid };

export async function savings({ account }) {
  const settled = (await roundsOf(account)).bids.filter(({ result }) => result.saving !== null);
  return settled.map(({ round, result }) => ({ month: clock.isoDay(round.slots[0]).slice(0, 7), saving: result.saving }));
}

async function bid({ account, standing }) {
  const [{ open, bids }, free, { time }] = await Promise.all([roundsOf(account), vault.read("balanceOf", account), head()]);
  const terms = open.find((each) => !objection(account, each, time)) ?? open[0];
  const content = terms && standing === "member" ? bidForm(account, terms, inMoney(free), time) : line(t("noRound"));
  return [card(t("placeBid"), content), limitsCard(account), bids.slice(0, RESULTS_SHOWN).map((each) => resultCard(account, each))];
}

function bidForm(account, terms, free, now) {
  const { round } = terms;
  const lastBid = Date.parse(round.closes) / 1000 - community.relay_margin_seconds;
  const intro = line(t("roundOpen", { day: clock.day(round.slots[0]), time: clock.moment(lastBid) }));
  const lock = { lock: money(round.collateral), free: money(free) };
  const refusal = objection(account, terms, now) ?? (free < round.collateral && t("tooLittle", lock));
  if (refusal) return [intro, line(refusal, "notice")];
  const slots = round.slots.map((start, slot) => [slot, clock.zonedTime(start)]);
  const range = (values) => [...new Set([Math.min(...values), Math.max(...values)])].map(price).join(" – ");
  const fields = [
    choice(t("side"), "side", [[-1, t("buy")], [1, t("sell")]]),
    choice(t("firstSlot"), "first", slots),
    choice(t("lastSlot"), "last", slots),
    amountField(t("kwhPerSlot"), { name: "kwh", min: 0.001, max: round.order_limit_kwh }),
    amountField(t("limit"), { name: "price", min: round.floor, max: round.ceiling }),
    line(t("gridPrices", { retail: range(terms.retail), feedIn: range(terms.feed_in) }), "quiet"),
    round.network_charge > 0 && line(t("networkCharge", { charge: price(round.network_charge) }), "quiet"),
    line(t(`rule.${round.payment_rule}`, { mechanism: round.mechanism }), round.payment_rule === "lock-bounded" ? "notice" : "quiet"),
    line(t("readingsDue", { time: clock.moment(round.readings_by) }), "quiet"),
    line(t("bidHelp", lock), "quiet"),
  ];
  return [intro, form(fields, t("signBid"), (given) => place(account, terms, given))];
}

async function place(account, terms, { side, first, last, kwh, price }) {
  if (Number(last) < Number(first)) throw new Error(t("slotsSwapped"));
  const { round } = terms;
  const orders = round.slots.map((_, slot) => (slot >= first && slot <= last ? { kwh: side * kwh, price } : null));
  const lock = lockFor(terms, orders);
  const [{ open, stakes }, free, { time }] = await Promise.all([roundsOf(account), vault.read("balanceOf", account), head()]);
  const present = open.find((each) => each.round.id === round.id);
  const refusal = present ? objection(account, present, time) : t("noRound");
  if (refusal) throw new Error(refusal);
  if (inMoney(free) < lock) throw new Error(t("tooLittle", { lock: money(lock), free: money(inMoney(free)) }));
  requireRoom(account, round, lock, stakes, time);
  const termsHash = await hashOfShown(terms);
  await approve(account, market);
  const { record, opening, commitment } = await seal(account, terms, termsHash, orders, lock);
  noteJoin(account, terms, lock, time);
  const { signature } = await ask(`rounds/${round.id}/bids`, { record });
  localStorage.setItem(keptBid(account, round), JSON.stringify({ version: 1, opening: opening.slice(2), commitment: commitment.slice(2) }));
  const signer = signedBy(signature, market, "Receipt(uint32 round,address member,bytes record)", [round.id, account, record]);
  if (signer !== (await registry.read("operator"))) throw new Error(t("badReceipt"));
  await arrival(async () => (await roundsOf(account)).bids.some((each) => each.round.id === round.id));
  redraw(t("bidPlaced"));
}
