"""Readings that no connection of this member's size can have drawn."""

from typing import NamedTuple

import numpy as np

from peerwatt.model.units import Bools
from peerwatt.readers.meters.series import Series
from peerwatt.readers.tables.stamps import HOUR

MEND = "mend it, or give --spikes keep if it is true, or --spikes drop --gaps interpolate to replace it"
LARGE_W = 100_000
_TIMES_USUAL = 50
_ENOUGH = 10


class Spike(NamedTuple):
    start: int
    text: str


def find_spikes(series: Series) -> Bools:
    """Tell the intervals whose mean power is large, and far above what nine in ten of the others stay below."""
    lengths = series.ends - series.starts
    if series.wh.max() * HOUR <= LARGE_W * lengths.min():
        return np.zeros(len(lengths), dtype=bool)
    watts = series.wh * HOUR / lengths
    large = watts > LARGE_W
    used = watts[watts > 0]
    usual = np.quantile(used if len(used) > _ENOUGH else watts, 0.9, method="lower")
    alone = len(used) <= _ENOUGH and large.sum() > 2
    return np.asarray(large & (watts > _TIMES_USUAL * usual) & (not alone))
