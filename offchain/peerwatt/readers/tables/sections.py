"""A sheet of timed rows may hold several tables, side by side or one below the other, and rows of totals."""

import logging
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import Bools
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.cells import Sheet, read_sheets
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.days import with_dates
from peerwatt.readers.tables.header import is_clock, is_date, is_units
from peerwatt.readers.tables.numbers import MISSING, parse_number
from peerwatt.readers.tables.sources import Source
from peerwatt.readers.tables.spelling import counted, key, shown
from peerwatt.readers.tables.stamps import parse_clock, undated
from peerwatt.readers.tables.table import Table, captions, only_sheet, raw_table, without_asides

_MOST_ASIDES = 200_000


def timed_tables(raw: Table) -> list[Table]:
    """Return the tables within a raw one, each with only its rows of data."""
    return [
        without_asides(table, remarks=True)
        for block in _side_by_side(with_dates(raw))
        for table in _stacked(block)
    ]


def timed_table(
    path: Path, known: Collection[str] = (), read: Callable[[Source], list[Sheet]] = read_sheets
) -> Table:
    """As `read_table`, for a file whose rows have times."""
    first, *others = timed_tables(raw_table(only_sheet(path, known, read), known))
    if others:
        raise InputError(f"{first.name} holds {len(others) + 1} tables; keep one")
    for note in first.notes:
        logging.getLogger("peerwatt").warning(note)
    return first


def owner_in(titles: list[list[str]]) -> str:
    """Return the meter, or else the member, that titles name as in `Meter: 4711`; empty if they name none."""
    pairs = [[part.strip() for part in re.split(":+", ":".join(row).strip(":"))] for row in titles]
    named = [pair for pair in pairs if len(pair) == 2 and pair[1]]
    meters = [value for label, value in named if hints.names_meters(label)]
    return next(
        iter(meters or [value for label, value in named if hints.member_rank(label) in (0, 1, 2)]), ""
    )


def is_sum(total: float, parts: float, slack: float = 0.002) -> bool:
    """Tell whether `total` is the sum `parts`, as far as rounding explains."""
    return abs(total - parts) <= slack * abs(parts)


def is_total(total: float, parts: float, slack: float = 0.002) -> bool:
    """As `is_sum`, for a total that may be written with fewer decimals than its parts."""
    rounded = any(total == round(parts, decimals) for decimals in (0, 1, 2))
    return is_sum(total, parts, 0.05 if rounded else slack)


def _holds_dates(column: Column) -> bool:
    cells = [text for text in column.cells[:12].to_pylist() if text]
    return bool(cells) and not cells[0].isdigit() and 2 * sum(map(is_date, cells)) >= len(cells)


def _holds_numbers(column: Column) -> bool:
    cells = [text for text in column.cells[:12].to_pylist() if text.lower() not in MISSING]
    return any(parse_number(text) and parse_clock(text) is None and not is_date(text) for text in cells)


def _side_by_side(table: Table) -> list[Table]:
    """A table begins where the first column of dates comes again, or another follows an empty column."""
    columns = table.columns
    dated = [index for index, column in enumerate(columns) if _holds_dates(column)]
    if len(dated) < 2:
        return [table]
    names = [re.sub(r"\d+$", "", key(column.name)) for column in columns]
    starts = [0]
    for index in dated[1:]:
        again = names[index] == names[dated[0]]
        start = index - dated[0] if again and names[index - dated[0] : index] == names[: dated[0]] else index
        apart = again or (not columns[index - 1].name and columns[index - 1].empty().all())
        if apart and all(
            any(map(_holds_numbers, part)) for part in (columns[starts[-1] : start], columns[index:])
        ):
            starts.append(start)
    if len(starts) == 1:
        return [table]
    spans = [slice(*span) for span in zip(starts, [*starts[1:], len(columns)], strict=True)]
    return [
        replace(
            table,
            columns=columns[span],
            titles=[row[span] for row in table.titles],
            header=table.header[span],
        )
        for span in spans
    ]


def _stacked(table: Table) -> list[Table]:
    """Sections that have the same header, and whose titles say the same of their values, are one table."""
    anchor = next(filter(_holds_dates, table.columns), None)
    if anchor is None:
        return [table]
    clock = next((c for c in table.columns if all(map(is_clock, c.cells[:3].to_pylist() or [""]))), None)
    numbered = (
        clock is None and (clock := next(filter(_has_unnumbered_rows, table.columns), None)) is not None
    )
    if clock is None and not undated(anchor.stamps).any():
        return [table]
    dated = ~undated(anchor.stamps)
    dated[~dated] = [is_date(text) for text in anchor.cells.filter(~dated).to_pylist()]
    data = dated[anchor.codes]
    if clock is not None:
        data &= np.array([text[:1].isdecimal() if numbered else is_clock(text) for text in clock.distinct])[
            clock.codes
        ]
    asides = np.flatnonzero(~data)
    asides = asides[np.any([~column.empty()[asides] for column in table.columns], axis=0)]
    if not 0 < len(asides) < _MOST_ASIDES:
        return [table]
    before = np.cumsum(data)[asides]
    keep = data.copy()
    sections = [(0, table.header, table.titles)]
    notes: list[str] = []
    totals = _Totals(table, data)
    for block in np.split(asides, np.flatnonzero(np.diff(before)) + 1):
        rows = {int(index): [column.text(index) for column in table.columns] for index in block}
        header = _header_among(rows, table.header) if data[block[-1] :].any() else None
        for index, cells in rows.items():
            filled = [cell for cell in cells if cell]
            if header is not None:
                keep[index] = (
                    index < header and _has_values(cells, table, data) and not totals.explain(index, cells)
                )
            elif len(filled) == 1 and not parse_number(filled[0]):
                keep[index] = not re.search(r"^[#=*]|^\D.* |^-{3}|^\D+$", filled[0])
            else:
                when = (clock if clock and dated[anchor.codes[index]] else anchor).text(index)
                footer = bool(re.fullmatch(r"\D+", when)) and not data[index:].any()
                keep[index] = bool(re.match(r"\d", when)) or not (footer or totals.explain(index, cells))
            if header is None and not keep[index]:
                kind = "total" if any(map(parse_number, filled)) else "remark"
                notes.append(
                    f"{table.name}, row {table.rows[index]}: left out {shown(filled[0])}, as a {kind}"
                )
        if header is not None:
            notes.append(
                f"{table.name}, row {table.rows[block[0]]}: left out {counted(len(block), 'row')} "
                "with a title or the header again"
            )
            if data[:header].any():
                sections.append((header, rows[header], [rows[index] for index in rows if index < header]))
    return _merged(table, sections, keep, notes)


