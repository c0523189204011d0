"""What each column of a meter table holds, apart from its time."""

import re
from collections import Counter
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import pyarrow as pa

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.numbers import MISSING, parse_number
from peerwatt.readers.tables.sections import is_sum
from peerwatt.readers.tables.spelling import key, shown, split_unit
from peerwatt.readers.tables.table import Table
from peerwatt.readers.times.time_axis import TimeAxis, mostly

_SIGN = re.compile(r"\+|(?<=\w)-(?!\w)|(?<!\S)-(?=\w)")
_TRUTHS = ({"true", "false"}, {"yes", "no"}, {"y", "n"})
_SERIAL = re.compile(r"\d{13,}")


class Renaming:
    """The meanings that the user gave to columns and registers with `--column`."""

    def __init__(self, meanings: Mapping[str, str]) -> None:
        self._meanings = {_key(name): (name, text.strip()) for name, text in meanings.items()}
        self._used: set[str] = set()
        self._usual: Renaming | None = None
        for name, text in self._meanings.values():
            meaning = hints.meaning(text)
            if meaning.rest and text not in ("time", "member", "meter", "register", "multiplier", "ignore"):
                raise InputError(
                    f"--column {name}={text}: {shown(meaning.rest)} means nothing here; use time, member, "
                    "load, pv, import, export, net or ignore, a unit, and 'counter' or 'interval'"
                )

    def given(self, label: str) -> str:
        """Return the meaning given to `label`, or an empty string."""
        keys = (_key(label), _key(split_unit(label)[0])) if self._meanings else ()
        name = next((k for k in keys if k in self._meanings), None)
        if name is None:
            return self._usual.given(label) if self._usual else ""
        self._used.add(name)
        return self._meanings[name][1]

    def of(self, column: Column) -> str:
        """Return the meaning given to a column by its place, as `#3`, or by its name."""
        return self.given(f"#{column.place}" if f"#{column.place}" in self._meanings else column.name)

    def over(self, usual: Mapping[str, str]) -> "Renaming":
        """Return these meanings, with a known layout's for whatever the user did not name."""
        both = copy(self)
        both._usual = Renaming(usual)
        return both

    def refuse_unused(self) -> None:
        for name in sorted(self._meanings.keys() - self._used):
            raise InputError(
                f"--column names {shown(self._meanings[name][0])}, but no column or register is called that"
            )


