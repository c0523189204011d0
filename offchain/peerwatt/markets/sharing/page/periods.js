// A member's mandates and billing periods, rebuilt from the chain's events: the twin of `record.py` and `mandates.py`.
import { contract, head } from "../../chain.js";
import { ethers } from "../../keys.js";

export const market = await contract("SharingMarket");
export const [POSTED, SETTLED, VOID] = [2, 4, 5];
const MANDATE_GIVEN = market.abi.getEvent("MandateGiven").topicHash;

// Return the mandates, oldest first, and the periods that they govern and that are posted in full, newest first.
export async function historyOf(account) {
  const [mandates, periods, own] = [[], new Map(), ethers.zeroPadValue(account, 32)];
  for (const log of await market.logs()) {
    if (log.topics[0] === MANDATE_GIVEN && log.topics[1] !== own) continue;
    const { name, args } = market.abi.parseLog(log) ?? {};
    if (name === "MandateGiven") mandates.push(args.mandate.toObject());
    else if (name === "Opened") periods.set(args.round, opened(args));
    else if (periods.has(args?.round)) note(periods.get(args.round), name, args, account);
  }
  const [all, now] = [[...periods.values()], (await head()).time];
  for (const period of all) {
    const unfunded = period.terms.fundedOnly && all.some((each) => each.unpaid && each.round < period.round && each.start === period.start);
    const isReplaced = all.some((each) => each.round > period.round && each.start === period.start && each.objectBy && each.stage !== VOID);
    Object.assign(period, governing(mandates, period, unfunded), { now, isReplaced });
  }
  return { mandates, now, periods: all.filter((each) => each.objectBy && each.mandate).reverse() };
}

function opened({ round, terms }) {
  let end = Number(terms.start);
  const days = terms.daySlots.toArray().map((slots) => {
    const start = end;
    end += Number(slots * terms.slotSeconds);
    return { start, slots: Number(slots) };
  });
  return { round: Number(round), terms, start: Number(terms.start), end, days, disclosed: {} };
}

function note(period, name, args, account) {
  if (name === "StageReached") period.stage = Number(args.stage);
  if (name === "Closed") period.objectBy = Number(args.objectBy);
  if (name === "Disclosed") period.disclosed[args.position] = { salt: args.salt.slice(2), rates: args.rates.toArray(true) };
  if (name === "Posted") {
    const entry = args.getValue("entries").find(({ bill }) => bill >> 96n === BigInt(account));
    if (entry) period.entry = { amount: BigInt.asIntN(64, entry.bill), commitment: entry.commitment };
  }
  if (args.member !== account) return;
  if (name === "Unpaid") period.unpaid = true;
  if (["Demanded", "Objected", "Shown", "Refuted", "Upheld"].includes(name)) period.challenge = name;
  if (name === "Demanded" || name === "Objected") period.answerBy = Number(args.answerBy);
  if (name === "Shown") {
    const { salt, group, portion, amounts } = args.statement;
    period.shown = { salt: salt.slice(2), group, portion, amounts: amounts.toArray(), days: [] };
    period.objectBy = Number(args.objectBy);
  }
}

function governing(mandates, { terms, start, end }, unfunded) {
  const number = mandates.findLastIndex((each, n) => {
    const inTime = each.givenAt < terms.mandatesBy && (n === 0 || each.givenAt <= start);
    const inForce = each.from < end && start < each.until && !(mandates[n + 1]?.givenAt <= start);
    return inTime && inForce && each.window <= terms.window;
  });
  if (number < 0) return {};
  const mandate = mandates[number];
  const span = Math.max(Number(mandate.capDays) * 86400, end - start);
  return { number, mandate, cap: unfunded ? 0n : (mandate.cap * BigInt(end - start)) / BigInt(span) };
}
