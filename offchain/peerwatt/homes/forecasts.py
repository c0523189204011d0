"""Forecasts of a series with a row per member."""

from collections.abc import Callable

import numpy as np

from peerwatt.model.units import Ints

Forecast = Callable[[Ints, slice, int], Ints]
"""Given the whole series, the slots wanted and the number of slots in 24 hours."""


def persistence(series: Ints, slots: slice, slots_per_day: int) -> Ints:
    """Repeat the 24 hours before the first slot. Where the series does not reach back that far, expect zero."""
    source = slots.start - slots_per_day + np.arange(slots.stop - slots.start) % slots_per_day
    forecast: Ints = series[:, np.maximum(source, 0)] * (source >= 0)
    return forecast


def perfect(series: Ints, slots: slice, _slots_per_day: int) -> Ints:
    return series[:, slots]


FORECASTS: dict[str, Forecast] = {"persistence": persistence, "perfect": perfect}