def _key(name: str) -> str:
    """A sign is all that tells `A+` from `A-`."""
    return name if re.fullmatch(r"#\d+", name) else key(name) + "".join(_SIGN.findall(name))


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns that say whose reading a row is and of what, and those that may hold readings."""

    member: Column | None
    meter: Column | None
    register: Column | None
    unit: Column | None
    remarks: list[Column]
    values: list[Column]


def find_layout(table: Table, labels: Mapping[Column, str], axis: TimeAxis) -> Layout:
    taken = {*axis.columns, *(column for _, column in axis.across)}
    free = [
        c
        for c in table.columns
        if c not in taken and labels[c] != "ignore" and c.cells[:2].to_pylist() != [""]
    ]

    free = [c for c in free if not _is_days_total(c, labels[c], axis)]
    free = _without_coarser_twins(free)
    labels = {**labels}
    for index, column in enumerate(free):
        free[index] = _flag_as_register(column)
        labels[free[index]] = labels[column]

    def claim(candidates: list[Column]) -> Column | None:
        if candidates:
            free.remove(candidates[0])
        return next(iter(candidates), None)

    # A column of devices that are called `Solar` and `Mains` holds registers.
    owners = [c for c in free if not _has_fractions(c)]
    owners = [c for c in owners if not (_names_devices(labels[c]) and _names_quantities(c))]
    ranks = {c: rank for c in owners if (rank := hints.member_rank(labels[c])) is not None}
    # A column called `id` that differs in every row numbers the rows.
    ranked = [
        c for c in sorted(ranks, key=ranks.__getitem__) if key(labels[c]) != "id" or len(c.cells) < len(table)
    ]
    member = claim(sorted(ranked, key=lambda c: labels[c] != "member"))
    meter = claim([c for c in owners if c in free and hints.names_meters(labels[c])])
    serials = [c for c in free if 2 * len(c.cells) <= len(table) and mostly(c, _SERIAL.fullmatch)]
    if member is None:
        member, meter = meter or claim(serials), None
    elif meter is None:
        meter = claim([c for c in ranked if c in free and len(c.cells) > len(member.cells)])
    free = [column for column in free if column not in ranks and column not in serials]

    wordy = [column for column in free if not mostly(column, _may_be_reading)]
    called_unit = [c for c in wordy if hints.UNIT_COLUMN.search(hints.spoken(labels[c]))]
    # In a German status column, `W` marks a true value.
    said = any(hints.unit_in(labels[c]) for c in free if c not in wordy)
    units = [
        c
        for c in wordy
        if any(hints.unit_in(text) and len(text) < 5 for text in c.cells[:12].to_pylist())
        and not hints.QUALITY_COLUMN.search(hints.spoken(labels[c]))
        and (c in called_unit or not (said and "W" in c.cells[:12].to_pylist()))
    ]
    units.sort(key=lambda c: "W" in c.cells[:12].to_pylist())
    unit = claim([c for c in units if c in called_unit] or units or called_unit)
    named = [
        c for c in free if hints.REGISTER_COLUMN.fullmatch(hints.spoken(labels[c])) and not _has_fractions(c)
    ]
    telling = [c for c in wordy if c in free and _names_quantities(c)]
    register = claim(
        sorted({*named, *telling}, key=lambda c: (c not in telling, -len(c.cells), free.index(c)))
    )
    if register is not None and meter is None:
        meter = claim([c for c in named if c in free and len(c.cells) > len(register.cells)])

    values = [c for c in free if c not in wordy or hints.is_tidy(c.name)]
    values = [c for c in values if labels[c] != c.name or not _is_label(c, values)] or values
    member, meter, register, unit = (c and _filled_down(c) for c in (member, meter, register, unit))
    return Layout(
        member, meter, register, unit and _spelt_alike(unit), [c for c in free if c not in values], values
    )


def _flag_as_register(column: Column) -> Column:
    """A column such as `SolarFlag`, of true and false, marks the rows that are generated or fed in."""
    quantity = len(column.cells) == 2 and hints.meaning(column.name).quantity
    if quantity not in ("pv", "export") or {*map(str.lower, column.distinct)} not in _TRUTHS:
        return column
    names = [str(quantity) if text[0] in "tTyY" else "consumption" for text in column.distinct]
    return replace(column, cells=pa.array(names))


def _is_days_total(column: Column, label: str, axis: TimeAxis) -> bool:
    """Tell a day's total that stands in each of the day's rows from a counter that climbs during the day."""
    if not hints.SINCE_MIDNIGHT.search(hints.spoken(label)) or not mostly(column, _is_above_zero):
        return False
    changes = np.diff(column.codes) != 0
    overnight = (np.diff((axis.times.wall - short) // DAY) != 0 for short in (0, 1))
    return any(2 * each.sum() < len(each) and each[changes].all() for each in overnight)


def _is_above_zero(text: str) -> bool:
    return bool((number := parse_number(text)) and (number.with_point or number.with_comma))


def _without_coarser_twins(columns: list[Column]) -> list[Column]:
    """Leave out values that sum up another column of their name every few rows, and the labels in just those rows."""
    names = Counter(column.name for column in columns)
    twins = [column for column in columns if column.name and names[column.name] == 2]
    for one, other in permutations([c for c in twins if mostly(c, _is_above_zero, share=0.75)], 2):
        sparse = one.name == other.name and one.missing().mean() >= 0.5 > other.missing().mean()
        if sparse and is_sum(np.nansum(one.figures()[0]), np.nansum(other.figures()[0]), 0.02):
            return [c for c in columns if c not in twins or (c.missing() != one.missing()).any()]
    return columns


def _is_label(column: Column, beside: list[Column]) -> bool:
    """Tell numbers that name or count rows from readings, and a column that comes twice from its first."""
    if any(
        other.name == column.name
        and other.place < column.place
        and other.cells.equals(column.cells)
        and np.array_equal(other.codes, column.codes)
        for other in beside
    ):
        return True
    meaning, cells = hints.meaning(column.name), [text for text in column.cells[:50].to_pylist() if text]
    if hints.names_an_id(column.name) and len(cells) < 4:
        return True
    if meaning.is_value or meaning.quantity or meaning.is_power or not all(map(str.isdecimal, cells)):
        return False
    counts_rows = len(cells) > 11 and cells[0] in "01" and (np.diff([*map(int, cells)]) == 1).all()
    one_number = len(cells) == 1 and len(cells[0]) > 4 and len(column.codes) > 2
    return bool(counts_rows or one_number)


def _filled_down(column: Column) -> Column:
    """A name that stands only in the first of its rows holds for the empty cells below it; the only one, for all."""
    if "" not in column.cells[:1000].to_pylist():
        return column
    empty = column.empty()
    if len(column.cells) == 2 and column.name != "member":
        return replace(column, codes=np.full_like(column.codes, column.codes[empty.argmin()])).take(
            np.ones_like(empty)
        )
    if empty[0] or empty.mean() < 0.5 or (~empty[1:] & ~empty[:-1]).any():
        return column
    codes = column.codes[np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))]
    return replace(column, codes=codes).take(np.ones_like(empty))


def _spelt_alike(units: Column) -> Column:
    """Give `kWh` and `KWH` one code, so that their rows are one register's."""
    meant = [hints.unit_in(text) or text for text in units.distinct]
    if len(set(meant)) == len(meant):
        return units
    codes = np.array([meant.index(unit) for unit in meant], dtype=units.codes.dtype)
    return replace(units, codes=codes[units.codes])


def _names_devices(header: str) -> bool:
    return hints.names_meters(header) or key(header) == "name"


def _may_be_reading(text: str) -> bool:
    return bool(parse_number(text)) or text.lower() in MISSING or text.startswith("#")


def _has_fractions(column: Column) -> bool:
    return mostly(
        column, lambda text: re.fullmatch(r"-?\d*[.,]\d+", text) and not re.search(r"^[1-9]\d*\.0$", text)
    )


def _names_quantities(column: Column) -> bool:
    """Tell a column of registers from one of remarks such as `No consumption`."""
    texts = column.cells[:50].to_pylist()
    if any(hints.NOTHING_USED.search(hints.spoken(text)) for text in texts) or "" in texts:
        return False
    # `B1` is an Australian channel among others of its kind, and else the name of a flat or a meter.
    codes = [text[0] for text in texts if hints.suffix_spelt_out(text) != text]
    among_codes = 2 * len(codes) > len(texts) and (len(texts) == 1 or set(codes) != {"B"})
    if among_codes or hints.REGISTER_COLUMN.search(hints.spoken(column.name)):
        texts = [hints.suffix_spelt_out(text) for text in texts]
    meanings = [hints.meaning(text) for text in texts]
    telling = sum(bool(m.quantity or m.ignored) for m in meanings)
    return any(m.quantity for m in meanings) and 2 * telling >= len(meanings)
