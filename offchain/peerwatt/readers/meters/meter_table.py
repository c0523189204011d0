"""A table of meter readings, in whatever shape, as series of energy."""

import re
from dataclasses import replace

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import Ints
from peerwatt.readers.meters import echoes, readings, scale
from peerwatt.readers.meters.channels import Channel
from peerwatt.readers.meters.commodities import only_electricity
from peerwatt.readers.meters.daylight import against_the_sun, load_stops_in_the_sun
from peerwatt.readers.meters.layout import Renaming
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.meters.qualities import with_substitutes
from peerwatt.readers.meters.series import MeterFile
from peerwatt.readers.meters.spikes import LARGE_W
from peerwatt.readers.meters.table_account import tell_the_rest
from peerwatt.readers.meters.table_channels import TableChannels
from peerwatt.readers.meters.table_times import TableTimes
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.sections import is_sum
from peerwatt.readers.tables.spelling import listed, shown
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.tables.table import Table
from peerwatt.readers.times.zones import standard_offset

_SCALED = re.compile(r"[(\[]\s*((?:0[.,]0*1|10+) ?k?Wh?)\s*[)\]]", re.IGNORECASE)
_AT_THE_GRID = {"load": "import", "pv": "export"}


def read_meter_table(
    table: Table, file: MeterFile, options: MeterOptions, renaming: Renaming, *, among_others: bool
) -> None:
    """Add a table's series to the file's. `among_others` says that the file has more tables."""
    if not len(table):
        raise InputError(f"{table.name} has a header but no readings")
    found = TableChannels(
        with_substitutes(only_electricity(table, renaming, file)), file, options, renaming, among_others
    )
    if (totals := found.total_rows()).any():
        rows = [str(row) for row in found.table.rows[totals]]
        file.skip(f"left out {'rows' if len(rows) > 1 else 'row'} {listed(rows)}, as the total of other rows")
        found = TableChannels(found.table.take(~totals), file, options, renaming, among_others)
    _Reader(found).read()


