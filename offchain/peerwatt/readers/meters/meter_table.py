"""A table of meter readings, in whatever shape, as series of energy."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from math import prod

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.model.units import Bools, Floats, Ints
from peerwatt.readers.meters import counters, echoes, readings
from peerwatt.readers.meters.channels import Channel, choose_channels, describe
from peerwatt.readers.meters.commodities import CUBIC_METRES, is_gas, only_electricity
from peerwatt.readers.meters.daylight import against_the_sun, load_stops_in_the_sun
from peerwatt.readers.meters.layout import Renaming, find_layout
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.meters.qualities import row_qualities
from peerwatt.readers.meters.series import MeterFile, NotElectricity
from peerwatt.readers.meters.spikes import LARGE_W
from peerwatt.readers.meters.totals import total_rows
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import counted, key, listed, shown
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.tables.table import Table, captions
from peerwatt.readers.times import rhythm
from peerwatt.readers.times.clock import Clock, choose_clock
from peerwatt.readers.times.time_axis import find_time_axis, infer_stamp
from peerwatt.readers.times.zones import fixed_zone, parse_zone, standard_offset, zone_showing

_ACROSS = "values"
_AT_THE_GRID = {"load": "import", "pv": "export"}
_NO_READING = (-99, -999, -999.9, -9_999, -99_999, -999_999)
_ORDER_MEND = "say which with --date-order day-first or --date-order month-first"


def read_meter_table(
    table: Table, file: MeterFile, options: MeterOptions, renaming: Renaming, *, among_others: bool
) -> None:
    """Add a table's series to the file's. `among_others` says that the file has more tables."""
    if not len(table):
        raise InputError(f"{table.name} has a header but no readings")
    reader = _MeterTable(only_electricity(table, renaming, file), file, options, renaming, among_others)
    if (totals := reader.total_rows()).any():
        rows = [str(row) for row in reader.table.rows[totals]]
        file.skip(f"left out {'rows' if len(rows) > 1 else 'row'} {listed(rows)}, as the total of other rows")
        reader = _MeterTable(reader.table.take(~totals), file, options, renaming, among_others)
    reader.read()


_Chosen = tuple[str, str, Channel, Column | None, Ints]
"""A channel that counts, after its member and its meter, and before its column and the table's rows."""


