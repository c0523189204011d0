"""Headers of a table that has a row for each day, and a column for each of its intervals."""

import re

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import listed, shown
from peerwatt.readers.tables.stamps import parse_clock, range_start
from peerwatt.readers.tables.table import Table
from peerwatt.readers.times.rhythm import usual_step

SLOTS_A_DAY = (24, 48, 96, 144, 288)
_CLOCKED = re.compile(r"(\D*?)(\d.*(?:\d ?[ap]m|:\d\d(?! ?[ap]m)|uhr))(\D*)", re.IGNORECASE)
_RANGED = re.compile(
    r"(\D*?)(\d\d?(?: ?[ap]m)?(?: ?[-–] ?\d\d?)|\d\d? ?[ap]m|\d\d?h\d\d)(\D*)", re.IGNORECASE
)
_NUMBERED = re.compile(r"(\D*)(\d{1,4})(\D*)")

Across = tuple[tuple[int, Column], ...]
"""Columns, each after the seconds from its row's time to its start."""


def times_across(table: Table) -> Across:
    """Columns of one run have the same words around their times or numbers. Flags and kvarh may have runs too."""
    runs: dict[tuple[str, ...], list[tuple[str, Column]]] = {}
    for column in table.columns:
        for pattern in (_CLOCKED, _RANGED, _NUMBERED):
            if match := pattern.fullmatch(column.name):
                runs.setdefault((match[1], match[3], "#" * (pattern is _NUMBERED)), []).append(
                    (match[2], column)
                )
                break
    found = {
        " ".join(words): across
        for (*words, numbered), run in runs.items()
        if len(run) >= 12 and (across := _by_number(run) if numbered else _by_clock(run))
    }
    if len(found) > 1:
        found = {words: across for words, across in found.items() if not hints.meaning(words).ignored}
    if len(found) > 1:
        raise InputError(
            f"{table.name} has several columns for each time, such as "
            f"{listed([shown(across[0][1].name) for across in found.values()])}; save each kind as a file of its own"
        )
    return next(iter(found.values()), ())


def _by_clock(run: list[tuple[str, Column]]) -> Across:
    clocks = [(parse_clock(range_start(text) or text), column) for text, column in run]
    across = [(seconds, column) for seconds, column in clocks if seconds is not None]
    if len(across) < 12:
        return ()
    seconds = [seconds for seconds, _ in across]
    if (DAY in seconds or seconds[-1] == 0) and not range_start(run[0][0]):
        step = usual_step(np.unique(seconds))
        return tuple(((end or DAY) - step, column) for end, column in across)
    return tuple(across)


def _by_number(run: list[tuple[str, Column]]) -> Across:
    """Two more half-hours than a day has may stand empty, for the day on which the clocks go back."""
    numbers = [int(text) for text, _ in run]
    if max(numbers) >= 2300:
        return _by_clock(
            [(f"{n // 100}:{n % 100:02}", column) for n, (_, column) in zip(numbers, run, strict=True)]
        )
    count = max((count for count in SLOTS_A_DAY if count <= len(run) <= count * 25 // 24), default=0)
    first = min(numbers)
    across = [(n - first, column) for n, (_, column) in zip(numbers, run, strict=True)]
    if not count or first > 1 or sorted(numbers) != [*range(first, first + len(run))]:
        return ()
    for column in (column for number, column in across if number >= count):
        column.refuse(
            np.nan_to_num(column.figures()[0]) != 0,
            "a day of 25 hours needs times of day, so delete this row",
        )
    return tuple((number * DAY // count, column) for number, column in across if number < count)