class _Reader:
    def __init__(self, found: TableChannels) -> None:
        self.found, self.times = found, TableTimes(found)
        self.file, self.options, self.axis, self.figures = (
            found.file,
            found.options,
            found.axis,
            found.figures,
        )
        self.counted: set[str] = set()
        self.multiplier = scale.multiplier(found)

    def read(self) -> None:
        chosen = self.found.chosen
        grid = [each for each in chosen if each.channel.meaning.quantity in ("import", "export")]
        if {each.channel.meaning.quantity for each in chosen} == {"pv", "import", "export"} and not any(
            c.stated or v is None or np.nan_to_num(self.figures[v][0]).any() for *_, c, v, _ in grid
        ):
            self.file.warn(
                "left out import and export, which are always zero, as of an inverter with no meter"
            )
            chosen = [each for each in chosen if each.channel.meaning.quantity == "pv"]
        quantities = {each.channel.meaning.quantity for each in chosen}
        consumption = "load" if quantities & {"pv", "import"} else "import"
        # A counter that hardly moves, or moves both ways, is known only by those beside it, read first.
        chosen.sort(key=lambda c: not c.channel.meaning.may_count)
        chosen.sort(key=lambda c: c.channel.meaning.quantity == "net" or self._hardly_moves(c.column, c.rows))
        known = len(self.file.series)
        for member, meter, channel, column, rows in chosen:
            if channel.meaning.quantity == "consumption":
                channel = channel.meant(quantity=consumption)
            self._add_series(member, meter, channel, column, rows, alone=len(quantities) == 1)
        if quantities - {"net"} == {"consumption", "pv"} and not any(each.channel.stated for each in chosen):
            self._as_the_grid_meter(known, _AT_THE_GRID)
        may_be_import = quantities >= {"consumption", "pv", "export"} and "import" not in quantities
        if may_be_import and not self._as_the_grid_meter(known, {"load": "import"}):
            self.file.warn(
                "consumption is taken as the whole load; if it is from the grid, use --column NAME=import"
            )
        if not self.file.series:
            raise InputError(
                f"{self.file.name} has no values in {listed([shown(c.name) for c in self.figures])}"
            )
        tell_the_rest(self.found, self.times, self.multiplier)
        if not self.found.is_tidy or any(
            hints.SUMMARY.fullmatch(hints.spoken(each.member)) for each in chosen
        ):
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

    def _add_series(
        self, member: str, meter: str, channel: Channel, column: Column | None, rows: Ints, *, alone: bool
    ) -> None:
        file, meaning = self.file, channel.meaning
        if column and all(np.isnan(self.figures[column][0][some]).all() for some in (rows[:1], rows)):
            if not self.found.is_tidy:
                file.warn(f"{shown(channel.label)} has no values" + (f" for {member}" if member else ""))
            return
        unit = self._unit(channel, self.figures[column or self.axis.across[0][1]][1])
        owner = (
            member if self.found.layout.member is not None and len(self.found.layout.member.cells) > 1 else ""
        )
        stamped = readings.in_order(
            self.times.stamped(channel.label, owner, column, rows), file, self.found.layout.remarks
        )
        if np.isnan(stamped.values).all():
            return
        if hints.REVERSED.search(hints.spoken(channel.given)):
            stamped = replace(stamped, values=-stamped.values)
        kin = {member, f"column {channel.place}"} if self.found.is_tidy else {""}
        large = LARGE_W * (self.times.step or HOUR) / HOUR / hints.WH_PER_UNIT[unit]
        if not unit.endswith("W") and readings.is_counter(
            stamped,
            channel,
            file,
            beside_counter=bool(kin & self.counted),
            tidy=self.found.is_tidy,
            large=large,
        ):
            self.counted |= kin
            both_ends = self.axis.stamp == "start" and stamped.lengths.all()
            if both_ends or self.times.counters_run_ahead:
                later = stamped.lengths if both_ends else self.times.step
                stamped = replace(stamped, utc=stamped.utc + later, wall=stamped.wall + later)
            energy = readings.from_counter(stamped, unit, file, net=meaning.quantity == "net")
            kind = f"a running counter in {unit}"
        else:
            energy = readings.from_intervals(
                stamped, unit, file, ends=self.times.stamp == "end", fallback=self.times.step
            )
            kind = f"mean {unit}" if unit.endswith("W") else f"{unit} per interval"
            file.tell("Stamps", f"each interval's {self.times.stamp}")
        if self.multiplier:
            energy = readings.checked(scale.multiplied(energy, self.multiplier), stamped, file)
        scale.doubt_thousands(energy, column or self.axis.across[0][1], unit, file, alone=alone)
        # A day tariff is zero every night.
        is_period = meaning.quantity in ("load", "import") and hints.meaning(meaning.tariff).tariff
        if not channel.stated and not is_period:
            self._hold_against_the_sun(energy, stamped, channel, alone=alone)
        file.tell("Values", f"{shown(channel.label)} is {meaning.quantity}, as {kind}")
        register, alone = f"{meter} {meaning.tariff}".strip(), alone and not self.found.is_tidy
        readings.add_series(energy, member, meaning.quantity, register, stamped.title, file, alone=alone)

    def _hold_against_the_sun(
        self, energy: readings.Energy, stamped: readings.Readings, channel: Channel, *, alone: bool
    ) -> None:
        quantity, offsets = channel.meaning.quantity, self.axis.times.offset
        offset = round((stamped.wall[0] - stamped.utc[0]) / 60) * 60
        in_utc = offsets is not None and not offset
        if in_utc and self.found.zone:
            offset = standard_offset(self.found.zone, int(stamped.utc[0]))
        # Such an import is read as a net value, and such an export is taken on a word that has both senses.
        unsure = bool(alone and quantity == "import" and (energy.wh < 0).any())
        quantity = "net" if unsure else quantity
        unsure |= bool(hints.EITHER_WAY.search(hints.spoken(channel.label)))
        unsure |= alone and bool(re.search(r"[a-z]{3}- ?[(\[]", channel.label))  # A minus, or a dash.
        if not (odd := against_the_sun(energy, offset, quantity, unsure=unsure)):
            return
        other, doubt = {
            "net": ("net reversed", "export may be above zero"),
            "pv": ("load", "it may be consumption, or on another clock"),
            "export": ("import", "it may be consumption, or on another clock"),
        }.get(quantity, ("pv", "it may be generation"))
        registers = self.found.layout.register
        name = (
            channel.meaning.tariff
            if registers and channel.meaning.tariff in registers.distinct
            else channel.label
        )
        flags = [f"--column {shown(f'{name}={meant}')}" for meant in (other, quantity)]
        if (
            channel.member
            and len(labels := {each.channel.label for each in self.found.chosen} - {channel.label}) == 1
        ):
            both = (f"{channel.label}=export", f"{labels.pop()}=import")
            flags[0] = " ".join(f"--column {shown(each)}" for each in both) + " if the two are one meter's,"
        problem = f"{stamped.title} {odd}, so {doubt}; say what it is with {flags[0]} or {flags[1]}"
        if in_utc and not self.found.zone and not channel.assumed:
            self.file.warn(f"by UTC, {problem}, or give --timezone")
        else:
            raise InputError(f"{self.file.name}: {problem}")

    def _unit_of_day_totals(self) -> str:
        """A column such as `Total kWh` that sums up a row's intervals gives their unit."""
        for column in self.found.layout.values if self.axis.across else ():
            parts = sum(np.nansum(values) for values, _ in self.figures.values())
            if (unit := hints.unit_in(column.name)).endswith("h") and is_sum(
                np.nansum(self.found.values(column)), parts
            ):
                return unit
        return ""

    def _unit(self, channel: Channel, in_cells: str) -> str:
        if scaled := _SCALED.search(channel.label):
            raise InputError(
                f"{self.file.name}: {shown(channel.label)} is in units of {scaled[1]}; "
                "convert the values to kWh, and name only that"
            )
        texts = [*self.found.titles, self.axis.times.column.name]
        labelled = [text for text in texts if not re.search(r"\d ?[kM]?Wh?\b|/ ?[kM]Wh", text, re.IGNORECASE)]
        in_titles = {hints.unit_in(text) for text in labelled} - {""}
        unit = in_cells or channel.meaning.unit
        unit = unit or next((hints.unit_in(column.name) for _, column in self.axis.across), "")
        unit = unit or self._unit_of_day_totals()
        if (
            not unit
            and len(in_titles) == 1
            and not (channel.meaning.is_power and min(in_titles).endswith("h"))
        ):
            unit = in_titles.pop()
        unit = unit or self.options.unit or ""
        beside = {each.channel.meaning.unit for each in self.found.chosen} - {""}
        if not unit and len(beside) == 1 and channel.meaning.is_power == min(beside).endswith("W"):
            unit = beside.pop()
            self.file.warn(f"{shown(channel.label)} is taken to be in {unit}, as the others are; see --unit")
        if not unit:
            raise InputError(
                f"{self.found.table.name} names no unit for {shown(channel.label)}; give it with --unit: "
                "kWh or Wh for energy, kW or W for mean power"
            )
        if self.options.unit not in (None, unit):
            self.file.warn(
                f"it names its own unit, {unit}, so --unit {self.options.unit} does not apply to it"
            )
        return unit
