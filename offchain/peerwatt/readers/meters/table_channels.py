"""The channels of a meter table that count, with their numbers."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import Bools, Floats, Ints
from peerwatt.readers.meters import counters
from peerwatt.readers.meters.channel_choice import choose_channels
from peerwatt.readers.meters.channels import Channel, describe
from peerwatt.readers.meters.commodities import CUBIC_METRES, is_gas
from peerwatt.readers.meters.layout import Renaming, find_layout
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.meters.series import MeterFile, NotElectricity
from peerwatt.readers.meters.totals import total_rows
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import counted, key, listed, shown
from peerwatt.readers.tables.table import Table, captions
from peerwatt.readers.times.time_axis import find_time_axis, with_days_closed
from peerwatt.readers.times.zones import parse_zone

_ACROSS = "values"
_NO_READING = (-99, -999, -999.9, -9_999, -99_999, -999_999)
_ORDER_MEND = "say which with --date-order day-first or --date-order month-first"


class Chosen(NamedTuple):
    """A channel that counts, with its rows of the table. It has no column if each row holds many intervals."""

    member: str
    meter: str
    channel: Channel
    column: Column | None
    rows: Ints


class TableChannels:
    """`figures` has the numbers of each column that is read, and the unit written beside them."""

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
        self._parsed: dict[Column, Floats] = {}
        self._unreadable: dict[Column, InputError] = {}
        self._has_gas = False
        self.chosen = list(self._chosen_channels())
        if not self.chosen:
            raise self._nothing_to_read(among_others=among_others)
        self.axis = with_days_closed(self.axis, (each.rows for each in self.chosen))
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
        for column in self.layout.remarks if len(totals) > 11 else ():
            if hints.TOTAL.fullmatch(hints.spoken(column.text(len(totals) - 1))):
                totals[-1] |= column.codes[-1] not in column.codes[:-1]
        return totals

    def values(self, column: Column) -> Floats:
        """Return a column's numbers for a comparison; NaN if it holds anything else."""
        if column not in self._parsed:
            try:
                self._parsed[column] = column.figures()[0]
            except InputError as error:
                self._unreadable[column] = error
                self._parsed[column] = np.full(len(self.table), np.nan)
        return self._parsed[column]

    def _nothing_to_read(self, *, among_others: bool) -> InputError:
        table = self.table
        if self._has_gas:
            return NotElectricity(
                f"{table.name}: its kWh follow its cubic metres, so it is gas, not electricity; "
                "download the electricity meter's data"
            )
        gas = any(hints.OTHER_COMMODITY.search(hints.spoken(column.name)) for column in table.columns)
        reactive = among_others and all(hints.meaning(c.name).ignored for c in self.layout.values)
        error = NotElectricity if gas or reactive else InputError
        if (units := self.layout.unit) and not any(map(hints.unit_in, units.distinct)):
            return error(
                f"{table.name}: {shown(units.name)} is {shown(units.text(0))}, not Wh, kWh, W or kW; if it "
                f"is electricity, give --column {shown(f'{units.name}=ignore')} and --unit"
            )
        return error(
            f"{self.table.name} has no column of electrical energy or power among {self.table.headers}; "
            "name one with --column NAME=load (or pv, import, export)"
        )

    def _mean_by_section(self) -> None:
        """Sections may all call their values `Usage`, and say only above them which are generated or fed in."""
        texts = [*captions(self.table.titles), self.axis.times.column.name]
        said = {quantity for text in texts for quantity in hints.quantities_in_title(text)} - {"consumption"}
        if len(said) == 1 and {c.channel.meaning.quantity for c in self.chosen} == {"consumption"}:
            quantity = said.pop()
            self.chosen = [c._replace(channel=c.channel.meant(quantity=quantity)) for c in self.chosen]

    def _amounts(self, found: list[tuple[Channel, Column | None, Ints]], channel: Channel) -> Floats:
        _, column, rows = found[channel.index]
        if column is not None and len(column.cells) == 1:
            beside = (
                self.values(other)[rows[:500]] for _, other, _ in found if other and len(other.cells) > 1
            )
            if any(counters.looks_like_counter(each[~np.isnan(each)], hinted=True) for each in beside):
                return np.zeros(len(rows))  # A register that stands still.
        if column is None:
            return np.nan_to_num([self.values(each)[rows] for _, each in self.axis.across]).ravel()
        values = self.values(column)[rows[np.argsort(self.axis.times.wall[rows], kind="stable")]]
        meaning, error = channel.meaning, self._unreadable.get(column)
        if (
            error
            and not meaning.ignored
            and (meaning.quantity or meaning.unit or column.notation.mend in str(error))
        ):
            raise error  # It would pass for a column that is not in use.
        known = np.flatnonzero(~np.isnan(values))
        hinted = channel.meaning.may_count
        if len(known) and (
            channel.meaning.counter or counters.looks_like_counter(values[known], hinted=hinted)
        ):
            values[known] = np.maximum(np.diff(values[known], prepend=values[known[0]]), 0)
        return np.asarray(np.nan_to_num(values))

    def _chosen_channels(self) -> Iterator[Chosen]:
        layout = self.layout
        if layout.member is not None:
            layout.member.refuse(layout.member.empty(), "fill it in")
        self._refuse_unknown_directions()
        columns: list[Column | None] = [None] if self.axis.across else [*layout.values]
        # Among other names, `B1` may be a flat.
        names = {column.name for column in layout.values if not hints.meaning(column.name).ignored}
        coded = {name[:2] for name in names} >= {"E1", "B1"} and all(
            hints.suffix_spelt_out(name) != name for name in names
        )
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
                if column is None and (way := hints.meaning(self.axis.across[0][1].name).quantity) in (
                    "pv",
                    "export",
                ):
                    spelt = way
                channel = describe(len(found), spelt, register, unit, given, place)
                found.append((channel if spelt == name else replace(channel, label=name), column, rows))
                if CUBIC_METRES.search(hints.spoken(f"{name} {unit}")):
                    volumes.setdefault((member, meter), []).append(found[-1][0])
        has_member = layout.member is not None
        for (member, meter), found in meters.items():
            channels, amounts = [channel for channel, _, _ in found], partial(self._amounts, found)
            for volume in volumes.get((member, meter), []):
                for gas in (c for c in channels if not c.given and is_gas(amounts(c), amounts(volume))):
                    channels[gas.index], self._has_gas = gas.meant(ignored=True), True
                    self.file.warn(f"left out {shown(gas.label)} in kWh, as it follows a volume of gas")
            chosen = choose_channels(channels, self.file, self.titles, amounts, has_member=has_member)
            for channel in chosen:
                yield Chosen(member or channel.member, meter, channel, *found[channel.index][1:])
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
        if (
            column
            and len(column.cells) > 1
            and (
                hints.DIRECTION_COLUMN.search(hints.spoken(column.name))
                or {*map(str.lower, column.distinct)} in hints.DIRECTION_LETTERS
            )
        ):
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
        if self.layout.remarks and (unused := np.isnan(values) & self._remarked(hints.NOTHING_USED)).any():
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
