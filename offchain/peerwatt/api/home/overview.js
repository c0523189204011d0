// What the member has saved, and what each market has to show.
import { card, facts, line } from "./dom.js";
import { ask, community } from "./server.js";
import { clock, money, monthName, t } from "./texts.js";

export async function overview(me, parts) {
  const { items: invoices } = await ask(`members/${me.account}/invoices`);
  const reckoned = (await Promise.all(parts.map((part) => part.savings(me)))).flat();
  // An invoice also knows the fees and the VAT, so it takes the place of what it bills.
  const isInvoiced = (each) => each.invoiced && invoices.some((invoice) => invoice.month === each.month);
  const savings = [...invoices, ...reckoned.filter((each) => !isInvoiced(each))];
  return [savingsCard(savings), await Promise.all(parts.map((part) => part.overview?.(me)))];
}

function savingsCard(savings) {
  if (!savings.length) return card(t("saved"), line(t("nothingSaved")));
  const month = savings.map((each) => each.month).sort().at(-1);
  const year = month.slice(0, 4);
  const during = (time) => money(savings.reduce((sum, each) => sum + each.saving * each.month.startsWith(time), 0));
  const isPast = month !== clock.isoDay(community.time).slice(0, 7);
  const figures = facts([[monthName(month), during(month)], [t("inYear", { year }), during(year)]], "large");
  return card(t("saved"), figures, line([t("savedHelp"), isPast && ` ${t("newestMonth")}`], "quiet"));
}
