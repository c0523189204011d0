// What became of a bid, and why.
import { card, download, facts, folded, line, table } from "../../dom.js";
import { clock, energy, figure, money, t } from "../../texts.js";

export const keptBid = (account, round) => `bid ${account} ${round.id} ${round.closes}`;

export function resultCard(account, { round, result }) {
  const title = t("bidFor", { time: clock.moment(round.slots[0]) });
  if (result.problem) return card(title, line(t("bidRefused", { cause: result.problem }), "bad"));
  if (!["delivering", "settled"].includes(result.stage)) {
    const kept = result.stage !== "void" && JSON.parse(localStorage.getItem(keptBid(account, round)));
    const file = kept && download(t("saveOpening"), `${kept.commitment}.json`, { format: "peerwatt-opening", version: 1, opening: kept.opening });
    return card(title, line(t(`bid.${result.stage}`, { time: clock.moment(round.closes) })), file && folded(t("ifLeftSealed"), line(t("openingHelp", { round: round.id })), file));
  }
  const traded = round.slots.map((_, slot) => slot).filter((slot) => result.kwh[slot]);
  const rows = traded.map((slot) => [
    clock.time(round.slots[slot]),
    t(result.kwh[slot] > 0 ? "kwhSold" : "kwhBought", { kwh: figure(Math.abs(result.kwh[slot]), 0, 3) }),
    figure(result.prices[slot], 4),
    figure(result.paid_prices[slot], 4),
  ]);
  const correction = result.corrections.reduce((sum, each) => sum + each, 0);
  const amount = result.total ?? result.payment;
  return card(
    title,
    facts([[t(amount < 0 ? "youPay" : "youGet"), money(Math.abs(amount), 4)], result.saving !== null && [t("bidSaved"), money(result.saving, 4)]]),
    rows.length ? table([t("slot"), "kWh", t("slotPrice"), t("paidPrice")], rows) : line(t("noTrade")),
    result.corrections.some(Boolean) &&
      line([t(round.mechanism.startsWith("agv") ? "whyAgv" : "whyOther"), " ", t(correction < 0 ? "correctionAgainst" : "correctionInFavour", { amount: money(Math.abs(correction), 4) })], "quiet"),
    result.missed_kwh > 0 && line(t("missed", { energy: energy(result.missed_kwh), cost: money(result.missed_cost, 4) }), "notice"),
    result.stage === "delivering" && rows.length > 0 && line(t("awaitsMeter"), "quiet"),
  );
}
