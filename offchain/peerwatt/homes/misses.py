"""Orders that allow for a meter that will not bear them out. `past` is the surplus by past day and slot."""

import numpy as np

from peerwatt.homes.forecasts import level, weights
from peerwatt.model.units import Ints

MISS_CHANCE = 0.5
"""How often an order's last Wh may be missing. `benchmarks/forecasts.py` chooses this and the margin."""
MARGIN = 0.15
"""A share of the spread, for what past days do not show: an order fills most readily when it is most wrong."""


def safe_quantity(past: Ints) -> Ints:
    """Return the surplus or shortage that enough of the past days reached."""
    return np.maximum(level(past, MISS_CHANCE), 0) - np.maximum(level(-past, MISS_CHANCE), 0)


def safe_price(past: Ints, quantity: Ints, reserve: Ints, cost: Ints, worth: Ints) -> Ints:
    """Move reserve prices until an order breaks even, when a seller's gap has `cost` and a buyer's has `worth`."""
    size = np.abs(quantity)
    missed = weights(len(past)) @ np.clip(size - past * np.sign(quantity), 0, size) / np.maximum(size, 1)
    gap_price = np.where(quantity > 0, cost, worth)
    return reserve + np.rint(np.minimum(missed + MARGIN, 1) * (gap_price - reserve)).astype(np.int64)
