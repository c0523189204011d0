"""The operator's spreadsheet of members. It stays with the operator, and nothing of it goes on the chain."""

import math
import re
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from peerwatt.billing.invoice import Invoice
from peerwatt.billing.options import Address, Bic, Email, Iban, Name, Vat
from peerwatt.model.errors import InputError
from peerwatt.model.settings import Price, Settings
from peerwatt.model.timeline import DAY
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import listed, shown
from peerwatt.readers.tables.stamps import NONE, parse_stamp
from peerwatt.readers.tables.table import Table, read_table

MAX_MEMBERS = 20_000
_ALSO_CALLED = {
    "member": ("member number", "id", "mitglied", "mitgliedsnummer"),
    "name": ("last name", "surname", "nachname", "familienname"),
    "first_name": ("vorname",),
    "address": ("adresse", "anschrift", "street", "straße"),
    "house_number": ("hausnummer", "hausnr"),
    "postcode": ("zip", "postal code", "plz", "postleitzahl"),
    "city": ("town", "ort"),
    "email": ("e-mail address", "e-mail-adresse"),
    "sepa_mandate": ("mandatsreferenz",),
    "sepa_signed": ("mandatsdatum",),
    "points": ("metering points", "metering point", "point", "zählpunkte", "zählpunkt"),
    "vat": ("ust",),
    "vat_id": ("uid",),
    "joined": ("first day", "beitritt", "beitrittsdatum", "eintritt", "eintrittsdatum"),
    "left": ("last day", "austritt", "austrittsdatum"),
    "language": ("sprache",),
}
_PER_KWH = {"/kWh": 1, "EUR/kWh": 1, "€/kWh": 1, "EUR": 1, "€": 1, "ct/kWh": 0.01, "ct": 0.01}
_UNITS = {"retail": _PER_KWH, "feed_in": _PER_KWH, "vat": {"%": 0.01}}
_DATES = ("joined", "left", "sepa_signed")


class Person(Settings):
    """One row. `member` is its name on the roster, `vat` what it charges as a seller, and `left` its last day."""

    member: Name
    name: Name
    former_names: tuple[str, ...] = ()
    address: Address = ""
    email: Email = ""
    points: tuple[str, ...]
    retail: Price | None = None
    feed_in: Price | None = None
    vat: Vat = 0
    vat_id: Name = ""
    joined: date = date.min
    left: date = date.max
    language: str = ""
    iban: Iban = ""
    bic: Bic = ""
    sepa_mandate: str = Field("", max_length=35)
    sepa_signed: date | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.left < self.joined:
            raise ValueError("the member leaves before it joins")
        if self.sepa_mandate and not (self.iban and self.sepa_signed):
            raise ValueError("a sepa_mandate needs an iban, and the day in sepa_signed")
        if self.retail is not None and self.feed_in is not None and self.retail < self.feed_in:
            raise ValueError("retail is below feed_in; they may be swapped")
        return self

    def was_sent(self, invoice: Invoice) -> bool:
        """Tell this member's invoices from those of an earlier holder of its id, who may even be a namesake."""
        then = invoice.recipient
        same_home = then.address == self.address or not set(invoice.points).isdisjoint(self.points)
        return then.name in (self.name, *self.former_names) and same_home

    @classmethod
    def of_point(cls, point: str) -> "Person":
        return cls.model_construct(member=point, name=point, points=(point,))


class MemberList(dict[str, Person]):
    """The members by id, and the file's columns that mean nothing to Peerwatt."""

    unused: tuple[str, ...] = ()

    def doubts(self) -> list[str]:
        columns = ", ".join(Person.model_fields)
        return [f"Not used in the member list: {listed([*self.unused])}. Known are {columns}."] * bool(
            self.unused
        )


def to_another(invoice: Invoice) -> str:
    return (
        f"invoice {invoice.number} went to '{invoice.recipient.name}', and '{invoice.member}' is now someone else; "
        "give the newcomer another id, or if only the name has changed, put the old one in former_names"
    )


def read_member_list(path: Path) -> MemberList:
    """The file is read again only when it has changed."""
    return _read(path.absolute(), path.exists() and (path.stat().st_mtime_ns, path.stat().st_size))


@lru_cache(maxsize=1)
def _read(path: Path, _state: object) -> MemberList:
    names = {field: (field, *_ALSO_CALLED.get(field, ())) for field in (*Person.model_fields, *_ALSO_CALLED)}
    table = read_table(path, [name for each in names.values() for name in each])
    if not 0 < len(table) <= MAX_MEMBERS:
        raise InputError(f"{table.name} has {len(table):,} members; give 1 to {MAX_MEMBERS:,}")
    columns = {field: column for field, each in names.items() if (column := table.find(*each))}
    columns.setdefault("name", columns.get("member") or table.column("name"))
    cells = {field: _values(field, column) for field, column in columns.items()}
    people = MemberList()
    people.unused = tuple(shown(each.name) for each in table.columns if each not in columns.values())
    for index in range(len(table)):
        row = {field: each[index] for field, each in cells.items() if each[index] not in (None, "", ())}
        try:
            person = Person.read(_joined(row))
        except InputError as error:
            raise table.error(index, str(error)) from None
        if people.setdefault(person.member, person) is not person:
            raise table.error(
                index,
                f"{shown(person.member)} is listed twice; put all its points in one cell, "
                "or tell the two apart in a column 'member'",
            )
    _refuse_shared_points(table, list(people.values()))
    return people


def _joined(row: dict[str, Any]) -> dict[str, Any]:
    """Put a name and an address together that come in several columns, and fill in the id and the point."""

    def words(*fields: str) -> str:
        return " ".join(filter(None, (row.pop(field, "") for field in fields)))

    name, street, town = (
        words("first_name", "name"),
        words("address", "house_number"),
        words("postcode", "city"),
    )
    member = row.get("member", name)
    return {
        "member": member,
        "name": name,
        "address": ", ".join(filter(None, (street, town))),
        "points": (member,),
    } | row


def _values(field: str, column: Column) -> list[Any]:
    if field in _UNITS:
        return [
            None if math.isnan(each) else each for each in column.numbers(_UNITS[field], blank=True).tolist()
        ]
    texts = column.texts(blank=field not in ("member", "name"))
    if field in _DATES:
        return [_day(column, index) if text else None for index, text in enumerate(texts)]
    if field == "former_names":
        return [tuple(filter(None, map(str.strip, text.split(";")))) for text in texts]
    if field == "points":
        return [
            tuple(dict.fromkeys(filter(None, map(str.strip, re.split("[;,\n]", text))))) for text in texts
        ]
    return texts


def _day(column: Column, index: int) -> date:
    stamp = parse_stamp(column.text(index))
    days = {each // DAY for each in stamp[:2] if each != NONE} if stamp else set()
    if len(days) != 1:
        raise column.error(index, "write the day as 2025-06-30")
    return date(1970, 1, 1) + timedelta(days.pop())


def _refuse_shared_points(table: Table, people: list[Person]) -> None:
    """A point may pass from one member to the next, as when a tenant moves."""
    stays = sorted((point, each.joined, row) for row, each in enumerate(people) for point in each.points)
    for (point, _, earlier), (other, joined, row) in pairwise(stays):
        if point == other and joined <= people[earlier].left:
            raise table.error(
                row,
                f"{point} belongs to {shown(people[earlier].member)} too; give the days 'left' and 'joined'",
            )
