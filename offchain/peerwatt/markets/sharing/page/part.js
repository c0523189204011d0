// What sharing adds to the page for a phone.
import { inMoney, reader } from "../../chain.js";
import { card, element, facts, later, line } from "../../dom.js";
import { clock, energy, money, t } from "../../texts.js";
import { challengeOf } from "./challenge.js";
import { check } from "./check.js";
import { energyCards } from "./energy.js";
import { mandate } from "./mandate.js";
import { historyOf, POSTED, SETTLED, VOID } from "./periods.js";

const SHOWN_SECONDS = 366 * 86400;
// An invoice rounds what was bought and what was sold, each by less than a cent.
const ROUNDING = 0.02;
const histories = new WeakMap();

// `me` is fetched for each view, so the chain is read once for each.
const history = (me) => histories.get(me) ?? histories.set(me, historyOf(me.account)).get(me);
const recent = (periods) => periods.filter((each) => each.stage === POSTED || each.end > Math.max(...periods.map(({ end }) => end)) - SHOWN_SECONDS);

async function standing(me) {
  const periods = recent((await history(me)).periods).filter((each) => each.stage !== VOID && !each.isReplaced);
  return Promise.all(periods.map(async (period) => ({ period, ...(await check(me.account, period)) })));
}

export const tabs = { mandate };

export async function savings(me) {
  const slots = (await standing(me)).flatMap((each) => each.slots);
  return slots.map(({ time, saving }) => ({ month: clock.isoDay(time).slice(0, 7), saving, invoiced: true }));
}

export async function overview(me) {
  const [{ mandates, now }, found] = [await history(me), await standing(me)];
  const slots = found.flatMap((each) => each.slots);
  const prompt = (title, text, tab) => card(t(title), line(t(text)), element("a", t(`tab.${tab}`), { href: `#${tab}`, class: "button main" }));
  return [
    found.some((each) => each.fault && each.period.stage === POSTED) && prompt("faultFound", "faultFoundHelp", "invoices"),
    me.standing === "member" && !(mandates.at(-1)?.until > now + 45 * 86400) && prompt("giveMandate", "mandateNeeded", "mandate"),
    slots.length > 0 && energyCards(slots),
  ];
}

function verdict(period, { fault, day, posted, due, remedy }) {
  if (!fault) return line(["✓ ", t("checked")], "good verdict");
  const values = { day: clock.day(period.days[day ?? 0].start), posted: money(inMoney(posted), 9), due: money(inMoney(due), 9) };
  return line([t(`fault.${fault}`, values), !remedy && ` ${t("tellAuditor")}`], "bad verdict");
}

export async function verify(me, invoice, isCorrected) {
  const periods = (await history(me)).periods.filter((each) => clock.isoDay(each.start).slice(0, 7) === invoice.month);
  const named = periods.find((each) => each.round === invoice.round);
  if (!named) return line(t("noSuchPeriod", { round: invoice.round }), "bad verdict");
  // A month can be posted again with no new invoice, so its newest one is held against the round that stands now.
  const period = (!isCorrected && periods.find((each) => each.round > named.round && each.stage !== VOID)) || named;
  if (period.stage === VOID) return line([t("invoiceVoid"), !isCorrected && ` ${t("billAgain")}`], "notice");
  const finding = await check(me.account, period);
  if (finding.fault) return verdict(period, finding);
  const [billed, posted] = [invoice.energy, -inMoney(period.entry.amount)];
  return Math.abs(billed - posted) < ROUNDING
    ? line(["✓ ", t("invoiceChecked", { amount: money(Math.abs(billed)), round: period.round })], "good verdict")
    : line(t("invoiceDiffers", { billed: money(billed), posted: money(posted) }), "bad verdict");
}

export async function statements(me) {
  return recent((await history(me)).periods).map((period) => {
    const title = t("statement", { from: clock.day(period.start), to: clock.day(period.end - 1) });
    return card(title, later(check(me.account, period).then((finding) => statement(me, period, finding))));
  });
}

function statement(me, period, finding) {
  const amount = inMoney(period.entry?.amount ?? 0);
  const shared = (sign) => finding.slots.reduce((sum, slot) => sum + Math.max(sign * slot.shared, 0), 0);
  const stage = period.stage === VOID ? "void" : period.isReplaced ? "replaced" : period.stage === SETTLED ? "final" : "open";
  return [
    facts([
      [t(amount > 0 ? "energyEarned" : "energyCost"), money(Math.abs(amount))],
      shared(-1) > 0 && [t("fromCommunity"), energy(shared(-1))],
      shared(1) > 0 && [t("toCommunity"), energy(shared(1))],
      [t("round", { round: period.round }), t(`period.${stage}`)],
    ]),
    verdict(period, finding),
    finding.unread > 0 && line(t("unread", { days: finding.unread, all: period.days.length }), "notice"),
    line(t(reader.throughWallet ? "readByWallet" : "readByServer"), "quiet"),
    challengeOf(me.account, period, finding),
  ];
}
