"""A meter's columns and registers, with what their names and the user say of them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from peerwatt.model.units import Floats
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.spelling import key


@dataclass(frozen=True)
class Channel:
    """One run of numbers of one meter: a column, or a column within the rows of one register.

    Attributes:
        index: The caller's own number for it.
        label: The column's or register's name in the file.
        stated: Whether the user, or a tidy header, gave the quantity.
        in_rows: Whether `label` is a register's.
        member: The member's name, in a file that has a column or register for each.
        assumed: Whether it is taken as consumption only because nothing says otherwise.
        given: What the user said of it.
        place: The column's place in the file.
    """

    index: int
    label: str
    meaning: hints.Meaning
    stated: bool
    in_rows: bool
    member: str = ""
    assumed: bool = False
    given: str = ""
    place: int = 0

    @property
    def is_power(self) -> bool:
        return self.meaning.unit.endswith("W") or (self.meaning.is_power and not self.meaning.unit)

    def meant(self, **changes: Any) -> "Channel":
        return replace(self, meaning=replace(self.meaning, **changes))


Amounts = Callable[[Channel], Floats]
"""Returns a channel's energy row by row, a counter's as its rises, for holding names against numbers."""


def describe(index: int, column: str, register: str, unit: str, given: Iterable[str], place: int) -> Channel:
    """Join what a column's name, its register, its unit cell and the user's `given` meanings say."""
    meaning = hints.meaning(column)
    stated = hints.is_tidy(column)
    in_rows = bool(register) and not meaning.quantity and not meaning.ignored
    if register:
        by_row = hints.meaning(hints.suffix_spelt_out(register))
        # Under a header that gives the quantity, any register is one part of it.
        part = by_row.tariff or ("" if in_rows or by_row.quantity else register)
        if meaning.quantity and by_row.quantity == "consumption":
            by_row = replace(by_row, quantity="")
        in_rows = in_rows and (meaning.is_value or not meaning.rest)
        meaning = _overlaid(meaning, by_row if in_rows or meaning.quantity else meaning)
        meaning = replace(
            meaning, tariff=f"{meaning.tariff} {part}".strip(), rest=(by_row if in_rows else meaning).rest
        )
    if unit:
        meaning = replace(
            meaning, unit=hints.unit_in(unit), ignored=meaning.ignored or not hints.unit_in(unit)
        )
    given = list(filter(None, given))
    for text in given:
        said = hints.meaning(text)
        meaning = _overlaid(meaning, said)
        if said.quantity:
            quantity = "load" if said.quantity == "consumption" else said.quantity
            part = key(register) if in_rows else f"{key(column)} {key(register)}".strip()
            meaning, stated = replace(meaning, quantity=quantity, ignored=False, tariff=part, rest=""), True
    return Channel(
        index, register if in_rows else column, meaning, stated, in_rows, given=" ".join(given), place=place
    )


def _overlaid(under: hints.Meaning, over: hints.Meaning) -> hints.Meaning:
    return replace(
        under,
        quantity=over.quantity or under.quantity,
        unit=over.unit or under.unit,
        ignored=over.ignored or under.ignored,
        counter=under.counter if over.counter is None else over.counter,
        may_count=over.may_count or under.may_count,
        is_power=over.is_power or under.is_power,
        is_value=over.is_value or under.is_value,
    )
