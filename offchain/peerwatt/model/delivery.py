"""Trades held against meters, and the delivery score: the twin of `Gaps.sol` and `Reputation.sol`."""

from dataclasses import dataclass

import numpy as np

from peerwatt.model.units import Ints

FULL_SCORE = 1_000_000
_MEMORY_WH = 50_000


@dataclass(frozen=True, eq=False)
class GridPrices:
    """What the grid asks per slot, in millionths per kWh, and the bounds on the network charge per kWh sold."""

    retail: Ints
    feed_in: Ints
    max_charge: int = 0
    max_rebate: int = 0


def gaps(fills: Ints, fed_in: Ints) -> Ints:
    """Return the part of each fill that the meter does not bear out, signed like the fill."""
    return np.clip(fills - fed_in, np.minimum(fills, 0), np.maximum(fills, 0))


def gap_money(gap: Ints, grid: GridPrices) -> Ints:
    """Return what the grid pays for each gap: a seller buys what it lacks, and a buyer sells what is left."""
    return -gap * np.where(gap > 0, grid.retail, grid.feed_in)


def gap_payment(fills: Ints, readings: Ints | None, grid: GridPrices, version: int = 2) -> int:
    """Return what the grid pays one member for its gaps.

    Missing readings count as nothing delivered. From version 2 of the contracts on, they earn nothing in any slot.
    """
    gap = fills if readings is None else gaps(fills, readings)
    # Python's own integers, since an operator's grid prices can be large enough to overflow NumPy's.
    money = gap_money(gap.astype(object), grid)
    return int((np.minimum(money, 0) if readings is None and version > 1 else money).sum())


def exposure(fills: Ints, grid: GridPrices) -> Ints:
    """Return the most that each fill can cost its member at settlement."""
    return np.maximum(-gap_money(fills, grid), 0) + np.maximum(fills, 0) * grid.max_charge


def next_score(score: int, traded_wh: int, missed_wh: int) -> int:
    """Move a score towards the share that was delivered, by the weight of the energy traded."""
    shortfall = (FULL_SCORE - score) * _MEMORY_WH + missed_wh * FULL_SCORE
    return FULL_SCORE - shortfall // (_MEMORY_WH + traded_wh)
