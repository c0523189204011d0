// The member's invoices, and the statements behind them.
import { card, element, facts, later, line } from "./dom.js";
import { ask, urlOf } from "./server.js";
import { money, monthName, t } from "./texts.js";

export async function invoices(me, parts) {
  const path = `members/${me.account}/invoices`;
  const { items } = await ask(path);
  const verify = async (invoice, isCorrected) => {
    const verdicts = await Promise.all(parts.map((part) => invoice.round && part.verify?.(me, invoice, isCorrected)));
    return verdicts.find(Boolean) ?? line(t("notOnChain"), "quiet");
  };
  const cards = items.map((invoice) => {
    const month = items.filter((each) => each.month === invoice.month);
    const [newer, older] = [-1, 1].map((step) => month[month.indexOf(invoice) + step]);
    const pdf = element("a", t("downloadInvoice"), { href: urlOf(`${path}/${encodeURIComponent(invoice.number)}`), download: "", class: "button" });
    // A download fails without a word once the sign-in has ended.
    pdf.addEventListener("click", () => ask(path).catch(() => {}));
    return card(
      t(invoice.corrects.length ? "correctionFor" : "invoiceFor", { month: monthName(invoice.month) }),
      figures(invoice, older),
      newer && line(t("correctedBy", { number: newer.number }), "notice"),
      later(verify(invoice, Boolean(newer))),
      pdf,
    );
  });
  const statements = await Promise.all(parts.map((part) => part.statements?.(me)));
  return [cards.length ? cards : card(t("tab.invoices"), line(t("noInvoice"))), statements];
}

// The page splits the total itself, so whatever is billed beyond the checked energy shows as not checked.
function figures(invoice, older) {
  const shown = (amount) => money(invoice.total < 0 ? -amount : amount, 2, invoice.currency);
  const energy = invoice.energy - (older?.energy ?? 0);
  return facts([
    [t(invoice.total < 0 ? "youGet" : "youPay"), shown(invoice.total)],
    [t("number"), invoice.number],
    [t(older ? "energyChange" : "forEnergy"), shown(energy)],
    [t("notChecked"), shown(invoice.total - energy)],
    invoice.prepaid && [t("prepaid"), shown(invoice.prepaid)],
    [t("payment"), t(`payment.${invoice.payment}`)],
  ]);
}
