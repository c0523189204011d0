"""Wind files: `time,forecast,p10,p90,actual,day_ahead_price,imbalance_price`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Floats, Ints
from peerwatt.readers.prices.columns import price_column, read_prices
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.table import read_table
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


_ACTUAL = ("actual", "measured", "output")
DAY_AHEAD = ("day_ahead_price", "day_ahead", "spot_price")
IMBALANCE = ("imbalance_price", "imbalance")
_SHARE_RANGE = (-0.25, 1.25)


def read_wind(path: Path, timezone: str | None = None) -> WindData:
    """Read a wind file. `timezone` is the clock of times without an offset, and of the timeline."""
    table = read_table(path, (*TIME_NAMES, "forecast", "p10", "p90", *_ACTUAL, *DAY_AHEAD, *IMBALANCE))
    shares = [_shares(table.column("forecast")), _shares(table.column(*_ACTUAL))]
    prices = [read_prices(price_column(table, *names)) for names in (DAY_AHEAD, IMBALANCE)]
    low, high = (None if c is None or c.empty().all() else c for c in (table.find("p10"), table.find("p90")))
    band = [None if column is None else _shares(column) for column in (low, high)]
    if low is not None and high is not None:
        low.refuse(_shares(low) > _shares(high), "that is above p90, so check the two columns")

    times = RowTimes(table, parse_zone(timezone) if timezone else None)
    rows, utc = times.in_order(np.arange(len(table)), np.column_stack([*shares, *prices]))
    step = usual_step(utc)
    if not step:
        raise InputError(f"{table.name} has only one time; give a row for every interval")
    if (uneven := np.diff(utc) != step).any():
        index = int(uneven.argmax())
        before, after = (local_text(time, times.zone) for time in utc[index : index + 2])
        mend = "add the missing rows" if utc[index + 1] - utc[index] > step else "keep to one step"
        raise table.error(
            rows[index + 1], f"{after} follows {before}, but the step is {minutes(step)}; {mend}"
        )
    p10, p90 = (None if values is None else values[rows] for values in band)
    timeline = Timeline(int(utc[0]), step, len(utc), times.zone)
    return WindData(timeline, shares[0][rows], shares[1][rows], prices[0][rows], prices[1][rows], p10, p90)


def read_farm(path: Path) -> tuple[Ints, dict[str, Floats]]:
    """Read a live farm's file, which needs no prices. Return its times, and its shares with NaN for a blank."""
    table = read_table(path, (*TIME_NAMES, "forecast", "p10", "p90", *_ACTUAL, *DAY_AHEAD, *IMBALANCE))
    columns = {"forecast": table.column("forecast"), "actual": table.find(*_ACTUAL)}
    columns |= {name: table.find(name) for name in ("p10", "p90")}
    shares = {name: _shares(column, blank=True) for name, column in columns.items() if column is not None}
    values = np.nan_to_num(np.column_stack(list(shares.values())))
    rows, starts = RowTimes(table, None).in_order(np.arange(len(table)), values)
    return starts, {name: each[rows] for name, each in shares.items()}


def _shares(column: Column, *, blank: bool = False) -> Floats:
    shares = column.numbers({"share": 1, "p.u.": 1, "%": 0.01}, blank=blank)
    outside = (shares < _SHARE_RANGE[0]) | (shares > _SHARE_RANGE[1])
    column.refuse(outside, "give a share of installed capacity, where 1 is full output")
    return shares
