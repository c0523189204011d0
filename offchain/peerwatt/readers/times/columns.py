"""Columns of dates and times, as seconds on the file's own clock."""

import re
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
from peerwatt.readers.tables.zone_names import meanings
from peerwatt.readers.times.named_zones import name_in, zone_called
from peerwatt.readers.times.zones import offsets_at

_DOTTED = r"^(\d\d?)\.(\d\d?)\."
_SEASONS = np.array(["2025-01-15", "2025-07-15"], dtype="datetime64[s]").astype(np.int64)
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
        zone_name: What they call it.
    """

    column: Column
    wall: Ints
    offset: Ints | None
    order: str = ""
    ranges: bool = False
    zone: tzinfo | None = None
    zone_name: str = ""


def read_times(
    column: Column,
    clock: Column | None = None,
    order: str | None = None,
    mend: str = "write dates as year-month-day",
    told: tzinfo | None = None,
) -> Times:
    """Read a column of times, or one of dates with a `clock` column of times of day.

    `order` is `day-first` or `month-first`; `mend` says what to do if it is needed and not given.
    `told` is the user's zone, which settles names such as `IST`.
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

    zone, name = _zone_after(column, offset, told)
    bare = (offset == NONE) | bool(zone)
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
        if zone is None:
            zone, name = _zone_after(clock, ahead, told)
        if zone is None and (ahead != NONE).any():
            clock.refuse((ahead == NONE)[clock.codes], "give every time an offset from UTC, or none")
            return Times(column, wall, ahead[clock.codes], chosen, ranges)
    offsets = np.broadcast_to(offset[0], wall.shape) if (offset == offset[0]).all() else offset[column.codes]
    if bare.all():
        return Times(column, wall, None, chosen, ranges, zone, name)
    return Times(column, wall, offsets, chosen, ranges)


def _zone_after(column: Column, offsets: Ints, told: tzinfo | None) -> tuple[tzinfo | None, str]:
    """Return the clock that the cells name, and that name, unless the `offsets` of the cells say it all."""
    if not len(column.cells):
        return None, ""
    bare = offsets == NONE
    first = int(bare.argmax())
    text = column.cells[first].as_py()
    if (
        told
        and not bare.any()
        and len(meanings(short := name_in(text))) > 1
        and not re.search(r":.*[-+]\d", text)
    ):
        # `CST` has the offset of its likeliest meaning, but the user's zone may show another.
        zone = zone_called(short, told, column.file)
        if zone and offsets[0] not in offsets_at(zone, _SEASONS):
            return zone, short
    if not (named := ZONE_NAME.search(text)):
        return None, ""
    if (zone := zone_called(named[1], told, column.file)) is None:
        raise column.error(int((column.codes == first).argmax()), f"that zone is not known, so {_EXAMPLE}")
    # A name changes with the season, and may then be one with an offset, as Ireland's `GMT` is.
    others = ~np.asarray(pc.ends_with(column.cells, named[0]), dtype=bool) & bare
    names = [ZONE_NAME.search(text) for text in column.cells.filter(others).to_pylist()]
    alike = {name: zone_called(name, told, column.file) == zone for name in {m[1] for m in names if m}}
    others[others] = [not (name and alike[name[1]]) for name in names]
    column.refuse(others[column.codes], f"other times are in {named[1]}, so give each its offset from UTC")
    return zone, named[1]


def _starts(column: Column) -> tuple[Column, bool]:
    cells = column.cells[:50].to_pylist()
    # In `01:00-05:00` and `02:00-05:00`, what stays the same is an offset.
    tails = {text[-6:] if re.search(r"-\d\d:\d\d$", text) else text for text in cells}
    offsets = len(tails) < 3 and not any(map(parse_stamp, cells[:1])) and len(cells) > 2
    if cells and not offsets and all(map(range_start, cells)):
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
    # 1/7, 2/7 and 3/7 are three days in a row, not the seventh of three months. Each day's 24:00 is no other day.
    for early in (0, 1):
        if len(possible) == 2:
            days = {name: np.unique((wall - early) // DAY) for name, wall in readings.items()}
            possible = [name for name in days if (np.diff(days[name]) == 1).any()]
    if len(possible) != 1:
        column.refuse(
            (day_first != month_first)[column.codes], f"the day or the month may be first, so {mend}"
        )
    return readings[possible[0]], possible[0]
