"""The account of how a meter table was read: its time, its labels, and each column that is not used."""

from zoneinfo import ZoneInfo

import numpy as np

from peerwatt.readers.meters.qualities import row_qualities
from peerwatt.readers.meters.table_channels import TableChannels
from peerwatt.readers.meters.table_times import TableTimes
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import shown
from peerwatt.readers.tables.zone_names import meanings
from peerwatt.readers.times.named_zones import name_in
from peerwatt.readers.times.zones import offsets_at, standard_offset, zone_showing


def tell_the_rest(found: TableChannels, timing: TableTimes, multiplier: Column | None) -> None:
    file, layout, times = found.file, found.layout, found.axis.times
    if times.offset is None:
        file.zone, clock = found.zone or found.axis.zone, f"on the clock of {timing.clock.zone}"
    else:
        marks = slice(None, None, 1 + len(times.wall) // 200_000)
        file.zone = zone_showing(times.wall[marks] - times.offset[marks], times.offset[marks])
        clock = "with its offset from UTC"
        name, offsets = name_in(times.column.text(0)), times.offset[marks]
        local = next(map(ZoneInfo, meanings(name)), None)
        if local and standard_offset(local, int(times.wall[0])) != offsets[0]:
            local = None
        if local and not np.ptp(offsets) and (offsets_at(local, times.wall[marks] - offsets) > offsets).any():
            file.warn(
                f"times such as {shown(times.column.text(0))} are taken as {file.zone} in summer too; "
                "if they are on the local clock, delete the zone from them and give --timezone"
            )
    file.tell("Time", ", ".join(filter(None, (found.axis.description, times.order, clock))))
    for topic, column in (
        ("Members", layout.member),
        ("Meters", layout.meter),
        ("Registers", layout.register),
    ):
        if column is not None:
            file.tell(topic, f"by {shown(column.name)}")
    named = (layout.member, layout.meter, layout.register, layout.unit, multiplier)
    used = {column.place for column in (*found.figures, *found.axis.columns, *named) if column is not None}
    for column in (column for column in found.table.columns if column.place not in used):
        file.tell("Not used", f"{shown(column.name or f'#{column.place}')}, {_why_unused(found, column)}")


def _why_unused(found: TableChannels, column: Column) -> str:
    meaning = hints.meaning(column.name)
    if found.renaming.of(column) == "ignore":
        return "as told"
    if column.empty().all():
        return "empty"
    if column not in found.layout.values:
        return "the quality" if row_qualities([column]) is not None else "a label or remark"
    if meaning.ignored:
        return "not a member's electrical energy"
    if not np.nan_to_num(found.values(column)).any():
        return "all zero"
    return "what other columns say better" if meaning.quantity or meaning.counter else "of unknown meaning"
