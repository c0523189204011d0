"""Tables that give each date only once, rewritten with a date in every row."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.header import is_clock, is_date
from peerwatt.readers.tables.table import Table

_DATE = re.compile(r"(?<!\d)(?:20\d\d[-_.]?\d\d[-_.]?\d\d|\d\d?[-_./]\d\d?[-_./]20\d\d)(?!\d)")
_OTHER_DAY = re.compile(
    r"(\w+ )?(exported|created|generated|downloaded|printed|saved|since|erstellt|exportiert|seit)\b"
)
"""Titles whose date is not that of the readings."""


def with_dates(table: Table) -> Table:
    """Take a column per day, a date in a row of its own, one beside only the first of its times, or above."""
    clock = next((column for column in table.columns[:4] if _holds_clocks(column)), None)
    if clock is None:
        return table
    timed = np.array([is_clock(text) or text.isdecimal() for text in clock.distinct])[clock.codes]
    if days := [column for column in table.columns if is_date(column.name)]:
        return _days_below_one_another(table, days)
    for column in table.columns[:4]:
        if column is not clock and not column.empty().any():
            continue
        dated = np.array([is_date(text) for text in column.distinct])[column.codes]
        if not dated.any() or (dated & timed).sum() > timed.sum() / 12:
            continue
        last = np.maximum.accumulate(np.where(dated, np.arange(len(table)), 0))
        lacking = timed if column is clock else timed & column.empty()
        if not dated[last[lacking]].all():
            continue
        filled = replace(column, codes=np.where(lacking, column.codes[last], column.codes)).take(
            np.ones_like(timed)
        )
        columns = [filled if each is column and column is not clock else each for each in table.columns]
        table = replace(
            table, columns=(*columns, replace(filled, name="date")) if column is clock else tuple(columns)
        )
        return table.take(timed | ~dated)
    return _dated_from_outside(table, clock)


def _dated_from_outside(table: Table, clock: Column) -> Table:
    """A day's download may give its date only in a title, or else in the file's name."""
    if any(is_date(text) for column in table.columns for text in column.cells[:3].to_pylist()):
        return table
    if not (timed := np.array([is_clock(text) for text in clock.distinct])[clock.codes]).any():
        return table
    rows = (" ".join(row) for row in table.titles)
    titles = " ".join(row for row in rows if not _OTHER_DAY.match(hints.spoken(row)))
    for text, source in ((titles, "title"), (PurePath(table.name).stem, "name")):
        found = {each.replace("_", "-") for each in _DATE.findall(text)}
        if len(dates := [*filter(is_date, found)]) == 1:
            date = replace(clock, name="date", cells=pa.array([*dates, ""]), codes=(~timed).astype(np.int32))
            date = date.take(np.ones_like(timed))
            note = f"{table.name}: its rows have no date, so {dates[0]} is taken from its {source}"
            return replace(table, columns=(*table.columns, date), notes=(*table.notes, note))
        if dates:
            break
    return table


def _holds_clocks(column: Column) -> bool:
    numbered = bool(hints.PERIOD.search(hints.spoken(column.name)))
    return (
        sum((text.isdecimal() and numbered) or is_clock(text) for text in column.cells[:20].to_pylist()) > 11
    )


def _days_below_one_another(table: Table, days: list[Column]) -> Table:
    rows = np.tile(table.rows, len(days))
    others = [
        column
        for column in table.columns
        if column not in days and not hints.SUMMARY.match(hints.spoken(column.name))
    ]
    others = [replace(column, codes=np.tile(column.codes, len(days)), rows=rows) for column in others]
    texts = pa.concat_arrays([day.cells.take(day.codes) for day in days]).dictionary_encode()
    names = pa.array([day.name for day in days for _ in range(len(table))]).dictionary_encode()
    date, values = (
        replace(days[0], name=name, cells=cells.dictionary, codes=cells.indices.to_numpy(), rows=rows)
        for name, cells in (("date", names), ("values", texts))
    )
    columns = (date, *others, values)
    return replace(table, columns=columns, rows=rows, header=[column.name for column in columns])
