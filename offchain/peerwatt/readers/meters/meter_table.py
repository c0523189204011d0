"""A table of meter readings, in whatever shape, as series of energy."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo
from functools import cached_property
from math import prod

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.model.units import Bools, Floats, Ints
from peerwatt.readers.meters import readings
from peerwatt.readers.meters.channels import Channel, choose_channels, describe
from peerwatt.readers.meters.layout import Renaming, find_layout
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.meters.series import MeterFile
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import counted, key, listed, shown
from peerwatt.readers.tables.table import Table
from peerwatt.readers.times import rhythm
from peerwatt.readers.times.clock import Clock, choose_clock
from peerwatt.readers.times.time_axis import find_time_axis, infer_stamp
from peerwatt.readers.times.zones import fixed_zone, standard_offset, zone_showing

_ACROSS = "values"
_ORDER_MEND = "say which with --date-order day-first or --date-order month-first"


def read_meter_table(
    table: Table, options: MeterOptions, zone: tzinfo | None, renaming: Renaming
) -> MeterFile:
    if not len(table):
        raise InputError(f"{table.name} has a header but no readings")
    return _MeterTable(table, options, zone, renaming).read()


class _MeterTable:
    def __init__(self, table: Table, options: MeterOptions, zone: tzinfo | None, renaming: Renaming) -> None:
        self.table, self.options, self.zone, self.renaming = table, options, zone, renaming
        self.file = MeterFile(table.name, f"{table.form}, {counted(len(table), 'row')}")
        labels = {column: renaming.given(column.name) or column.name for column in table.columns}
        self.axis = find_time_axis(table, labels, options.date_order, _ORDER_MEND)
        self.layout = find_layout(table, labels, self.axis)
        self.titles = [cell for row in table.titles for cell in row if cell]
        self.is_tidy = key(self.axis.times.column.name) == "time" and any(
            hints.is_tidy(column.name) for column in self.layout.values
        )
        self.figures: dict[Column, tuple[Floats, str]] = {}
        self.has_counter = False

    def read(self) -> MeterFile:
        chosen = list(self._chosen_channels())
        if not chosen:
            raise InputError(
                f"{self.table.name} has no column of electrical energy or power among {self.table.headers}; "
                "name one with --column NAME=load (or pv, import, export)"
            )
        columns = [c for _, c in self.axis.across] or list(dict.fromkeys(c for *_, c, _ in chosen if c))
        self.figures = {column: self._figures(column) for column in columns}
        quantities = {channel.meaning.quantity for _, _, channel, _, _ in chosen}
        consumption = "load" if quantities & {"pv", "import"} else "import"
        if quantities >= {"consumption", "pv", "export"} and "import" not in quantities:
            self.file.warn(
                "consumption is taken as the whole load; if it is from the grid, use --column NAME=import"
            )
        # A counter that hardly moves, or moves both ways, is known only by those beside it, read first.
        chosen.sort(key=lambda c: c[2].meaning.quantity == "net" or bool(c[3] and len(c[3].cells) < 24))
        for member, meter, channel, column, rows in chosen:
            if channel.meaning.quantity == "consumption":
                channel = channel.meant(quantity=consumption)
            self._add_series(member, meter, channel, column, rows, alone=len(quantities) == 1)
        self._tell_the_rest(columns)
        return self.file

    def _chosen_channels(self) -> Iterator[tuple[str, str, Channel, Column | None, Ints]]:
        """Yield each channel that counts, with its member, its meter, its column and the table's rows."""
        layout = self.layout
        if layout.member is not None:
            layout.member.refuse(layout.member.empty(), "fill it in")
        columns: list[Column | None] = [None] if self.axis.across else [*layout.values]
        meters: dict[tuple[str, str], list[tuple[Channel, Column | None, Ints]]] = {}
        for (member, meter, register, unit), rows in _groups(
            [layout.member, layout.meter, layout.register, layout.unit], len(self.table)
        ):
            found = meters.setdefault((member, meter), [])
            for column in columns:
                name = _ACROSS if column is None else column.name
                given = (self.renaming.given(name), register and self.renaming.given(register))
                found.append((describe(len(found), name, register, unit, given), column, rows))
        has_member = layout.member is not None
        for (member, meter), found in meters.items():
            channels = [channel for channel, _, _ in found]
            chosen = choose_channels(channels, self.file, self.titles, has_member=has_member)
            for channel in chosen:
                yield member or channel.member, meter, channel, *found[channel.index][1:]
            read = {id(found[channel.index][2]) for channel in chosen}
            for channel, _, rows in found:
                if id(rows) not in read:
                    self.file.warn(
                        f"left out the rows of {shown(channel.label)}, first row {self.table.rows[rows[0]]}"
                    )
                    read.add(id(rows))

    def _figures(self, column: Column) -> tuple[Floats, str]:
        values, unit = column.figures()
        if unit and not hints.unit_in(unit):
            raise InputError(
                f"{self.table.name}: {shown(column.name)} is in {shown(unit)}, not in Wh, kWh, W or kW"
            )
        if (unused := np.isnan(values) & self._remarked(hints.NOTHING_USED)).any():
            self.file.warn(
                f"{counted(int(unused.sum()), 'empty value')} marked as no consumption taken as zero"
            )
            values[unused] = 0
        return values, hints.unit_in(unit)

    def _remarked(self, pattern: re.Pattern[str]) -> Bools:
        marked = np.zeros(len(self.table), dtype=bool)
        for column in self.layout.remarks:
            if len(column.cells) < 100:
                marked |= np.array([bool(pattern.search(hints.spoken(t))) for t in column.distinct])[
                    column.codes
                ]
        return marked

    def _add_series(
        self, member: str, meter: str, channel: Channel, column: Column | None, rows: Ints, *, alone: bool
    ) -> None:
        file, meaning = self.file, channel.meaning
        if column is not None and np.isnan(self.figures[column][0][rows]).all():
            if not self.is_tidy:
                file.warn(f"{shown(channel.label)} has no values" + (f" for {member}" if member else ""))
            return
        unit = self._unit(channel, self.figures[column or self.axis.across[0][1]][1])
        owner = member if self.layout.member is not None and len(self.layout.member.cells) > 1 else ""
        stamped = readings.in_order(self._readings(channel.label, owner, column, rows), file)
        if np.isnan(stamped.values).all():
            return
        if self.is_tidy and meaning.counter is None:
            meaning = replace(meaning, counter=False)
        if not unit.endswith("W") and readings.is_counter(
            stamped, meaning, file, beside_counter=self.has_counter
        ):
            self.has_counter = True
            if self.axis.stamp == "start" and stamped.lengths.all():
                stamped = replace(stamped, utc=stamped.utc + stamped.lengths)
            energy = readings.from_counter(stamped, unit, file, net=meaning.quantity == "net")
            kind = f"a running counter in {unit}"
        else:
            energy = readings.from_intervals(
                stamped, unit, file, ends=self._stamp == "end", fallback=self._step
            )
            kind = f"mean {unit}" if unit.endswith("W") else f"{unit} per interval"
            file.tell("Stamps", f"each interval's {self._stamp}")
        if channel.assumed and readings.follows_the_sun(energy, int(stamped.wall[0] - stamped.utc[0])):
            raise InputError(
                f"{file.name}: {stamped.title} is zero every night, so it may be generation; say what it is "
                f"with --column {shown(f'{channel.label}=pv')} (or export, import or load)"
            )
        file.tell("Values", f"{shown(channel.label)} is {meaning.quantity}, as {kind}")
        register, alone = f"{meter} {meaning.tariff}".strip(), alone and not self.is_tidy
        readings.add_series(energy, member, meaning.quantity, register, stamped.title, file, alone=alone)

    def _readings(self, label: str, owner: str, column: Column | None, rows: Ints) -> readings.Readings:
        times, across = self.axis.times, self.axis.across
        if column is None:
            rows = rows[np.argsort(times.wall[rows], kind="stable")]
            values = np.column_stack([self.figures[column][0][rows] for _, column in across]).ravel()
            wall = np.add.outer(times.wall[rows], [start for start, _ in across]).ravel()
            rows = np.repeat(rows, len(across))
        else:
            values, wall = self.figures[column][0][rows], times.wall[rows]
        lengths = np.zeros_like(wall) if self.axis.lengths is None else self.axis.lengths[rows]
        numbers = self.table.rows[rows]
        if times.offset is not None:
            return readings.Readings(label, owner, wall - times.offset[rows], wall, values, numbers, lengths)
        utc, exists = self._clock.to_utc(wall, numbers)
        if (lost := ~exists & (np.nan_to_num(values) != 0)).any():
            raise self.table.error(
                rows[lost.argmax()], f"{self._clock.zone} skips this time; check --timezone"
            )
        if self._clock.lists_once(wall, utc):
            self.file.warn(
                f"it lists only once the hour that {self._clock.zone} repeats in autumn; if its clock never "
                f"changes, give --timezone {fixed_zone(standard_offset(self._clock.zone, int(utc[0])))}"
            )
        if not exists.all():
            self.file.warn(f"left out blanks or zeros in the hour that {self._clock.zone} skips in spring")
        return readings.Readings(label, owner, utc, wall, values, numbers, lengths).take(exists)

    def _unit(self, channel: Channel, in_cells: str) -> str:
        labelled = [
            text for text in self.titles if not re.search(r"\d ?[kM]?Wh?\b|/ ?[kM]Wh", text, re.IGNORECASE)
        ]
        in_titles = {hints.unit_in(text) for text in labelled} - {""}
        by_layout = (hints.UNIT_BY_HEADER.get(key(column.name), "") for column in self.table.columns)
        unit = in_cells or channel.meaning.unit
        if (
            not unit
            and len(in_titles) == 1
            and not (channel.meaning.is_power and min(in_titles).endswith("h"))
        ):
            unit = in_titles.pop()
        unit = unit or max(by_layout) or self.options.unit or ""
        if not unit:
            raise InputError(
                f"{self.table.name} names no unit for {shown(channel.label)}; give it with --unit: "
                "kWh or Wh for energy, kW or W for mean power"
            )
        if self.options.unit not in (None, unit):
            self.file.warn(
                f"it names its own unit, {unit}, so --unit {self.options.unit} does not apply to it"
            )
        return unit

    @cached_property
    def _stamp(self) -> str:
        if self.axis.stamp and self.options.stamp not in (None, self.axis.stamp):
            self.file.warn(
                f"its header settles the stamps, so --stamp {self.options.stamp} does not apply to it"
            )
        stamp = (
            self.axis.stamp
            or self.options.stamp
            or ("start" if self.is_tidy else infer_stamp(self.axis, self.zone))
        )
        if not stamp:
            self.file.warn(
                "nothing shows which end of an interval a time marks; taken as the start (see --stamp)"
            )
        return stamp or "start"

    @cached_property
    def _step(self) -> int:
        starts = (
            np.array([start for start, _ in self.axis.across]) if self.axis.across else self.axis.times.wall
        )
        return rhythm.usual_step(np.unique(starts[:100_000])) or 60 * (self.options.slot_minutes or 0)

    @cached_property
    def _clock(self) -> Clock:
        wall, starts = self.axis.times.wall, {column: start for start, column in self.axis.across}
        used = [
            wall[np.nan_to_num(values) != 0] + starts.get(c, 0) for c, (values, _) in self.figures.items()
        ]
        stamp = self.axis.stamp or self.options.stamp
        may_be_ends = stamp == "end" if stamp else not self.is_tidy and wall.min() % DAY != 0
        clock = choose_clock(self.table.name, self.zone, np.concatenate(used), ends=may_be_ends)
        if clock.warning:
            self.file.warn(clock.warning)
        return clock

    def _tell_the_rest(self, read: list[Column]) -> None:
        file, layout, times = self.file, self.layout, self.axis.times
        if not file.series:
            raise InputError(
                f"{file.name} has no values in {listed([shown(column.name) for column in read])}"
            )
        if times.offset is None:
            file.zone, clock = self.zone, f"on the clock of {self._clock.zone}"
        else:
            marks = slice(None, None, 1 + len(times.wall) // 200_000)
            file.zone = zone_showing(times.wall[marks] - times.offset[marks], times.offset[marks])
            clock = "with its offset from UTC"
        file.tell("Time", ", ".join(filter(None, (self.axis.description, times.order, clock))))
        for topic, column in (
            ("Members", layout.member),
            ("Meters", layout.meter),
            ("Registers", layout.register),
        ):
            if column is not None:
                file.tell(topic, f"by {shown(column.name)}")
        used = {*read, *self.axis.columns, layout.member, layout.meter, layout.register, layout.unit}
        if unused := [shown(column.name) for column in self.table.columns if column not in used]:
            file.tell("Not used", listed(unused))
        if estimated := int(self._remarked(hints.ESTIMATED).sum()):
            file.warn(f"{counted(estimated, 'row')} marked as estimated")


def _groups(columns: list[Column | None], count: int) -> Iterator[tuple[list[str], Ints]]:
    """Yield each combination of the columns' cells, with the rows that have it in the file's order."""
    varied = [column for column in columns if column is not None and len(column.cells) > 1]
    codes = np.zeros(count, dtype=np.min_scalar_type(prod(len(column.cells) for column in varied)))
    for column in varied:
        codes = codes * len(column.cells) + column.codes.astype(codes.dtype)
    order = np.argsort(codes, kind="stable")
    codes = codes[order]
    for rows in np.split(order, np.flatnonzero(codes[1:] != codes[:-1]) + 1):
        yield ["" if column is None else column.text(rows[0]) for column in columns], rows
