"""What an invoice says, on paper and in its e-mail."""

from stdnum import iban

from peerwatt.billing.invoice import TAXES, Invoice, Line
from peerwatt.billing.language import Language


def kind_of(invoice: Invoice, say: Language) -> str:
    return say("correction" if invoice.corrects else "credit_note" if invoice.total < 0 else "invoice")


def facts(invoice: Invoice, say: Language) -> list[tuple[str, str]]:
    found = {
        "number": invoice.number,
        "issued": say.day(invoice.issued),
        "period": f"{say.day(invoice.first_day)} – {say.day(invoice.last_day)}",
        "member": invoice.member * (invoice.member != invoice.recipient.name),
        "points": "\n".join(invoice.points * (invoice.points != [invoice.recipient.name])),
    }
    return [(say(key), text) for key, text in found.items() if text]


def items(invoice: Invoice, say: Language) -> list[list[str]]:
    """Return the table's head and its rows before VAT."""
    now, before = (
        {(line.kind, line.vat): line for line in each.lines} for each in (invoice.now, invoice.before)
    )
    head = (
        ("before", "now", "rate", "difference")
        if invoice.corrects
        else ("quantity", "price", "rate", "amount")
    )
    rows = [[say(key) for key in ("item", *head)]]
    # Only a battery's account earns money for no energy.
    sold = invoice.now.wh("sold") or invoice.before.wh("sold")
    for line in (each for each in invoice.lines if each.kind not in TAXES):
        cells = [_quantity(line, say), _price(line, say)]
        if invoice.corrects:
            cells = [_whole(each.get((line.kind, line.vat)), say, invoice.currency) for each in (before, now)]
        label = say("battery" if line.kind == "sold" and not sold else line.kind)
        rows.append([label, *cells, say.percent(line.vat), say.money(line.cents, invoice.currency)])
    return rows


def sums(invoice: Invoice, say: Language) -> list[tuple[str, str]]:
    taxes = [line for line in invoice.lines if line.kind in TAXES]
    rows = [(say("net"), invoice.total - sum(line.cents for line in taxes))] * bool(taxes)
    for line in taxes:
        base = say.money(line.quantity * (-1 if line.kind == "vat_sold" else 1), invoice.currency)
        rows.append((say(line.kind, rate=say.percent(line.vat), base=base), line.cents))
    rows.append((say("total"), invoice.total))
    if invoice.prepaid:
        rows += [
            (say("prepaid"), -invoice.prepaid),
            (say("due" if invoice.due >= 0 else "owed"), invoice.due),
        ]
    return [(label, say.money(cents, invoice.currency)) for label, cents in rows]


def messages(invoice: Invoice, say: Language) -> list[str]:
    """Return how it is paid, and what the member saved."""
    issuer, recipient, saving = invoice.issuer, invoice.recipient, invoice.now.saving
    ways = {
        "nothing": not invoice.due,
        "credit": invoice.due < 0,
        "debit": issuer.reference and recipient.reference,
        "transfer": issuer.iban,
        "pay": True,
    }
    payment = say(
        next(key for key, holds in ways.items() if holds),
        amount=say.money(abs(invoice.due), invoice.currency),
        day=say.day(invoice.due_on),
        number=invoice.number,
        iban=iban.format(issuer.iban, "\xa0"),
        account=recipient.iban[-4:],
        mandate=recipient.reference,
        creditor=issuer.reference,
    )
    return [
        *[say("corrects", numbers=", ".join(invoice.corrects))] * bool(invoice.corrects),
        payment,
        say("saving" if saving >= 0 else "loss", amount=say.money(abs(saving), invoice.currency)),
        *[say("estimated")] * invoice.estimated,
    ]


def small_print(invoice: Invoice, say: Language) -> list[str]:
    return [
        *[say("self_billing")] * any(line.kind == "sold" for line in invoice.lines),
        say("rounding"),
        *[say("checked", round=str(invoice.round))] * bool(invoice.round),
    ]


def _quantity(line: Line, say: Language) -> str:
    if line.kind == "month_fee":
        return say("days", days=str(line.quantity))
    return "" if not line.quantity else f"{say.number(line.quantity, 3)}\xa0kWh"


def _price(line: Line, say: Language) -> str:
    return "" if line.price is None else say.number(line.price, 6, 2)


def _whole(line: Line | None, say: Language, currency: str) -> str:
    if not line:
        return "–"
    parts = (
        _quantity(line, say),
        _price(line, say) and f"× {_price(line, say)}",
        say.money(line.cents, currency),
    )
    return "\n".join(filter(None, parts))
