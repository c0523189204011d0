"""The time of day in a column of its own, beside the date: spelt in some other way, or as a numbered interval."""

import re
from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from peerwatt.model.timeline import DAY
from peerwatt.model.units import Ints
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.times.across import SLOTS_A_DAY
from peerwatt.readers.times.zones import instants, offsets_at

_SPELLINGS = (
    re.compile(r"(\d{0,2}?)([0-5]?[05])"),
    re.compile(r"(\d{0,2}?)([0-5]?[05](?=00)|)0?0"),
    re.compile(r"(\d\d?)[.,]([0-5][05])"),
    re.compile(r"(?:1899-12-3[01]|1900-01-01)[ T](\d\d):(\d\d)(?::00)?"),
)
"""Hours and minutes in `2330`, `233000` and `23.30`, and on a spreadsheet's day zero."""


def as_clock(columns: list[Column], minutes: Column | None) -> tuple[Column, list[Column]] | None:
    """Return times of day as `23:30`, with the columns that they are made from; None if no column has any."""
    for column in (column for column in columns if len(column.cells) < 300):
        cells = column.distinct
        whole = all(re.fullmatch(r"[01]?\d|2[0-4]", text) for text in cells)
        if whole and minutes and len(minutes.cells) > 1 and min(map(int, cells)) == 0:
            both, codes = np.unique(
                np.column_stack([column.numbers(), minutes.numbers()]), axis=0, return_inverse=True
            )
            texts = pa.array([f"{hour:.0f}:{minute:02.0f}" for hour, minute in both])
            return replace(column, cells=texts, codes=codes.astype(np.int32)), [column, minutes]
        # Hours from 1 round to 0, or under `from`, are those of the clock and not a count.
        wraps = whole and len(cells) == 24 and (int(column.text(0)), int(column.text(-1))) == (1, 0)
        starts = whole and hints.START.search(hints.spoken(column.name)) and min(map(int, cells)) == 0
        if clocks := [f"{text}:00" for text in cells] if wraps or starts else _respelt(cells):
            return replace(column, cells=pa.array(clocks)), [column]
    return None


def _respelt(cells: list[str]) -> list[str]:
    for pattern in _SPELLINGS:
        matches = [*filter(None, map(pattern.fullmatch, cells))]
        if len(matches) == len(cells) and 12 <= max(int(match[1] or 0) for match in matches) <= 24:
            return [f"{match[1] or 0}:{match[2]:0>2}" for match in matches]
    if all(re.fullmatch(r"[01]|0[.,]\d+", text) for text in cells) and len(cells) >= 24:
        minutes = np.array([float(text.replace(",", ".")) for text in cells]) * DAY / 60
        if np.abs(minutes - minutes.round()).max() < 0.1:  # A spreadsheet's fractions of a day.
            return ["{}:{:02}".format(*divmod(round(minute), 60)) for minute in minutes]
    return []


def period_starts(midnights: Ints, column: Column, zone: tzinfo | None) -> Ints:
    """Return when intervals start that are numbered from 0 or 1 within each day.

    A day whose numbers run up to 23 or 25 hours, as many as it has in `zone`, counts the time that has passed.
    Where the numbers follow the clock, the autumn's second hour may be marked, as `02X` or `2*`.
    """
    column.refuse(column.missing(), "give the interval's number, or delete the row if it is a total")
    column = replace(column, cells=pc.utf8_rtrim(column.cells, "*X"))
    numbers = column.figures()[0].astype(np.int64)
    numbers -= min(int(numbers.min()), 1)
    days, day = np.unique(midnights, return_inverse=True)
    counts = np.zeros_like(days)
    np.maximum.at(counts, day, numbers + 1)
    usual = min(SLOTS_A_DAY, key=lambda count: abs(count - counts.max()))
    step, zone = DAY // usual, zone or UTC
    begins, ends = (instants(zone, days + later)[0] for later in (0, DAY))
    whole = counts * step == ends - begins
    if (beyond := (numbers >= usual) & ~whole[day]).any() or not (whole | (counts == usual)).any():
        mend = "the day's intervals must be numbered up to 24, 48 or 96, or else give times of day"
        mend += "; if the clocks went back that day, name the zone with --timezone" * bool(beyond.any())
        raise column.error(int(beyond.argmax() or numbers.argmax()), mend)
    utc = begins[day] + numbers * step
    wall = np.where(whole[day], utc + offsets_at(zone, utc), midnights + numbers * step)
    # Hours that are numbered by their ends go from 1 to 3 in spring.
    skipped = np.flatnonzero(np.greater(*instants(zone, wall)))
    wall[skipped[~np.isin(wall[skipped] - HOUR, wall)]] -= HOUR
    return wall
