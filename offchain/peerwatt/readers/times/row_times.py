"""The times of a table in which each row holds for one step: wind data, or a dynamic tariff."""

import logging
import re
from collections.abc import Iterable
from datetime import tzinfo

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import Floats, Ints
from peerwatt.readers.tables.spelling import counted, key
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.tables.table import Table
from peerwatt.readers.times.clock import choose_clock, held_to_name, wall_text
from peerwatt.readers.times.rhythm import interval_lengths, usual_step
from peerwatt.readers.times.time_axis import find_time_axis, has_hour_24, with_days_closed
from peerwatt.readers.times.zones import fixed_zone, zone_showing

TIME_NAMES = ("time", "timestamp", "datetime", "date", "start")
_DAY_FIRST = re.compile(r"mtu|periodfrom|hours$|resolutioncode")
"""Headers of ENTSO-E, Octopus, Nord Pool and Elia."""


class RowTimes:
    """When each row of a table starts. Times without an offset are on the clock that
    their header names, or else of `zone`. `series` has each member's rows, if the table has several.
    """

    def __init__(self, table: Table, zone: tzinfo | None, series: Iterable[Ints] = ()) -> None:
        if not len(table):
            raise InputError(f"{table.name} has a header but no rows")
        labels = {column: column.name for column in table.columns}
        order = "day-first" if any(_DAY_FIRST.match(key(name)) for name in labels.values()) else None
        axis = find_time_axis(table, labels, order, "write dates as year-month-day", zone)
        axis = with_days_closed(axis, series or [np.arange(len(table))])
        told, zone = zone, axis.zone or zone
        self._ends = axis.stamp == "end" or (not axis.stamp and has_hour_24(axis))
        if table.find("SETTLEMENTDATE") and table.find("RRP"):  # Australia's market operator.
            zone, self._ends = fixed_zone(10 * HOUR), True
        self._table, self._times, self.lengths = table, axis.times, axis.lengths
        wall, offset = axis.times.wall, axis.times.offset
        clock = choose_clock(table.name, zone, wall, ends=self._ends)
        # Europe's markets write `CET` for the local clock.
        name = re.sub("(?i)^([CEW]ET|MEZ)$", "", axis.zone_name)
        self._clock = held_to_name(clock, name, wall, told)
        self.zone = zone or (self._clock.zone if offset is None else zone_showing(wall - offset, offset))
        if offset is None and self._clock.warning:
            logging.getLogger("peerwatt").warning(f"{table.name}: {self._clock.warning}")

    def in_order(self, rows: Ints, values: Floats | Ints) -> tuple[Ints, Ints]:
        """Sort `rows` by time, and return them with their starts in UTC.

        `values` has a line for each row of the table. Rows with the same time must have the same values.
        """
        table, wall, offset = self._table, self._times.wall, self._times.offset
        utc = (
            self._clock.to_utc(wall[rows], table.rows[rows])[0]
            if offset is None
            else wall[rows] - offset[rows]
        )
        order = np.argsort(utc, kind="stable")
        rows, utc = rows[order], utc[order]
        again = np.flatnonzero(np.diff(utc) == 0) + 1
        if (clash := (values[rows[again]] != values[rows[again - 1]]).any(axis=1)).any():
            first, second = rows[again[clash.argmax()] - 1], rows[again[clash.argmax()]]
            problem = f"{wall_text(wall[second])} has other values in row {table.rows[first]}"
            raise table.error(second, f"{problem}; delete one of the two")
        if len(again):
            logging.getLogger("peerwatt").warning(
                f"{table.name}: {counted(len(again), 'repeated row')} counted once"
            )
        rows, utc = np.delete(rows, again), np.delete(utc, again)
        if not self._ends:
            return rows, utc
        if not 0 < (step := usual_step(utc)) <= HOUR:
            raise InputError(f"{table.name}: its times mark ends; give each interval's start as 'time'")
        return rows, utc - interval_lengths(utc, step, ends=True)
