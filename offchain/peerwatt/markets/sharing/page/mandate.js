// The mandate in plain words: giving it, changing it and revoking it.
import { approve, arrival, inMoney, inPrice, whole } from "../../chain.js";
import { amountField, card, element, field, fill, folded, form, line, list, redraw } from "../../dom.js";
import { ethers, sign } from "../../keys.js";
import { ask } from "../../server.js";
import { clock, figure, money, price, t } from "../../texts.js";
import { historyOf, market } from "./periods.js";

const STRUCT =
  "Mandate(address member,uint32 number,uint64 cap,uint8 capDays,uint24 window,uint40 from,uint40 until," +
  "int48 maxBuyPrice,int48 minSellPrice,uint48 maxFees,address meter,address auditor)";
const NOBODY = ethers.ZeroAddress;
const REVOCATION = { cap: 0, capDays: 0, window: 0, from: 0, until: 0, maxBuyPrice: 0, minSellPrice: 0, maxFees: 0, meter: NOBODY, auditor: NOBODY };
const [CAP_DAYS, WINDOW_HOURS, YEAR] = [28, 72, 366 * 86400];
// A price this many times the community's is taken for one in cents.
const CENTS = 20;

export async function mandate(me) {
  const [terms, { mandates, now }] = await Promise.all([ask("sharing"), historyOf(me.account)]);
  const last = mandates.at(-1);
  const next = line(t("fromNextPeriod", { day: clock.day(terms.next_period) }), "quiet");
  const renewal = me.standing === "member" && [last && next, mandateForm(me, terms, now, mandates.findLast((each) => each.until))];
  if (!last) return card(t("giveMandate"), line(t("mandateHelp")), renewal);
  if (last.until <= now) return card(t("yourMandate"), line(t(last.until ? "mandateEnded" : "mandateRevoked"), "notice"), renewal);
  const revoke = async () => (await give(me.account, REVOCATION), redraw());
  return card(
    t("yourMandate"),
    inWords(last, terms),
    renewal && folded(t("changeMandate"), renewal),
    folded(t("revoke"), form(next.cloneNode(true), t("revokeNow"), revoke)),
  );
}

function inWords(given, terms) {
  return list([
    t(terms.paid_by === "bank" ? "words.capInBank" : "words.capInVault", { cap: money(inMoney(given.cap)) }),
    t("words.beyondCap", { days: given.capDays }),
    t("words.buy", { price: price(inPrice(given.maxBuyPrice)) }),
    t("words.sell", { price: price(inPrice(given.minSellPrice)) }),
    given.maxFees > 0 && t("words.fees", { price: price(inPrice(given.maxFees)) }),
    t("words.extras"),
    t("words.window", { hours: figure(Number(given.window) / 3600, 0, 2) }),
    given.auditor === NOBODY ? t("words.noAuditor") : t("words.auditor", { auditor: given.auditor }),
    t("words.dates", { from: clock.day(given.from), until: clock.day(given.until) }),
    t("words.public"),
  ]);
}

function mandateForm(me, terms, now, earlier) {
  const mandateOf = ({ cap, retail, feedIn, auditor }) => ({
    cap: whole(cap, 9),
    capDays: CAP_DAYS,
    window: Math.round(3600 * Math.min(WINDOW_HOURS, terms.window_hours)),
    from: terms.unbilled_from,
    until: now + YEAR,
    maxBuyPrice: whole(retail, 6),
    minSellPrice: whole(feedIn, 6),
    maxFees: whole(terms.fees, 6),
    meter: me.meter,
    auditor: auditor || NOBODY,
  });
  const auditor = field(t("auditor"), { name: "auditor", pattern: "0x[0-9a-fA-F]{40}", value: earlier?.auditor.replace(NOBODY, "") ?? "" });
  auditor.control.required = false;
  const words = element("div");
  const fields = [
    amountField(t("cap"), { name: "cap", min: 0, max: 1e6, value: earlier ? inMoney(earlier.cap) : 100 }),
    amountField(t("retail"), { name: "retail", min: 0, max: 1e5, value: earlier ? inPrice(earlier.maxBuyPrice) : (terms.retail ?? "") }),
    amountField(t("feedIn"), { name: "feedIn", min: -1e5, max: 1e5, value: earlier ? inPrice(earlier.minSellPrice) : (terms.feed_in ?? "") }),
    auditor,
    element("h3", t("youSign")),
    words,
  ];
  const node = form(fields, t("signMandate"), async (given) => {
    if (Number(given.retail) < Number(given.feedIn)) throw new Error(t("swapped"));
    if (terms.retail > 0 && given.retail > CENTS * terms.retail) throw new Error(t("inCents", { price: price(terms.retail) }));
    if (given.auditor && !ethers.isAddress(given.auditor)) throw new Error(t("badAddress"));
    if (terms.paid_by !== "bank") await approve(me.account, market.address);
    await give(me.account, mandateOf(given));
    redraw(t("mandateGiven"));
  });
  const explain = () => node.checkValidity() && fill(words, inWords(mandateOf(Object.fromEntries(new FormData(node))), terms));
  node.addEventListener("input", explain);
  explain();
  return node;
}

async function give(member, given) {
  const number = await market.read("mandateCount", member);
  const signature = await sign(member, market.address, STRUCT, [member, number, ...Object.keys(REVOCATION).map((name) => given[name])]);
  const named = (name) => (name === "from" ? "since" : name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`));
  const fields = Object.fromEntries(Object.entries(given).map(([name, value]) => [named(name), String(value)]));
  await ask("sharing/mandates", { member, ...fields, signature: signature.slice(2) });
  await arrival(async () => (await market.read("mandateCount", member)) > number);
}
