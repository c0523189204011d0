"""Which columns of a table hold its time, and which end of an interval that time marks."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pyarrow as pa

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.model.units import Bools, Ints
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import shown
from peerwatt.readers.tables.stamps import HOUR, NONE, parse_clock, parse_count, parse_stamp, range_start
from peerwatt.readers.tables.table import Table, captions
from peerwatt.readers.tables.zone_names import meanings
from peerwatt.readers.times.across import times_across
from peerwatt.readers.times.clock import wall_text
from peerwatt.readers.times.columns import Times, read_times
from peerwatt.readers.times.day_parts import as_clock, period_starts
from peerwatt.readers.times.midnights import closing_midnights
from peerwatt.readers.times.named_zones import alike, name_in, offset_in, zone_called
from peerwatt.readers.times.rhythm import usual_step
from peerwatt.readers.times.zones import offsets_at

_WHOLE = re.compile(r"\d+(\.0|[h시時*X])?")
_LOCAL_GMT = re.compile(r"(GMT|UTC) ?/ ?[BI]ST|[BI]ST ?/ ?(GMT|UTC)|GMT Standard")
_OF_TIMES = re.compile(rf"{hints.ZONE.pattern}|\btime(stamp)?s\b")
_ALL_IN_UTC = re.compile(r"(?!.*\b(not|nicht|niet|pas|lo[ck]aa?l))\D*(time|zeit|tijd|heure)\D* utc")


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The time of each row of a table.

    Attributes:
        columns: Every column that holds a date or a time, used or not.
        stamp: `start` or `end`, if the table says which.
        lengths: Each row's interval in seconds, if the table gives both ends.
        across: For a table with many intervals in a row, their columns by the seconds after the row's time.
        zone: The clock that the times, their headers, a column or a title name.
        zone_name: What they call it.
        closes_days: Whether days end with a 00:00 under their own date, and begin with none.
    """

    times: Times
    columns: tuple[Column, ...]
    description: str
    stamp: str = ""
    lengths: Ints | None = None
    across: tuple[tuple[int, Column], ...] = ()
    zone: tzinfo | None = None
    zone_name: str = ""
    closes_days: bool = False


def find_time_axis(
    table: Table, labels: Mapping[Column, str], order: str | None, mend: str, zone: tzinfo | None
) -> TimeAxis:
    """`labels` gives each column's name, or the meaning the user gave it; `mend` is as in `read_times`."""
    return _with_zone(_axis(table, labels, order, mend, zone), table, zone)


def with_days_closed(axis: TimeAxis, series: Iterable[Ints]) -> TimeAxis:
    """Move on by a day each 00:00 that stands for 24:00. `series` is as in `closing_midnights`."""
    if not len(rows := closing_midnights(axis.times, series)):
        return axis
    wall = axis.times.wall.copy()
    wall[rows] += DAY
    return replace(axis, times=replace(axis.times, wall=wall), closes_days=bool(wall.min() % DAY))


def _with_zone(axis: TimeAxis, table: Table, told: tzinfo | None) -> TimeAxis:
    if axis.times.zone:
        return replace(axis, zone=axis.times.zone, zone_name=axis.times.zone_name)
    beside = []
    for column in (c for c in table.columns if hints.ZONE.search(hints.spoken(c.name))):
        own = [name_in(f"({text})") or offset_in(text) for text in column.cells[:50].to_pylist()]
        if all(own) and (len(own) == 1 or axis.times.offset is None):
            if not alike([zone_called(name, told, table.name) for name in own]):
                raise InputError(
                    f"{table.name}: {shown(column.name)} names several clocks; "
                    "save the rows of each as a file of its own"
                )
            beside.append(own[0])
    rows = (" ".join(row) for row in table.titles)
    titles = [name_in(text) or offset_in(text) for text in rows if _OF_TIMES.search(hints.spoken(text))]
    names = [name_in(axis.description), *beside, *titles]
    name = next(filter(None, names), "")
    if axis.times.offset is not None and len(meanings(name)) > 1:
        return axis
    return replace(axis, zone=zone_called(name, told, table.name), zone_name=name)


