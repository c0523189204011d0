"""Open invoices as direct debits and transfers for the bank: ISO 20022, checked against its schemas."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from sepaxml import SepaDD, SepaTransfer
from sepaxml.validation import ValidationError

from peerwatt.billing.invoice import Invoice
from peerwatt.billing.language import language
from peerwatt.billing.member_list import Person, to_another
from peerwatt.billing.options import InvoiceOptions
from peerwatt.model.errors import InputError

_EUROS = ("EUR", "€")
_NAME_LENGTH = 70


@dataclass
class Batch:
    """Each member's invoices are set off against each other, and make one payment.

    Attributes:
        files: The XML of the `debits` and of the `transfers`, if there are any.
        cents: The sum of each.
        left_out: Why, by member or by invoice.
    """

    invoices: list[Invoice] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    cents: dict[str, int] = field(default_factory=lambda: {"debits": 0, "transfers": 0})
    left_out: dict[str, str] = field(default_factory=dict)


def batch_of(
    invoices: Sequence[Invoice], people: Mapping[str, Person], options: InvoiceOptions, day: date
) -> Batch:
    """All is paid on `day`, or on the last day that an invoice announced, so that debits cover the transfers."""
    if not (options.name and options.iban):
        raise InputError("the bank's files need invoice.name and invoice.iban")
    by_member: dict[str, list[Invoice]] = defaultdict(list)
    batch = Batch()
    for invoice in invoices:
        if invoice.currency not in ("", *_EUROS):
            raise InputError(f"SEPA pays euros, and invoice {invoice.number} is in {invoice.currency}")
        if (holder := people.get(invoice.member)) and not holder.was_sent(invoice):
            batch.left_out[invoice.number] = to_another(invoice)
        else:
            by_member[invoice.member].append(invoice)
    own = _account(options) | {"batch": True, "currency": "EUR", "creditor_id": options.creditor_id}
    documents = {
        "debits": SepaDD(dict(own), "pain.008.001.08"),
        "transfers": SepaTransfer(own, "pain.001.001.09"),
    }
    day = max([day, *(each.due_on for each in invoices if each.due > 0)])
    for member, due in by_member.items():
        person, cents = people.get(member), sum(each.due for each in due)
        if reason := cents and _lack(person, due, options):
            batch.left_out[member] = reason
            continue
        batch.invoices += due
        if not (cents and person):
            continue
        say, kind = language(due[-1].language, options.languages), "debits" if cents > 0 else "transfers"
        payment = {
            "amount": abs(cents),
            "description": say("remittance", numbers=", ".join(each.number for each in due)),
            "endtoend_id": due[-1].number,
            "execution_date": day,
            "collection_date": day,
            "type": "RCUR",
            "mandate_id": person.sepa_mandate,
            "mandate_date": person.sepa_signed,
        }
        documents[kind].add_payment(_account(person) | payment)
        batch.cents[kind] += abs(cents)
    try:
        batch.files = {
            kind: each.export(validate=True) for kind, each in documents.items() if batch.cents[kind]
        }
    except ValidationError as error:
        cause: Any = error.__cause__
        raise InputError(f"the bank would refuse {str(cause.obj)[:80]!r}: {cause.reason}") from None
    return batch


def _lack(person: Person | None, due: Sequence[Invoice], options: InvoiceOptions) -> str:
    if not person or not person.iban:
        return "the member list has no iban"
    if sum(each.due for each in due) < 0:
        return ""
    if not options.creditor_id:
        return "direct debits need invoice.creditor_id"
    if not person.sepa_mandate:
        return "the member list has no sepa_mandate"
    announced = all(each.issuer.reference and each.recipient.reference for each in due if each.due > 0)
    return "" if announced else "an open invoice asked it to pay by itself; note that one as paid once it has"


def _account(who: Person | InvoiceOptions) -> dict[str, Any]:
    name = " ".join("".join(char if char.isprintable() else " " for char in who.name).split())
    return {"name": name[:_NAME_LENGTH], "IBAN": who.iban} | ({"BIC": who.bic} if who.bic else {})
