"""When a meter table's readings are: their clock, their step, and which end of an interval a time marks."""

from functools import cached_property

import numpy as np

from peerwatt.model.timeline import DAY
from peerwatt.model.units import Bools, Ints
from peerwatt.readers.meters import counters, readings
from peerwatt.readers.meters.qualities import row_qualities
from peerwatt.readers.meters.table_channels import TableChannels
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.times import rhythm
from peerwatt.readers.times.clock import Clock, choose_clock, held_to_name
from peerwatt.readers.times.named_zones import is_summer_time
from peerwatt.readers.times.time_axis import has_hour_24, infer_stamp
from peerwatt.readers.times.zones import fixed_zone, standard_offset


class TableTimes:
    def __init__(self, found: TableChannels) -> None:
        self.found, self.table, self.axis, self.zone = found, found.table, found.axis, found.zone
        self.file, self.options = found.file, found.options
        self.qualities = row_qualities(found.layout.remarks)

    def stamped(self, label: str, owner: str, column: Column | None, rows: Ints) -> readings.Readings:
        times, across = self.axis.times, self.axis.across
        if column is None:
            rows = rows[np.argsort(times.wall[rows], kind="stable")]
            values = np.column_stack([self.found.figures[column][0][rows] for _, column in across]).ravel()
            wall = np.add.outer(times.wall[rows], [start for start, _ in across]).ravel()
            rows = np.repeat(rows, len(across))
        else:
            values, wall = self.found.figures[column][0][rows], times.wall[rows]
        lengths = (
            np.zeros(len(wall), dtype=np.int64) if self.axis.lengths is None else self.axis.lengths[rows]
        )
        numbers = self.table.rows[rows]
        quality = None if self.qualities is None else self.qualities[rows]
        if times.offset is not None:
            return readings.Readings(
                label, owner, wall - times.offset[rows], wall, values, numbers, lengths, quality
            )
        utc, exists = self.clock.to_utc(wall, numbers)
        if (lost := ~exists & (np.nan_to_num(values) != 0)).any():
            raise self.table.error(
                rows[lost.argmax()], f"{self.clock.zone} skips this time; check --timezone"
            )
        if self.clock.lists_once(wall, utc):
            self.file.warn(
                f"it lists only once the hour that {self.clock.zone} repeats in autumn; if its clock never "
                f"changes, give --timezone {fixed_zone(standard_offset(self.clock.zone, int(utc[0])))}"
            )
        if not exists.all():
            self.file.skip(f"left out blanks or zeros in the hour that {self.clock.zone} skips in spring")
        return readings.Readings(label, owner, utc, wall, values, numbers, lengths, quality).take(exists)

    @cached_property
    def stamp(self) -> str:
        if self.axis.stamp and self.options.stamp not in (None, self.axis.stamp):
            self.file.warn(
                f"its header settles the stamps, so --stamp {self.options.stamp} does not apply to it"
            )
        stamp = self.axis.stamp or self.options.stamp
        if self.found.is_tidy:
            stamp = stamp or self._tidy_stamp()
        if not (stamp := stamp or self._stamp_by_counter()):
            filled = np.any([~np.isnan(values) for values, _ in self.found.figures.values()], axis=0)
            stamp = infer_stamp(self.axis, self.zone, filled)
        if not stamp:
            self.file.warn(
                "nothing shows which end of an interval a time marks; taken as the start (see --stamp)"
            )
        wall = self.axis.times.wall
        if stamp == "end" and wall.min() % DAY == 0 and wall.max() % DAY + self.step == DAY:
            self.file.warn(
                "its first interval is taken to end at 00:00 as its first day begins; "
                "if 00:00 ends the date beside it, write it as 24:00"
            )
        return stamp or "start"

    @cached_property
    def step(self) -> int:
        starts = (
            np.array([start for start, _ in self.axis.across]) if self.axis.across else self.axis.times.wall
        )
        return rhythm.usual_step(np.unique(starts[:100_000])) or 60 * (self.options.slot_minutes or 0)

    @cached_property
    def counters_run_ahead(self) -> bool:
        """One counter shows it for all, as that of PV stands still at midnight."""
        wall = self.axis.times.wall
        for *_, channel, column, rows in self.found.chosen[:8] if self.step <= HOUR else ():
            rows = rows[:500][np.argsort(wall[rows[:500]], kind="stable")]
            if column and counters.runs_ahead(wall[rows], self.found.figures[column][0][rows], channel.label):
                return True
        return False

    @cached_property
    def clock(self) -> Clock:
        wall, starts = self.axis.times.wall, {column: start for start, column in self.axis.across}
        in_use: dict[int, Bools] = {}
        for column, (values, _) in self.found.figures.items() if self.zone or self.axis.zone else ():
            start = starts.get(column, 0)
            in_use[start] = (np.abs(values) > 0) | in_use.get(start, False)
        used = [wall[:0], *(wall[rows] + start for start, rows in in_use.items())]
        stamp = self.axis.stamp or self.options.stamp or (self._tidy_stamp() if self.found.is_tidy else "")
        may_be_ends = stamp == "end" if stamp else wall.min() % DAY != 0 or wall.max() % DAY == 0
        zone, named, name = self.zone or self.axis.zone, self.axis.zone, self.axis.zone_name
        if zone and named and standard_offset(zone, int(wall[0])) != standard_offset(named, int(wall[0])):
            self.file.warn(f"it names the clock of {named}, so its times are on that and not on {zone}")
            zone = named
        elif named and (self.axis.times.zone or "/" in name or is_summer_time(name)):
            zone = named
        clock = choose_clock(self.table.name, zone, np.concatenate(used), ends=may_be_ends)
        clock = held_to_name(clock, name, wall, self.zone)
        if clock.warning:
            self.file.warn(clock.warning)
        return clock

    def _stamp_by_counter(self) -> str:
        """A counter beside the values shows whether each is used before its time or after it."""
        *_, column, rows = self.found.chosen[0]
        if column is None or len(rows) < 4:
            return ""
        rows = rows[np.argsort(self.axis.times.wall[rows], kind="stable")][:500]
        values = self.found.figures[column][0][rows]
        for other in (c for c in self.found.layout.values if c not in self.found.figures):
            rises = np.diff(self.found.values(other)[rows])
            before, after = (np.isclose(rises, part, rtol=0.01).mean() for part in (values[1:], values[:-1]))
            if max(before, after) > 0.9 > min(before, after) + 0.2:
                # The counter of a row that is stamped with its start may be the one at its end.
                wall = self.axis.times.wall[rows]
                from_midnight = not wall[0] % DAY and not np.isnan(values[0])
                return "start" if after > before else "" if from_midnight else "end"
        return ""

    def _tidy_stamp(self) -> str:
        """The tidy file has starts. Of one that only looks like it, the times must show what they are."""
        wall = self.axis.times.wall
        exact = any(column.name in hints.TIDY_COLUMNS.values() for column in self.found.layout.values)
        if not exact or has_hour_24(self.axis):
            return "start" if wall.min() % DAY == 0 and wall.max() % DAY else ""
        if 0 < self.step == wall.min() % DAY and wall.max() % DAY == 0:
            self.file.warn(
                "its times are taken as starts, as in a tidy file; if they are ends, give --stamp end"
            )
        return "start"