def _has_unnumbered_rows(column: Column) -> bool:
    """Tell a column of the day's intervals, by number or time, in which some rows have none."""
    few = len(column.cells) < 300 and hints.PERIOD.search(hints.spoken(column.name))
    return (
        bool(few) and 0 < sum(not text[:1].isdecimal() for text in column.distinct) < len(column.cells) - 11
    )


def _has_values(cells: list[str], table: Table, data: Bools) -> bool:
    """Tell a row with a number where the data have theirs, and no words apart from a label."""
    first = int(data.argmax())
    numeric = [cell for cell, c in zip(cells, table.columns, strict=True) if parse_number(c.text(first))]
    return any(map(parse_number, numeric)) and not any(cell.endswith(":") for cell in cells)


def _header_among(rows: dict[int, list[str]], first: list[str]) -> int | None:
    wanted = [cell for cell in first if cell]
    wordy = [
        index
        for index, cells in rows.items()
        if sum(map(bool, cells)) > 1
        and not is_units(cells)
        and not any(parse_number(cell) or is_date(cell) or cell in MISSING - {""} for cell in cells)
        and not any(char.isdigit() for char in cells[0][:1])
    ]
    same = [index for index, cells in rows.items() if [cell for cell in cells if cell] == wanted]
    return next(iter(same or wordy[::-1]), None)


def _merged(
    table: Table, sections: list[tuple[int, list[str], list[list[str]]]], keep: Bools, notes: list[str]
) -> list[Table]:
    kinds: dict[object, tuple[Table, Bools]] = {}
    stops = [start for start, _, _ in sections[1:]] + [len(table)]
    owner = ""
    for (start, header, titles), stop in zip(sections, stops, strict=True):
        owner = owner_in(titles) or owner
        texts = captions(titles)
        said = frozenset(quantity for text in texts for quantity in hints.quantities_in_title(text))
        names = tuple(cell for cell in header if cell)
        own = table
        if names != tuple(cell for cell in table.header if cell):
            columns = tuple(replace(c, name=name) for c, name in zip(table.columns, header, strict=True))
            own = replace(table, columns=columns, header=header)
        kind = (names, frozenset(said - {"consumption"}), hints.other_commodity_in_titles(texts), owner)
        own, rows = kinds.setdefault(kind, (replace(own, titles=titles), np.zeros_like(keep)))
        rows[start:stop] = keep[start:stop]
    starts = tuple(int(table.rows[start]) for start, _, _ in sections[1:])
    return [
        replace(own.take(rows), sections=starts, notes=() if index else tuple(notes))
        for index, (own, rows) in enumerate(kinds.values())
    ]


class _Totals:
    """Tells the rows with no time that sum up the others from those that have lost their time."""

    def __init__(self, table: Table, data: Bools) -> None:
        self._table, self._data, self._last = table, data, 0
        self._running: dict[int, np.ndarray] = {}

    def explain(self, index: int, cells: list[str]) -> bool:
        numbers = {place: number for place, cell in enumerate(cells) if (number := parse_number(cell))}
        labelled = any(hints.SUMMARY.match(hints.spoken(cell)) for cell in cells)
        found = labelled or not numbers
        below = self._data[index + 1 :]
        below = below[: len(below) if below.all() else below.argmin()]
        for place, number in {} if found else numbers.items():
            for way in (0, 1):
                running = self._sums(place)[way]
                sums = [running[index] - running[self._last], running[index], running[-1]]
                sums += [running[index + len(below)] - running[index]] * (len(below) > 11)
                value = number[way]
                several = np.count_nonzero(self._data) > 2 and isinstance(value, float) and value != 0
                found |= bool(several and any(is_total(float(value or 0), part) for part in sums))
        self._last = index if found else self._last
        return found

    def _sums(self, place: int) -> np.ndarray:
        """Return a column's running totals, with a decimal point and with a decimal comma."""
        if place not in self._running:
            column = self._table.columns[place]
            both = np.array([(parse_number(text) or (0, 0))[:2] for text in column.distinct], dtype=float)
            self._running[place] = np.cumsum(np.nan_to_num(both)[column.codes].T * self._data, axis=1)
        return self._running[place]