class _MeterTable:
    def __init__(
        self, table: Table, file: MeterFile, options: MeterOptions, renaming: Renaming, among_others: bool
    ) -> None:
        self.table, self.file, self.options, self.renaming = table, file, options, renaming
        self.zone = parse_zone(options.timezone) if options.timezone else None
        labels = {column: renaming.of(column) or column.name for column in table.columns}
        self.axis = find_time_axis(table, labels, options.date_order, _ORDER_MEND, self.zone)
        self.layout = find_layout(table, labels, self.axis)
        self.titles = [cell for row in table.titles for cell in row if cell]
        self.is_tidy = key(self.axis.times.column.name) == "time" and any(
            hints.is_tidy(column.name) for column in self.layout.values
        )
        self.qualities = row_qualities(self.layout.remarks)
        self.counted: set[str] = set()
        self._parsed: dict[Column, Floats] = {}
        self.has_gas = False
        self.chosen = list(self._chosen_channels())
        if not self.chosen and self.has_gas:
            raise NotElectricity(
                f"{table.name}: its kWh follow its cubic metres, so it is gas, not electricity; "
                "download the electricity meter's data"
            )
        if not self.chosen:
            gas = any(hints.OTHER_COMMODITY.search(hints.spoken(column.name)) for column in table.columns)
            reactive = among_others and all(hints.meaning(c.name).ignored for c in self.layout.values)
            error = NotElectricity if gas or reactive else InputError
            if (units := self.layout.unit) and not any(map(hints.unit_in, units.distinct)):
                raise error(
                    f"{table.name}: {shown(units.name)} is {shown(units.text(0))}, not Wh, kWh, W or kW; if it "
                    f"is electricity, give --column {shown(f'{units.name}=ignore')} and --unit"
                )
            raise error(
                f"{self.table.name} has no column of electrical energy or power among {self.table.headers}; "
                "name one with --column NAME=load (or pv, import, export)"
            )
        if among_others:
            self._mean_by_section()
        columns = [c for _, c in self.axis.across] or [c for *_, c, _ in self.chosen if c]
        self.figures = {column: self._figures(column) for column in dict.fromkeys(columns)}

    def total_rows(self) -> Bools:
        totals = np.zeros(len(self.table), dtype=bool)
        lengths = self.axis.lengths
        for *_, column, rows in self.chosen:
            if column is not None:
                own = None if lengths is None else lengths[rows]
                totals[rows[total_rows(self.axis.times.wall[rows], own, self.figures[column][0][rows])]] = (
                    True
                )
        return totals

    def _mean_by_section(self) -> None:
        """Sections may all call their values `Usage`, and say only above them which are generated or fed in."""
        texts = [*captions(self.table.titles), self.axis.times.column.name]
        said = {quantity for text in texts for quantity in hints.quantities_in_title(text)} - {"consumption"}
        if len(said) == 1 and {channel.meaning.quantity for _, _, channel, _, _ in self.chosen} == {
            "consumption"
        }:
            quantity = said.pop()
            self.chosen = [(m, n, c.meant(quantity=quantity), v, r) for m, n, c, v, r in self.chosen]

    def read(self) -> None:
        chosen = self.chosen
        grid = [each for each in chosen if each[2].meaning.quantity in ("import", "export")]
        if {each[2].meaning.quantity for each in chosen} == {"pv", "import", "export"} and not any(
            c.stated or v is None or np.nan_to_num(self.figures[v][0]).any() for *_, c, v, _ in grid
        ):
            self.file.warn(
                "left out import and export, which are always zero, as of an inverter with no meter"
            )
            chosen = [each for each in chosen if each[2].meaning.quantity == "pv"]
        quantities = {channel.meaning.quantity for _, _, channel, _, _ in chosen}
        consumption = "load" if quantities & {"pv", "import"} else "import"
        # A counter that hardly moves, or moves both ways, is known only by those beside it, read first.
        chosen.sort(key=lambda c: not c[2].meaning.may_count)
        chosen.sort(key=lambda c: c[2].meaning.quantity == "net" or self._hardly_moves(*c[3:]))
        known = len(self.file.series)
        for member, meter, channel, column, rows in chosen:
            if channel.meaning.quantity == "consumption":
                channel = channel.meant(quantity=consumption)
            self._add_series(member, meter, channel, column, rows, alone=len(quantities) == 1)
        if quantities - {"net"} == {"consumption", "pv"} and not any(each[2].stated for each in chosen):
            self._as_the_grid_meter(known, _AT_THE_GRID)
        may_be_import = quantities >= {"consumption", "pv", "export"} and "import" not in quantities
        if may_be_import and not self._as_the_grid_meter(known, {"load": "import"}):
            self.file.warn(
                "consumption is taken as the whole load; if it is from the grid, use --column NAME=import"
            )
        self._tell_the_rest(list(self.figures))
        if not self.is_tidy or any(hints.SUMMARY.fullmatch(hints.spoken(each[0])) for each in chosen):
            echoes.drop_total_member(self.file)

    def _as_the_grid_meter(self, known: int, instead: dict[str, str]) -> bool:
        """Consumption and generation may be what the grid's meter saw of them. `known` series are of other tables."""
        file = self.file
        own = file.series[known:]
        if stops := load_stops_in_the_sun(own, "pv" if "pv" in instead else "export"):
            taken = "the two are taken as import and export" if "pv" in instead else "it is taken as import"
            file.warn(
                f"consumption is zero while there is generation, so {taken}; --column NAME=load changes that"
            )
            file.series[known:] = [
                replace(one, quantity=instead.get(one.quantity, one.quantity)) for one in own
            ]
            file.facts["Values"] = [
                re.sub(
                    r" is (load|pv)(?=, as [^,]+$)", lambda said: f" is {instead.get(said[1], said[1])}", fact
                )
                for fact in file.facts["Values"]
            ]
        return stops

    def _hardly_moves(self, column: Column | None, rows: Ints) -> bool:
        return column is not None and len(np.unique(column.codes[rows[:: 1 + len(rows) // 100]])) < 12

    def _values(self, column: Column) -> Floats:
        """Return a column's numbers for a comparison; NaN if it holds anything else."""
        if column not in self._parsed:
            try:
                self._parsed[column] = column.figures()[0]
            except InputError:
                self._parsed[column] = np.full(len(self.table), np.nan)
        return self._parsed[column]

    def _amounts(self, found: list[tuple[Channel, Column | None, Ints]], channel: Channel) -> Floats:
        _, column, rows = found[channel.index]
        if column is not None and len(column.cells) == 1:
            beside = (
                self._values(other)[rows[:500]] for _, other, _ in found if other and len(other.cells) > 1
            )
            if any(counters.looks_like_counter(each[~np.isnan(each)], hinted=True) for each in beside):
                return np.zeros(len(rows))  # A register that stands still.
        if column is None:
            return np.nan_to_num([self._values(each)[rows] for _, each in self.axis.across]).ravel()
        values = self._values(column)[rows[np.argsort(self.axis.times.wall[rows], kind="stable")]]
        known = np.flatnonzero(~np.isnan(values))
        hinted = channel.meaning.may_count
        if len(known) and (
            channel.meaning.counter or counters.looks_like_counter(values[known], hinted=hinted)
        ):
            values[known] = np.maximum(np.diff(values[known], prepend=values[known[0]]), 0)
        return np.asarray(np.nan_to_num(values))

    def _chosen_channels(self) -> Iterator[_Chosen]:
        layout = self.layout
        if layout.member is not None:
            layout.member.refuse(layout.member.empty(), "fill it in")
        self._refuse_unknown_directions()
        columns: list[Column | None] = [None] if self.axis.across else [*layout.values]
        # Among other names, `B1` may be a flat.
        names = {column.name for column in layout.values if not hints.meaning(column.name).ignored}
        coded = names >= {"E1", "B1"} and all(hints.suffix_spelt_out(name) != name for name in names)
        meters: dict[tuple[str, str], list[tuple[Channel, Column | None, Ints]]] = {}
        volumes: dict[tuple[str, str], list[Channel]] = {}
        for (member, meter, register, unit), rows in _groups(
            [layout.member, layout.meter, layout.register, layout.unit], len(self.table)
        ):
            found = meters.setdefault((member, meter), [])
            for column in columns:
                name = _ACROSS if column is None else column.name
                said = self.renaming.given(name) if column is None else self.renaming.of(column)
                given, place = (
                    (said, register and self.renaming.given(register)),
                    column.place if column else 0,
                )
                spelt = hints.suffix_spelt_out(name) if coded else name
                channel = describe(len(found), spelt, register, unit, given, place)
                found.append((replace(channel, label=name) if coded else channel, column, rows))
                if CUBIC_METRES.search(hints.spoken(f"{name} {unit}")):
                    volumes.setdefault((member, meter), []).append(found[-1][0])
        has_member = layout.member is not None
        for (member, meter), found in meters.items():
            channels, amounts = [channel for channel, _, _ in found], partial(self._amounts, found)
            for volume in volumes.get((member, meter), []):
                for gas in (c for c in channels if not c.given and is_gas(amounts(c), amounts(volume))):
                    channels[gas.index], self.has_gas = gas.meant(ignored=True), True
                    self.file.warn(f"left out {shown(gas.label)} in kWh, as it follows a volume of gas")
            chosen = choose_channels(channels, self.file, self.titles, amounts, has_member=has_member)
            for channel in chosen:
                yield member or channel.member, meter, channel, *found[channel.index][1:]
            read = {id(found[channel.index][2]) for channel in chosen}
            for channel, _, rows in found:
                if id(rows) not in read:
                    self.file.skip(
                        f"left out the rows of {shown(channel.label)}, first row {self.table.rows[rows[0]]}"
                    )
                    read.add(id(rows))

    def _refuse_unknown_directions(self) -> None:
        """Other registers under a header such as `Usage` add up, which directions must not."""
        column = self.layout.register
        if column and len(column.cells) > 1 and hints.DIRECTION_COLUMN.search(hints.spoken(column.name)):
            said = {
                t: hints.meaning(self.renaming.given(t) or hints.suffix_spelt_out(t)) for t in column.distinct
            }
            if unknown := [text for text, m in said.items() if text and not (m.quantity or m.ignored)]:
                raise InputError(
                    f"{self.table.name}: {shown(column.name)} is {listed([shown(text) for text in unknown])}; "
                    f"say which way each flows, as in --column {shown(f'{unknown[0]}=import')} (or export)"
                )

    def _figures(self, column: Column) -> tuple[Floats, str]:
        values, unit = column.figures()
        if unit and not hints.unit_in(unit):
            raise InputError(
                f"{self.table.name}: {shown(column.name)} is in {shown(unit)}, not in Wh, kWh, W or kW"
            )
        if (lowest := np.fmin.reduce(values)) in _NO_READING and (values[values < 0] == lowest).all():
            self.file.warn(f"{lowest:g} in {shown(column.name)} is taken to mean no reading")
            values[values < 0] = np.nan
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
        stamped = readings.in_order(
            self._readings(channel.label, owner, column, rows), file, self.layout.remarks
        )
        if np.isnan(stamped.values).all():
            return
        if hints.REVERSED.search(hints.spoken(channel.given)):
            stamped = replace(stamped, values=-stamped.values)
        kin = {member, f"column {channel.place}"} if self.is_tidy else {""}
        large = LARGE_W * (self._step or HOUR) / HOUR / hints.WH_PER_UNIT[unit]
        if not unit.endswith("W") and readings.is_counter(
            stamped, channel, file, beside_counter=bool(kin & self.counted), tidy=self.is_tidy, large=large
        ):
            self.counted |= kin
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
        # A day tariff is zero every night.
        is_period = meaning.quantity in ("load", "import") and hints.meaning(meaning.tariff).tariff
        if not channel.stated and not is_period:
            self._hold_against_the_sun(energy, stamped, channel)
        file.tell("Values", f"{shown(channel.label)} is {meaning.quantity}, as {kind}")
        register, alone = f"{meter} {meaning.tariff}".strip(), alone and not self.is_tidy
        readings.add_series(energy, member, meaning.quantity, register, stamped.title, file, alone=alone)

    def _hold_against_the_sun(
        self, energy: readings.Energy, stamped: readings.Readings, channel: Channel
    ) -> None:
        quantity, offsets = channel.meaning.quantity, self.axis.times.offset
        offset = int(stamped.wall[0] - stamped.utc[0])
        in_utc = offsets is not None and not offset
        if in_utc and self.zone:
            offset = standard_offset(self.zone, int(stamped.utc[0]))
        if not (odd := against_the_sun(energy, offset, quantity)):
            return
        other, doubt = {
            "net": ("net reversed", "export may be above zero"),
            "pv": ("load", "it may be consumption, or on another clock"),
            "export": ("import", "it may be consumption, or on another clock"),
        }.get(quantity, ("pv", "it may be generation"))
        flags = [f"--column {shown(f'{channel.label}={meant}')}" for meant in (other, quantity)]
        if channel.member and len(labels := {each[2].label for each in self.chosen} - {channel.label}) == 1:
            both = (f"{channel.label}=export", f"{labels.pop()}=import")
            flags[0] = " ".join(f"--column {shown(each)}" for each in both) + " if the two are one meter's,"
        problem = f"{stamped.title} {odd}, so {doubt}; say what it is with {flags[0]} or {flags[1]}"
        if in_utc and not self.zone and not channel.assumed:
            self.file.warn(f"by UTC, {problem}, or give --timezone")
        else:
            raise InputError(f"{self.file.name}: {problem}")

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
        quality = None if self.qualities is None else self.qualities[rows]
        if times.offset is not None:
            return readings.Readings(
                label, owner, wall - times.offset[rows], wall, values, numbers, lengths, quality
            )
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
            self.file.skip(f"left out blanks or zeros in the hour that {self._clock.zone} skips in spring")
        return readings.Readings(label, owner, utc, wall, values, numbers, lengths, quality).take(exists)

    def _unit(self, channel: Channel, in_cells: str) -> str:
        texts = [*self.titles, self.axis.times.column.name]
        labelled = [text for text in texts if not re.search(r"\d ?[kM]?Wh?\b|/ ?[kM]Wh", text, re.IGNORECASE)]
        in_titles = {hints.unit_in(text) for text in labelled} - {""}
        unit = in_cells or channel.meaning.unit
        unit = unit or next((hints.unit_in(column.name) for _, column in self.axis.across), "")
        if (
            not unit
            and len(in_titles) == 1
            and not (channel.meaning.is_power and min(in_titles).endswith("h"))
        ):
            unit = in_titles.pop()
        unit = unit or self.options.unit or ""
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
        filled = np.any([~np.isnan(values) for values, _ in self.figures.values()], axis=0)
        stamp = (
            self.axis.stamp
            or self.options.stamp
            or (
                self._tidy_stamp()
                if self.is_tidy
                else self._stamp_by_counter() or infer_stamp(self.axis, self.zone, filled)
            )
        )
        if not stamp:
            self.file.warn(
                "nothing shows which end of an interval a time marks; taken as the start (see --stamp)"
            )
        return stamp or "start"

    def _stamp_by_counter(self) -> str:
        """A counter beside the values shows whether each is used before its time or after it."""
        *_, column, rows = self.chosen[0]
        if column is None or len(rows) < 4:
            return ""
        rows = rows[np.argsort(self.axis.times.wall[rows], kind="stable")][:500]
        values = self.figures[column][0][rows]
        for other in (c for c in self.layout.values if c not in self.figures):
            rises = np.diff(self._values(other)[rows])
            before, after = (np.isclose(rises, part, rtol=0.01).mean() for part in (values[1:], values[:-1]))
            if max(before, after) > 0.9 > min(before, after) + 0.2:
                # The counter of a row that is stamped with its start may be the one at its end.
                wall = self.axis.times.wall[rows]
                from_midnight = not wall[0] % DAY and not np.isnan(values[0])
                return "start" if after > before else "" if from_midnight else "end"
        return ""

    def _tidy_stamp(self) -> str:
        """The tidy file has starts. One that only looks like it has ends if it runs from a step after midnight."""
        wall = self.axis.times.wall
        if not (0 < self._step == wall.min() % DAY and wall.max() % DAY == 0):
            return "start"
        if not any(column.name in hints.TIDY_COLUMNS.values() for column in self.layout.values):
            return "end"
        self.file.warn("its times are taken as starts, as in a tidy file; if they are ends, give --stamp end")
        return "start"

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
        stamp = self.axis.stamp or self.options.stamp or (self._tidy_stamp() if self.is_tidy else "")
        may_be_ends = stamp == "end" if stamp else wall.min() % DAY != 0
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
        named = (layout.member, layout.meter, layout.register, layout.unit)
        used = {column.place for column in (*read, *self.axis.columns, *named) if column is not None}
        for column in (column for column in self.table.columns if column.place not in used):
            file.tell("Not used", f"{shown(column.name or f'#{column.place}')}, {self._why_unused(column)}")

    def _why_unused(self, column: Column) -> str:
        meaning = hints.meaning(column.name)
        if self.renaming.of(column) == "ignore":
            return "as told"
        if column.empty().all():
            return "empty"
        if column not in self.layout.values:
            return "the quality" if row_qualities([column]) is not None else "a label or remark"
        if meaning.ignored:
            return "not a member's electrical energy"
        if not np.nan_to_num(self._values(column)).any():
            return "all zero"
        return (
            "what other columns say better" if meaning.quantity or meaning.counter else "of unknown meaning"
        )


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
