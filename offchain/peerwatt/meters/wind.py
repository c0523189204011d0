"""Wind files: `time,forecast,p10,p90,actual,day_ahead_price,imbalance_price`."""

from pathlib import Path

import numpy as np

from peerwatt.meters.column import Column
from peerwatt.meters.prices import price_column, read_prices
from peerwatt.meters.rhythm import minutes, usual_step
from peerwatt.meters.row_times import TIME_NAMES, RowTimes
from peerwatt.meters.table import read_table
from peerwatt.meters.zones import local_text, parse_zone
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Floats
from peerwatt.model.wind_data import WindData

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


def _shares(column: Column) -> Floats:
    shares = column.numbers({"share": 1, "p.u.": 1, "%": 0.01})
    outside = (shares < _SHARE_RANGE[0]) | (shares > _SHARE_RANGE[1])
    column.refuse(outside, "give a share of installed capacity, where 1 is full output")
    return shares
