// The member's invoices, and the statements behind them.
import { card, element, facts, later, line } from "./dom.js";
import { ask, urlOf } from "./server.js";
import { money, monthName, t } from "./texts.js";

export async function invoices(me, parts) {
  const path = `members/${me.account}/invoices`;
  const { items } = await ask(path);
  const verify = async (invoice) => {
    const verdicts = await Promise.all(parts.map((part) => invoice.round && part.verify?.(me, invoice)));
    return verdicts.find(Boolean) ?? line(t("notOnChain"), "quiet");
  };
  const cards = items.map((invoice) =>
    card(
      t(invoice.corrects.length ? "correctionFor" : "invoiceFor", { month: monthName(invoice.month) }),
      facts([
        [t(invoice.total < 0 ? "youGet" : "youPay"), money(Math.abs(invoice.total), 2, invoice.currency)],
        [t("number"), invoice.number],
        [t("payment"), t(`payment.${invoice.payment}`)],
      ]),
      later(verify(invoice)),
      element("a", t("downloadInvoice"), { href: urlOf(`${path}/${encodeURIComponent(invoice.number)}`), download: "", class: "button" }),
    ),
  );
  const statements = await Promise.all(parts.map((part) => part.statements?.(me)));
  return [cards.length ? cards : card(t("tab.invoices"), line(t("noInvoice"))), statements];
}
