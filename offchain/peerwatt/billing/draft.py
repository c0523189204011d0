"""A month's invoices before they are issued, and what looks wrong with them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from pathlib import Path

from peerwatt.billing.book import Book
from peerwatt.billing.figures import Usage, month_figures
from peerwatt.billing.invoice import TAXES, Figures, Invoice, Party, money
from peerwatt.billing.language import Language, language
from peerwatt.billing.member_list import Person, to_another
from peerwatt.billing.options import InvoiceOptions
from peerwatt.billing.pdf import can_print, render
from peerwatt.model.errors import InputError
from peerwatt.model.stored import write_atomically
from peerwatt.readers.tables.spelling import listed, text_cell, words

_JUMP, _JUMP_CENTS = 3, 2_000


class Draft:
    """`metered` is that of `Coverage.seconds`, if the files are at hand.

    Attributes:
        figures: Each member's month, as it stands once the draft is issued.
        invoices: Those that are needed for that: none for a member whose cents are billed already.
    """

    def __init__(
        self,
        book: Book,
        month: str,
        usages: Mapping[str, Usage],
        metered: Mapping[str, int] | None,
        people: Mapping[str, Person],
        options: InvoiceOptions,
        currency: str,
        today: date,
    ) -> None:
        self._book, self.month, self._people, self._options = book, month, people, options
        earlier: dict[str, list[Invoice]] = defaultdict(list)
        for invoice in book.all(month):
            earlier[invoice.member].append(invoice)
        if "" in earlier:
            raise InputError(f"invoices of {month} have been erased, so that month cannot be billed again")
        usages = dict(sorted(usages.items())) | {
            member: _again(own[-1], usages.get(member), metered, people.get(member), currency)
            for member, own in earlier.items()
        }
        self.shared_kwh = round(sum(each.bought_wh for each in usages.values())) / 1_000
        self.before = {member: own[-1].now for member, own in earlier.items()}
        self.figures = month_figures(usages, people, options, self.before)
        self.invoices: list[Invoice] = []
        issuer, count = _party(options, options.creditor_id), book.count()
        for member, now in self.figures.items():
            before, usage, person = self.before.get(member, Figures()), usages[member], people[member]
            if member in earlier and _cents(now) == _cents(before):
                self.figures[member] = before
                continue
            if member in earlier and not person.was_sent(earlier[member][-1]):
                raise InputError(to_another(earlier[member][-1]))
            days = (max(usage.first_day, person.joined), min(usage.last_day, person.left))
            first_day, last_day = days if days[0] <= days[1] else (usage.first_day, usage.last_day)
            self.invoices.append(
                Invoice(
                    number=f"{options.prefix}{month}-{count + len(self.invoices) + 1:04}",
                    month=month,
                    member=member,
                    issued=today,
                    due_on=today + timedelta(options.due_days),
                    first_day=first_day,
                    last_day=last_day,
                    language=person.language or options.language,
                    currency=currency,
                    issuer=issuer,
                    recipient=_party(person, person.sepa_mandate),
                    points=list(person.points),
                    tariff=person.model_dump(include={"retail", "feed_in", "vat"}),
                    now=now,
                    before=before,
                    corrects=[each.number for each in earlier.get(member, [])],
                    metered=metered.get(member) if metered else None,
                    estimated=usage.estimated,
                    round=None,
                )
            )
            self._language(self.invoices[-1])

    def doubts(self) -> Iterator[str]:
        options, billed = self._options, [self._people[each.member] for each in self.invoices]
        if billed and not (options.name and options.address):
            yield "The invoices name no issuer; set invoice.name and invoice.address."
        year, number = map(int, self.month.split("-"))
        last_month = f"{date(year, number, 1) - timedelta(1):%Y-%m}"
        usual = {each.member: abs(each.now.total) for each in self._book.all(last_month)}
        found = {
            "No address": [each.member for each in billed if not each.address],
            "Letters that the PDF cannot show": [
                each.member for each in billed if not can_print(each.name + each.address)
            ],
            "Estimated readings": [each.member for each in self.invoices if each.estimated],
            "Worse off than with the supplier alone": [
                each.member for each in self.invoices if each.now.saving < -1
            ],
            f"Over {_JUMP} times the amount of {last_month}": [
                each.member
                for each in self.invoices
                if each.member in usual and abs(each.now.total) > max(_JUMP * usual[each.member], _JUMP_CENTS)
            ],
        }
        for doubt, members in found.items():
            if members:
                yield f"{doubt}: {'all members' if len(members) == len(self.figures) > 1 else listed(members, 4)}."

    def issue(self, folder: Path, round_id: int | None, terms: str) -> None:
        """Enter the invoices in the book, and write all of the month's files into the folder."""
        self.invoices = [each.model_copy(update={"round": round_id}) for each in self.invoices]
        self._book.add(
            [(each, render(each, self._language(each))) for each in self.invoices],
            self.month,
            round_id,
            terms,
        )
        for invoice in self._book.all(self.month):
            write_atomically(folder / file_name(invoice), self._book.pdf(invoice.number), private=True)
        rows = ["member,bought_kwh,sold_kwh,net,vat,total\n"]
        for member, each in self.figures.items():
            kwh, vat = [f"{each.wh(kind) / 1_000:.3f}" for kind in ("bought", "sold")], each.cents(*TAXES)
            rows.append(
                ",".join([text_cell(member), *kwh, *map(money, (each.total - vat, vat, each.total))]) + "\n"
            )
        text = "".join(rows)
        write_atomically(folder / "invoices.csv", text if text.isascii() else "\ufeff" + text, private=True)

    def _language(self, invoice: Invoice) -> Language:
        return language(invoice.language, self._options.languages)


def _again(
    old: Invoice, usage: Usage | None, metered: Mapping[str, int] | None, person: Person | None, currency: str
) -> Usage:
    """Return a billed member's usage. Files that hold only a part of it must not take the rest back."""
    if old.currency not in ("", currency):
        raise InputError(f"{old.month} was billed in {old.currency}; set currency to that")
    if not person:
        raise InputError(
            f"{old.month} was billed to {old.member}; a correction needs that member, under the same id"
        )
    meant = (
        person.joined > old.first_day or person.left < old.last_day or set(old.points) - set(person.points)
    )
    if not usage and (person.joined > old.last_day or person.left < old.first_day):
        return Usage(old.first_day, old.last_day)
    if not usage or (metered and metered.get(old.member, 0) < (old.metered or 0) and not meant):
        raise InputError(
            f"the files hold less of {old.member} in {old.month} than invoice {old.number} has billed; "
            "give files that hold all readings of that month"
        )
    return usage


def file_name(invoice: Invoice) -> str:
    return f"{invoice.number}-{re.sub('[^a-z0-9]+', '-', words(invoice.member))[:60]}".strip("-") + ".pdf"


def _party(who: Person | InvoiceOptions, reference: str) -> Party:
    return Party(name=who.name, address=who.address, vat_id=who.vat_id, iban=who.iban, reference=reference)


def _cents(figures: Figures) -> object:
    return figures.prepaid, {(line.kind, line.vat, line.cents) for line in figures.lines if line.cents}
