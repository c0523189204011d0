"""Columns of dates and times, as seconds on the file's own clock."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from peerwatt.model.timeline import DAY
from peerwatt.model.units import Ints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.stamps import (
    NONE,
    ZONE_NAME,
    parse_clock,
    parse_count,
    parse_stamp,
    parse_stamps,
    range_start,
    stamp_rows,
    undated,
)
from peerwatt.readers.times.zones import zone_called

_DOTTED = r"^(\d\d?)\.(\d\d?)\."
_EXAMPLE = "give a date and time such as 2025-06-30T14:00+02:00"


@dataclass(frozen=True, eq=False)
class Times:
    """Each row's time as written.

    Attributes:
        wall: Seconds since 1970 on the file's clock.
        offset: Seconds that this clock is ahead of UTC, or None if the file does not say.
        order: `day first` or `month first` where the spelling leaves that open, and else empty.
        ranges: Whether the cells were ranges, of which this is the start.
        zone: The clock that the cells name in place of an offset.
    """

    column: Column
    wall: Ints
    offset: Ints | None
    order: str = ""
    ranges: bool = False
    zone: tzinfo | None = None


def read_times(
    column: Column,
    clock: Column | None = None,
    order: str | None = None,
    mend: str = "write dates as year-month-day",
) -> Times:
    """Read a column of times, or one of dates with a `clock` column of times of day.

    `order` is `day-first` or `month-first`; `mend` says what to do if it is needed and not given.
    """
    column, ranges = _starts(column)
    stamps = column.stamps
    ruled_out = order == "month-first" or (stamps[:, 0] == NONE).any()
    if ruled_out and pc.any(pc.match_substring_regex(column.cells, _DOTTED)).as_py():
        # Dates with dots have the day first, unless that is ruled out.
        stamps = parse_stamps(pc.replace_substring_regex(column.cells, _DOTTED, r"\1/\2/"))
    if (counts := undated(stamps)).any():
        stamps = stamps.copy()
        stamps[counts] = stamp_rows(map(parse_count, column.cells.filter(counts).to_pylist()))
        column.refuse(undated(stamps)[column.codes], _EXAMPLE)
    day_first, month_first, offset = stamps.T
    wall, chosen = _settle_order(column, day_first, month_first, order, mend)

    bare = offset == NONE
    if bare.any() and all(column.distinct[index].endswith("T)") for index in np.flatnonzero(~bare)):
        bare[:] = (
            True  # Only the times around a clock change are marked `(CEST)`, and their order says as much.
        )
    if bare.any() and not bare.all():
        odd = bare if bare.mean() <= 0.5 else ~bare
        column.refuse(odd[column.codes], "give every time an offset from UTC, or none")
    if (impossible := ~bare & (np.abs(offset) > 14 * 3600)).any():
        column.refuse(impossible[column.codes], "no clock has that offset from UTC")
    wall = wall[column.codes]
    if clock is not None:
        clock, ranges = _starts(clock)
        seconds = np.array([NONE if (s := parse_clock(t)) is None else s for t in clock.distinct])[
            clock.codes
        ]
        clock.refuse(seconds == NONE, "give a time of day such as 14:15")
        wall = wall // DAY * DAY + seconds
        ahead = stamp_rows(parse_stamp(f"2000-01-01 {text}") for text in clock.distinct)[:, 2]
        if (ahead != NONE).any():
            clock.refuse((ahead == NONE)[clock.codes], "give every time an offset from UTC, or none")
            return Times(column, wall, ahead[clock.codes], chosen, ranges)
    offsets = np.broadcast_to(offset[0], wall.shape) if (offset == offset[0]).all() else offset[column.codes]
    if bare.all():
        return Times(column, wall, None, chosen, ranges, _zone_after(column))
    return Times(column, wall, offsets, chosen, ranges)


def _zone_after(column: Column) -> tzinfo | None:
    if not len(column.cells) or not (named := ZONE_NAME.search(column.cells[0].as_py())):
        return None
    same = np.asarray(pc.ends_with(column.cells, named[0]), dtype=bool)
    column.refuse(~same[column.codes], f"other times are in {named[1]}, so give each its offset from UTC")
    if (zone := zone_called(named[1])) is None:
        raise column.error(0, f"that zone is not known, so {_EXAMPLE}")
    return zone


def _starts(column: Column) -> tuple[Column, bool]:
    if len(column.cells) and all(map(range_start, column.cells[:50].to_pylist())):
        return replace(column, cells=pa.array([range_start(text) or text for text in column.distinct])), True
    return column, False


def _settle_order(
    column: Column, day_first: Ints, month_first: Ints, order: str | None, mend: str
) -> tuple[Ints, str]:
    if (day_first == month_first).all():
        return day_first, ""
    readings = {"day first": day_first, "month first": month_first}
    possible = [name for name, wall in readings.items() if (wall != NONE).all()]
    if not possible:
        best = min(readings, key=lambda name: int((readings[name] == NONE).sum()))
        column.refuse(
            (readings[best] == NONE)[column.codes], f"other dates have the {best}, so mend this one"
        )
    if len(possible) == 2 and order:
        possible = [order.replace("-", " ")]
    if len(possible) == 2:
        # 1/7, 2/7 and 3/7 are three days in a row, not the seventh of three months.
        possible = [name for name, wall in readings.items() if (np.diff(np.unique(wall // DAY)) == 1).any()]
    if len(possible) != 1:
        column.refuse(
            (day_first != month_first)[column.codes], f"the day or the month may be first, so {mend}"
        )
    return readings[possible[0]], possible[0]
