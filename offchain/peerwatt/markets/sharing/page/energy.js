// Where a member's energy came from and went to, and when the community has some to spare.
import { bars } from "../../charts.js";
import { card, choice, element, fill, line } from "../../dom.js";
import { clock, energy, figure, monthName, t } from "../../texts.js";

const HOURS = Array.from({ length: 24 }, (_, hour) => String(hour).padStart(2, "0"));
const WASH_HOURS = 3;
const FLOWS = {
  fromCommunity: ["--good", ({ shared }) => Math.max(-shared, 0)],
  fromSupplier: ["--volume", ({ kwh, shared }) => Math.max(shared - kwh, 0)],
  toCommunity: ["--price", ({ shared }) => -Math.max(shared, 0)],
  toSupplier: ["--quiet", ({ kwh, shared }) => -Math.max(kwh - shared, 0)],
};
const total = (slots, value) => slots.reduce((sum, slot) => sum + value(slot), 0);
const distinct = (values) => [...new Set(values)].sort();

function flowChart(title, heading, labels, slots, labelOf) {
  const series = Object.entries(FLOWS)
    .filter(([, [, flow]]) => slots.some(flow))
    .map(([name, [colour, flow]]) => ({ label: t(name), colour, data: labels.map((label) => total(slots.filter((slot) => labelOf(slot) === label), flow)) }));
  return bars(title, heading, labels, series, "kWh");
}

// Draw `view` of the chosen option below the choice.
function chosen(label, options, view) {
  const [select, shown] = [choice(label, label, options), element("div", view(options[0][0]))];
  select.addEventListener("change", ({ target }) => fill(shown, view(target.value)));
  return [select, shown];
}

export function energyCards(unplaced) {
  const slots = unplaced.map((slot) => ({ ...slot, day: clock.isoDay(slot.time), hour: HOURS[clock.hour(slot.time)] }));
  const months = distinct(slots.map((slot) => slot.day.slice(0, 7))).reverse();
  const during = (time) => slots.filter((slot) => slot.day.startsWith(time));

  function monthView(month) {
    const own = during(month);
    const days = distinct(own.map((slot) => slot.day));
    const [bought, drawn, sold] = [FLOWS.fromCommunity[1], ({ kwh }) => Math.max(-kwh, 0), FLOWS.toCommunity[1]].map((flow) => Math.abs(total(own, flow)));
    const options = [[month, t("wholeMonth")], ...days.map((day) => [day, clock.day(own.find((slot) => slot.day === day).time)])];
    return [
      drawn > 0 && line(t("drawn", { percent: figure((100 * bought) / drawn), bought: energy(bought), drawn: energy(drawn) })),
      sold > 0 && line(t("supplied", { sold: energy(sold) })),
      element("h3", t("byDay")),
      flowChart(t("byDay"), t("day"), days.map((day) => day.slice(8)), own, (slot) => slot.day.slice(8)),
      element("h3", t("byHour")),
      chosen(t("day"), options, (time) => flowChart(t("byHour"), t("hour"), HOURS, during(time), (slot) => slot.hour)),
    ];
  }

  return [bestHours(during(months[0]), months[0]), card(t("energy"), chosen(t("month"), months.map((month) => [month, monthName(month)]), monthView))];
}

function bestHours(slots, month) {
  const mean = (value) => HOURS.map((hour) => slots.filter((slot) => slot.hour === hour)).map((own) => total(own, value) / (own.length || 1));
  const [covered, spare] = [mean((slot) => slot.covered), mean((slot) => slot.spare)];
  const over = (values, first) => total(values.slice(first, first + WASH_HOURS), Number) / WASH_HOURS;
  const scores = HOURS.slice(WASH_HOURS - 1).map((_, first) => over(covered, first) + over(spare, first));
  const best = scores.indexOf(Math.max(...scores));
  if (!scores[best]) return null;
  const hours = t("fromTo", { from: `${HOURS[best]}:00`, to: `${HOURS[best + WASH_HOURS] ?? 24}:00` });
  return card(t("bestHours"), line(hours, "large"), line(t("bestHoursHelp", { month: monthName(month) }), "quiet"));
}
