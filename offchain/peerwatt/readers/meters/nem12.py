"""NEM12, the Australian market's format for interval data (AEMO, Meter Data File Format Specification)."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.model.units import Floats
from peerwatt.readers.meters import readings
from peerwatt.readers.meters.series import ESTIMATE, SUBSTITUTE, MeterFile, Qualities
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.cells import Sheet
from peerwatt.readers.tables.numbers import parse_number
from peerwatt.readers.tables.spelling import shown
from peerwatt.readers.tables.stamps import HOUR, parse_stamp
from peerwatt.readers.times import rhythm
from peerwatt.readers.times.zones import fixed_zone

_MARKET_TIME = 10 * HOUR
_MOST_TITLES = 20
_QUANTITIES = {"E": "import", "B": "export"}
_RANKS = {"F": SUBSTITUTE, "S": ESTIMATE, "E": ESTIMATE + 1}
"""A final substitute replaces a substitute, and that a forward estimate."""
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)


@dataclass
class _Day:
    row: int
    midnight: int
    step: int
    values: Floats
    quality: Qualities = field(init=False)

    def __post_init__(self) -> None:
        self.quality = np.zeros(len(self.values), dtype=np.int8)


@dataclass
class _Stream:
    """The days of one data stream of one connection point (NMI)."""

    nmi: str
    suffix: str
    unit: str
    days: list[_Day] = field(default_factory=list)


def is_nem12(sheet: Sheet) -> bool:
    rows = [[cell.strip() for cell in row[:12]] for row in sheet.head if any(row)]
    if any(row[0] == "100" and row[1:2] == ["NEM13"] for row in rows):
        raise InputError(f"{sheet.name} is NEM13, which has no intervals; ask for the NEM12 file")
    return any(
        (_whole(row[0]) == "100" and "NEM12" in map(str.upper, row))
        or (_whole(row[0]) == "200" and _whole(below[0]) == "300" and len(row) > 8 and hints.unit_in(row[7]))
        or (row is rows[0] and (row[0], below[0]) == ("200", "300"))
        for row, below in pairwise([*rows[:_MOST_TITLES], [""]])
    )


def _whole(cell: str) -> str:
    """A spreadsheet may have turned `200` into `200.0`."""
    cell = cell.strip()
    return cell.removesuffix(".0") or cell


def read_nem12(sheet: Sheet) -> MeterFile:
    file = MeterFile(sheet.name, f"NEM12 in {sheet.form}", zone=fixed_zone(_MARKET_TIME))
    file.tell("Time", "market time, UTC+10:00 all year")
    for stream in _streams(sheet, file):
        quantity, unit = _QUANTITIES.get(stream.suffix[:1].upper()), hints.unit_in(stream.unit)
        if not quantity or not unit:
            file.warn(f"left out channel {stream.suffix} in {stream.unit}, as not active import or export")
        elif stream.days:
            _add_series(stream, quantity, unit, file)
    if not file.series:
        raise InputError(f"{sheet.name} has no readings of active energy (channels E and B)")
    return file


def _streams(sheet: Sheet, file: MeterFile) -> list[_Stream]:
    streams: dict[tuple[str, ...], _Stream] = {}
    stream, step = None, 0
    for number, row in enumerate(sheet.rows(), 1):
        cells = row if row[:1] == ["300"] and row[1:2] and row[1].isdigit() else [*map(_whole, row)]
        where = f"{sheet.name}, row {number}"
        if not any(cells) or cells[0] in ("100", "500", "900"):
            continue
        if not stream and not cells[0].isdigit():
            file.skip(f"left out row {number}, as a title")
        elif cells[0] == "200":
            if len(cells) < 9 or not cells[8].isdigit() or not int(cells[8]) or 1440 % int(cells[8]):
                raise InputError(f"{where}: a 200 record needs the interval's minutes in its ninth field")
            names = (cells[1], cells[4], cells[7])
            stream, step = streams.setdefault(names, _Stream(*names)), int(cells[8]) * 60
        elif cells[0] == "300" and stream:
            day, quality = _day(cells, step, number, where)
            stream.days.append(day)
            if quality != "A":
                _apply_quality(quality, day, slice(None))
        elif (
            cells[0] == "400"
            and stream
            and stream.days
            and len(cells) > 3
            and (cells[1] + cells[2]).isdigit()
        ):
            _apply_quality(cells[3], stream.days[-1], slice(int(cells[1] or 1) - 1, int(cells[2] or 0)))
        else:
            raise InputError(
                f"{where}: a NEM12 record {shown(cells[0])} does not belong here; download the file again"
            )
    return list(streams.values())


def _day(cells: list[str], step: int, row: int, where: str) -> tuple[_Day, str]:
    date = parse_stamp(cells[1]) if len(cells) > 1 else None
    if date is None or date.day_first != date.month_first:
        raise InputError(f"{where}: a 300 record needs a date such as 20250630 in its second field")
    end = 2 + DAY // step
    with suppress(ValueError, IndexError):
        if _QUALITY.fullmatch(cells[end]):
            return _Day(
                row, date.day_first, step, np.fromiter(map(float, cells[2:end]), float, end - 2)
            ), cells[end]
    cells = [*map(str.strip, cells)]
    end = next((i for i in range(2, len(cells)) if _QUALITY.fullmatch(cells[i])), len(cells))
    if end - 2 != DAY // step:
        raise InputError(
            f"{where}: the 200 record gives an interval of {rhythm.minutes(step)}, "
            f"which makes {DAY // step} values "
            f"a day, but this row holds {end - 2}; mend the interval or ask for the file again"
        )
    values = [_value(cell, where) for cell in cells[2:end]]
    return _Day(row, date.day_first, step, np.array(values)), "".join(cells[end : end + 1])


def _value(cell: str, where: str) -> float:
    number = parse_number(cell)
    value = number and not number.unit and (number.with_comma if "," in cell else number.with_point)
    if cell and cell.lower() != "nan" and not isinstance(value, float):
        raise InputError(f"{where}: {shown(cell)} is not a number; mend it")
    return value if isinstance(value, float) else np.nan


def _apply_quality(flag: str, day: _Day, which: slice) -> None:
    if flag.startswith(("N", "n")):
        day.values[which] = np.nan
    day.quality[which] = _RANKS.get(flag[:1].upper(), 0)


def _add_series(stream: _Stream, quantity: str, unit: str, file: MeterFile) -> None:
    counts = [len(day.values) for day in stream.days]
    lengths = np.repeat([day.step for day in stream.days], counts)
    wall = np.repeat([day.midnight for day in stream.days], counts) + (np.cumsum(lengths) - lengths) % DAY
    stamped = readings.Readings(
        stream.suffix,
        stream.nmi,
        wall - _MARKET_TIME,
        wall,
        np.concatenate([day.values for day in stream.days]),
        np.repeat([day.row for day in stream.days], counts),
        lengths,
        np.concatenate([day.quality for day in stream.days]),
    )
    if np.isnan(stamped.values).all():
        file.warn(f"{stamped.title} has no values")
        return
    energy = readings.from_intervals(readings.in_order(stamped, file), unit, file, ends=False, fallback=0)
    readings.add_series(energy, stream.nmi, quantity, stream.suffix, stamped.title, file)
    file.tell("Values", f"{shown(stream.suffix)} is {quantity}, in {unit}")