def _axis(
    table: Table, labels: Mapping[Column, str], order: str | None, mend: str, zone: tzinfo | None
) -> TimeAxis:
    def says(column: Column, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(hints.spoken(labels[column])))

    def read(date: Column, clock: Column | None = None, hours: Column | None = None) -> Times:
        times = read_times(date, clock, order, mend, zone)
        said = labels[next((c for c in (clock, hours) if c and says(c, hints.IN_UTC)), date)]
        if times.offset is None and hints.IN_UTC.search(hints.spoken(said)) and not _LOCAL_GMT.search(said):
            ahead = re.search(r"(?:utc|gmt) ?([-+]\d\d?):?(\d\d)?", said, re.IGNORECASE)
            offset = int(ahead[1]) * HOUR + int(ahead[1][0] + (ahead[2] or "0")) * 60 if ahead else 0
            return replace(times, offset=np.full_like(times.wall, offset))
        if times.offset is not None:
            return times
        return replace(times, offset=_offsets_beside(table, labels))

    columns = [column for column in table.columns if labels[column] != "ignore"]
    named = [column for column in columns if says(column, hints.TIME)]
    dates = [c for c in columns if mostly(c, lambda t: not t.isdigit() and parse_stamp(range_start(t) or t))]
    dates += [c for c in named if dates and says(c, hints.IN_UTC) and mostly(c, parse_count)]
    if not dates and (axis := _stamps_across(table, order, mend)):
        return axis
    parts = [c for names in hints.DATE_PARTS for c in [table.find(*names.split())] if c and not dates]
    if len(parts) == 3:
        parts += [c for c in (table.find("hour"), table.find("minute")) if c and table.find("minute")]
        dates = [_joined(parts)]
        labels = {**labels, dates[0]: dates[0].name}
    dates = dates or [
        c for c in named or columns[:1] if mostly(c, lambda t: parse_stamp(t) or parse_count(t))
    ]
    dates = dates or named[:1]
    if not dates:
        raise InputError(f"{table.name} has no column of times among {table.headers}; add one called 'time'")
    clocks = [
        c for c in columns if mostly(c, lambda text: parse_clock(range_start(text) or text) is not None)
    ]
    clocks = [c for c in clocks if hints.member_rank(labels[c]) is None]  # `1-2` may be a flat.
    clocks = [c for c in clocks if len(c.cells) > 1] or clocks
    every = (*dates, *clocks, *parts)

    own = [c for c in dates if not says(c, hints.BOOKKEEPING)]
    own = own if any(len(c.cells) > 1 or clocks for c in own) else dates
    varied = [c for c in own if 2 * len(c.cells) >= max(len(date.cells) for date in own)]
    varied = [c for c in dates if labels[c] == "time" != c.name] or varied
    date = min(
        varied,
        key=lambda c: (
            says(c, hints.END),
            not (says(c, hints.IN_UTC) or _has_offset(c)),
            not says(c, hints.START),
        ),
    )
    times, used = read(date), [date]
    clocks = [column for column in clocks if column not in dates or not mostly(column, parse_stamp, share=1)]
    if not ((times.wall[:1000] + 60) % DAY // 60).any() and times_across(table):
        # A day's row may be stamped with its last minute.
        times = replace(times, wall=times.wall // DAY * DAY)
    if not (times.wall[:1000] % DAY).any() and not (times.wall % DAY).any():
        if across := times_across(table):
            return TimeAxis(times, every, f"{shown(date.name)}, with a row per day", "start", across=across)
        spare = [c for c in columns if c not in every]
        periods = [c for c in spare if says(c, hints.PERIOD) or labels[c] == "time" != c.name]
        spare = [c for c in spare if c in named or c in periods or says(c, hints.START)]
        if not clocks and (respelt := as_clock(spare, table.find("minute", "minutes", "minuto"))):
            clocks, taken = [respelt[0]], respelt[1]
            labels, every = {**labels, clocks[0]: labels[taken[0]]}, (*every, *taken)
        periods = [c for c in periods if mostly(c, _WHOLE.fullmatch)]
        if clocks:
            in_utc = says(date, hints.IN_UTC)
            used.append(min(clocks, key=lambda c: (says(c, hints.END), says(c, hints.IN_UTC) != in_utc)))
            times = _with_halves(read(date, used[1]), columns)
        elif periods:
            times = read(date, hours=periods[0])
            axis = TimeAxis(
                times, (*every, periods[0]), f"{shown(date.name)} and {shown(periods[0].name)}", "start"
            )
            fixed = times.offset is not None and any(says(c, hints.IN_UTC) for c in (date, periods[0]))
            wall = period_starts(
                times.wall, periods[0], None if fixed else _with_zone(axis, table, zone).zone or zone
            )
            return replace(axis, times=replace(times, wall=wall))

    description = " and ".join(shown(column.name) if column.name else "the first column" for column in used)
    if says(used[-1], hints.END) and not says(used[-1], hints.START) and not times.ranges:
        return TimeAxis(_closed(times) or times, every, description, "end")
    end = next(
        (c for c in (clocks if len(used) == 2 else varied) if says(c, hints.END) and c not in used), None
    )
    if end is not None and not end.empty().any():
        span = (read(date, end).wall - times.wall) % DAY if len(used) == 2 else read(end).wall - times.wall
        return TimeAxis(times, every, description, "start", _lengths(span, end, of_day=len(used) == 2))
    if times.ranges or says(used[-1], hints.START):
        return TimeAxis(times, every, description, "start")
    if closed := _closed(times):
        return TimeAxis(closed, every, description, "end")
    said = [hints.spoken(text) for text in captions(table.titles) if not re.search(r"\d{4}|\d/\d", text)]
    ends = any(
        hints.ENDS_IN_TITLE.search(text) and not re.search("start|beginn|debut", text) for text in said
    )
    return TimeAxis(times, every, description, "end" * ends)


def infer_stamp(axis: TimeAxis, zone: tzinfo | None, filled: Bools) -> str:
    """Tell start stamps from end stamps by where the days of the `filled` rows begin and end; empty if unclear."""
    wall, offset, column = axis.times.wall, axis.times.offset, axis.times.column
    if has_hour_24(axis):
        return "end"
    step = usual_step(np.unique(wall[:5000]))
    if not filled[wall == wall.min()].any() and filled[wall == wall.max()].any() and not wall.max() % DAY:
        wall = wall[wall > wall.min()]
    first, last = int(wall.min()), int(wall.max())
    if zone and offset is not None and not offset.any() and first % DAY > HOUR:
        # A download of whole local days may be stamped in UTC.
        first, last = (np.array([first, last]) + offsets_at(zone, np.array([first, last]))).tolist()
    usually_end = hints.USUALLY_END.search(hints.spoken(column.name))
    if first % DAY == 0:
        if last % DAY or step >= DAY or first == last:
            return "" if usually_end and (last + step) % DAY else "start"
        return "end" if usually_end else ""
    late_start, ends_at_midnight = first % DAY == step, last % DAY == 0
    if (late_start and ends_at_midnight) or usually_end:
        return "end"
    if late_start and (last + step) % DAY:
        raise InputError(
            f"{column.file}: its times begin at {wall_text(first)} and may mark the start or the end of each "
            "interval; say which with --stamp start or --stamp end"
        )
    return "" if late_start or (last + step) % DAY else "start"


def has_hour_24(axis: TimeAxis) -> bool:
    return axis.closes_days or any(
        re.search(r"(?:^|[ T])24:00", text) for c in axis.columns for text in c.cells[:300].to_pylist()
    )


def mostly(column: Column, test: Callable[[str], object], share: float = 0.5) -> bool:
    """Tell whether most of a column's first few distinct cells pass `test`."""
    cells = [text for text in column.cells[:12].to_pylist() if text]
    return bool(cells) and sum(bool(test(text)) for text in cells) >= share * len(cells)


def _offsets_beside(table: Table, labels: Mapping[Column, str]) -> Ints | None:
    """Return the offsets from UTC that a column of their own gives, or zeros if a title says that times are in UTC.

    `CET` in every row may stand for summer time too, and so says nothing.
    """
    for column in (
        c for c in table.columns if hints.ZONE.search(hints.spoken(labels[c])) and len(c.cells) < 3
    ):
        stamps = [parse_stamp(f"2000-01-01 00:00 {text}") for text in column.distinct]
        offsets = [stamp.offset for stamp in stamps if stamp and stamp.offset != NONE]
        if len(offsets) == len(stamps) and (
            len(stamps) > 1 or re.fullmatch(r"UTC|Z|NZST|[-+][\d:]+", column.text(0))
        ):
            return np.array(offsets)[column.codes]
    said = (hints.spoken(" ".join(row)) for row in table.titles)
    return np.zeros(len(table), dtype=np.int64) if any(map(_ALL_IN_UTC.fullmatch, said)) else None


def _with_halves(times: Times, columns: list[Column]) -> Times:
    """Take AM and PM from a column of their own."""
    for column in columns:
        halves = [text.lower().replace(".", "") for text in column.cells[:3].to_pylist()]
        if {*halves} <= {"am", "pm"} and (times.wall % DAY < 13 * HOUR).all():
            noon = (np.array(halves) == "pm")[column.codes] * (DAY // 2)
            return replace(times, wall=times.wall // DAY * DAY + times.wall % (DAY // 2) + noon)
    return times


def _has_offset(column: Column) -> bool:
    return mostly(column, lambda text: re.search(r":\d\d(\.\d+)? ?(Z|[-+]\d\d:?\d\d)$", text))


def _joined(parts: list[Column]) -> Column:
    """Make one column of times from those of year, month and day, and perhaps hour and minute."""
    numbers = np.column_stack([part.numbers() for part in parts]).astype(np.int64)
    distinct, codes = np.unique(numbers, axis=0, return_inverse=True)
    spelling = "{}-{}-{} {}:{:02}" if len(parts) == 5 else "{}-{}-{}"
    cells = pa.array([spelling.format(*row) for row in distinct.tolist()])
    return replace(parts[0], name=", ".join(p.name for p in parts), cells=cells, codes=codes.astype(np.int32))


def _stamps_across(table: Table, order: str | None, mend: str) -> TimeAxis | None:
    """Return the axis of a table with a column for each time, and a row for each member or register."""
    columns = [column for column in table.columns if ":" in column.name and parse_stamp(column.name)]
    if len(columns) < 2:
        return None
    codes = np.arange(len(columns), dtype=np.int32)
    cells, rows = pa.array([column.name for column in columns]), np.full_like(codes, len(table.titles) + 1)
    times = read_times(
        replace(columns[0], name="a header", cells=cells, codes=codes, rows=rows), None, order, mend
    )
    zero = np.zeros(len(table), dtype=np.int64)
    starts = times.wall - times.wall[0] - (0 if times.offset is None else times.offset - times.offset[0])
    first = replace(
        times, wall=zero + times.wall[0], offset=None if times.offset is None else zero + times.offset[0]
    )
    return TimeAxis(first, (), "the header", across=tuple(zip(starts.tolist(), columns, strict=True)))


def _closed(times: Times) -> Times | None:
    """Return the ends of intervals that are stamped with their last minute or second, as 00:14 or 00:59:59."""
    for short in (1, 60):
        if not ((times.wall[:100] + short) % 900).any() and not ((times.wall + short) % 900).any():
            return replace(times, wall=times.wall + short)
    return None


def _lengths(span: Ints, end: Column, *, of_day: bool) -> Ints:
    """Return lengths from `end - start` on the wall clock, where 00:14 or 00:14:59 stands for 00:15."""
    span = np.where((span + 60) % 300 == 0, span + 60, span + (span % 60 == 59))
    lengths, counts = np.unique(span, return_counts=True)
    usual = lengths[counts.argmax()]
    span = np.where(np.isin(np.abs(span - usual), (HOUR, DAY, DAY - HOUR if of_day else DAY)), usual, span)
    end.refuse(span <= 0, "an interval must end after it starts")
    return span
