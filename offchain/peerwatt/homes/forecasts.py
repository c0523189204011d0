"""Forecasts of a series with a row per member."""

from collections.abc import Callable

import numpy as np

from peerwatt.model.units import Floats, Ints

Forecast = Callable[[Ints, slice, int], Ints]
"""Given the whole series, the slots wanted and the number of slots in 24 hours."""

HISTORY_DAYS = {"persistence": 1, "perfect": 0, "quantile": 28}
"""How far each forecast looks back."""
HALF_LIFE_DAYS = 3.5
"""A past day counts half as much as one that is so much newer. `benchmarks/forecasts.py` chooses it."""


def persistence(series: Ints, slots: slice, slots_per_day: int) -> Ints:
    """Repeat the 24 hours before the first slot. Where the series does not reach back that far, expect zero."""
    source = slots.start - slots_per_day + np.arange(slots.stop - slots.start) % slots_per_day
    forecast: Ints = series[:, np.maximum(source, 0)] * (source >= 0)
    return forecast


def perfect(series: Ints, slots: slice, _slots_per_day: int) -> Ints:
    return series[:, slots]


def quantile(series: Ints, slots: slice, slots_per_day: int) -> Ints:
    """Expect the median of the past days."""
    return level(past_days(series, slots, slots_per_day), 0.5)


def past_days(series: Ints, slots: slice, slots_per_day: int) -> Ints:
    """Return by member, day and slot what each of the last days would give, were it repeated; the newest first."""
    days = min(max(slots.start // slots_per_day, 1), HISTORY_DAYS["quantile"])
    shifts = range(0, days * slots_per_day, slots_per_day)
    return np.stack(
        [persistence(series, slice(slots.start - by, slots.stop - by), slots_per_day) for by in shifts],
        axis=1,
    )


def weights(days: int) -> Floats:
    newest_first = 0.5 ** (np.arange(days) / HALF_LIFE_DAYS)
    return newest_first / newest_first.sum()


def level(past: Ints, share: float) -> Ints:
    """Return the least value that this share of the past days, by weight, did not pass."""
    order = past.argsort(axis=-2)
    rank = (weights(past.shape[-2])[order].cumsum(axis=-2) < share).sum(axis=-2, keepdims=True)
    return np.take_along_axis(past, np.take_along_axis(order, rank, -2), -2).squeeze(-2)


FORECASTS: dict[str, Forecast] = {"persistence": persistence, "perfect": perfect, "quantile": quantile}
