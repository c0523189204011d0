"""Wind files: `time,forecast,p10,p90,actual,day_ahead_price,imbalance_price`, or as grid operators publish them."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import chain
from pathlib import Path

import numpy as np

from peerwatt.markets.wind import output
from peerwatt.markets.wind.options import WindOptions
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Floats, Ints
from peerwatt.readers.prices.columns import price_column, read_prices
from peerwatt.readers.prices.tariffs import read_spot
from peerwatt.readers.tables.sections import timed_table
from peerwatt.readers.tables.spelling import key
from peerwatt.readers.tables.table import Table
from peerwatt.readers.times.rhythm import minutes, usual_step
from peerwatt.readers.times.row_times import TIME_NAMES, RowTimes
from peerwatt.readers.times.zones import local_text, parse_zone


@dataclass(frozen=True, eq=False)
class WindData:
    """One entry per slot, with no gaps.

    Attributes:
        forecast: The day-ahead forecast, as a share of installed capacity.
        actual: The output as a share of capacity; below zero when idle turbines draw power.
        day_ahead_price: Millionths per kWh, of either sign.
        imbalance_price: Millionths per kWh, of either sign.
        p10: The forecast's 10th percentile, if the file gives it.
        p90: The forecast's 90th percentile, if the file gives it.
    """

    timeline: Timeline
    forecast: Floats
    actual: Floats
    day_ahead_price: Ints
    imbalance_price: Ints
    p10: Floats | None = None
    p90: Floats | None = None
    notes: tuple[str, ...] = ()

    def part(self, slots: slice) -> "WindData":
        return replace(
            self,
            timeline=self.timeline.part(slots),
            forecast=self.forecast[slots],
            actual=self.actual[slots],
            day_ahead_price=self.day_ahead_price[slots],
            imbalance_price=self.imbalance_price[slots],
            p10=None if self.p10 is None else self.p10[slots],
            p90=None if self.p90 is None else self.p90[slots],
        )


_REGIONS = re.compile("region|shore|connection|zone|area|farm|park")
DAY_AHEAD = ("day_ahead_price", "day_ahead", "spot_price")
IMBALANCE = ("imbalance_price", "imbalance")


def read_wind(path: Path, timezone: str | None = None, options: WindOptions | None = None) -> WindData:
    """Read a wind file. `timezone` is the clock of times without an offset, and of the timeline."""
    options = options or WindOptions.read({})
    headers = (*TIME_NAMES, *chain(*output.NAMES.values()), *DAY_AHEAD, *IMBALANCE)
    table = output.named(timed_table(path, headers))
    columns = {name: table.column(*output.NAMES[name]) for name in ("forecast", "actual")}
    # A download may run on into hours that are not yet measured, and list the hour that the clock skips.
    known = ~(columns["forecast"].missing() | columns["actual"].missing())
    if len(table) and not known.any():
        raise InputError(
            f"{table.name} has no row with both a forecast and an output; download a past period"
        )
    whole, table = table, table.take(known)
    found = {name: table.find(*names) for name, names in output.NAMES.items()}
    columns = {name: column for name, column in found.items() if column and not column.missing().all()}
    times = RowTimes(table, parse_zone(timezone) if timezone else None)
    capacity = output.capacities(table, 1000 * (options.capacity_mw or 0) or options.farm_kw)
    stated = bool(options.capacity_mw)
    series = {name: output.shares(table, column, capacity, stated=stated) for name, column in columns.items()}
    for name, column in columns.items():
        column.refuse(np.isnan(series[name]), "give a number")
    if "p10" in series and "p90" in series:
        columns["p10"].refuse(series["p10"] > series["p90"], "that is above p90, so check the two columns")
    if not options.prices:
        series |= _own_prices(table)

    rows, utc, values = _by_time(table, times, np.column_stack(list(series.values())), capacity)
    timeline = _timeline(table, rows, utc, times.zone, blanks=len(whole) > len(table))
    by_slot, notes = dict(zip(series, values.T, strict=True)), []
    if options.prices:
        day_ahead = read_spot(
            options.prices, timeline, options.prices_column, options.prices_unit, "wind.prices_"
        )
    else:
        day_ahead = np.rint(by_slot["day_ahead"]).astype(np.int64)
    if "imbalance" not in by_slot:
        notes.append("There are no imbalance prices, so the day-ahead price stands in for them.")
    imbalance = np.rint(by_slot.get("imbalance", day_ahead)).astype(np.int64)
    band = by_slot.get("p10"), by_slot.get("p90")
    return WindData(
        timeline, by_slot["forecast"], by_slot["actual"], day_ahead, imbalance, *band, tuple(notes)
    )


def _own_prices(table: Table) -> dict[str, Floats]:
    try:
        day_ahead = price_column(table, *DAY_AHEAD)
    except InputError as error:
        raise InputError(f"{error}, or give a file of day-ahead prices with --set wind.prices=FILE") from None
    columns = {"day_ahead": day_ahead, "imbalance": price_column(table, *IMBALANCE)}
    return {name: read_prices(column).astype(float) for name, column in columns.items()}


def _by_time(table: Table, times: RowTimes, values: Floats, capacity: Floats) -> tuple[Ints, Ints, Floats]:
    """Return a row for each time, the times, and their values. Regions with capacities of their own make one fleet."""
    labels = [c for c in table.columns if len(c.cells) > 1 and _REGIONS.search(key(c.name))]
    if not labels or not output.has_capacity(table):
        rows, utc = times.in_order(np.arange(len(table)), values)
        return rows, utc, values[rows]
    _, region = np.unique([column.codes for column in labels], axis=1, return_inverse=True)
    parts = [times.in_order(np.flatnonzero(region == each), values) for each in np.unique(region)]
    rows, utc = (np.concatenate(each) for each in zip(*parts, strict=True))
    utc, first, slot = np.unique(utc, return_index=True, return_inverse=True)
    weights = capacity[rows] / np.bincount(slot, capacity[rows])[slot]
    table.column(*output.NAMES["actual"]).refuse(
        np.isin(np.arange(len(table)), rows[~np.isfinite(weights)]), "give the capacity that it is of"
    )
    return rows[first], utc, np.column_stack([np.bincount(slot, weights * each) for each in values[rows].T])


def _timeline(table: Table, rows: Ints, utc: Ints, zone: tzinfo, *, blanks: bool) -> Timeline:
    step = usual_step(utc)
    if not step:
        raise InputError(f"{table.name} has only one time; give a row for every interval")
    if (uneven := np.diff(utc) != step).any():
        index = int(uneven.argmax())
        before, after = (local_text(time, zone) for time in utc[index : index + 2])
        missing = "add the missing rows" + ", or fill in the empty ones" * blanks
        mend = missing if utc[index + 1] - utc[index] > step else "keep to one step"
        raise table.error(
            rows[index + 1], f"{after} follows {before}, but the step is {minutes(step)}; {mend}"
        )
    return Timeline(int(utc[0]), step, len(utc), zone)
