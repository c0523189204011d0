"""The prosumers' reply to prices: where each puts its flexible load (eq. 6, 7 and 12).

Risk utility is not concave, so climbing can stop on the wrong hill. Dynamic programming on a coarse lattice
finds the hill, and again on ever finer lattices around that schedule finds its top.
"""

import numpy as np

from peerwatt.markets.prospect.maths.attitude import Attitude
from peerwatt.markets.prospect.maths.day import Prices, spread_like
from peerwatt.markets.prospect.maths.knapsack import best_choices
from peerwatt.markets.prospect.maths.risk_utility import Curves, Payoffs
from peerwatt.model.units import Floats, Ints

FINEST = 1024
"""Intervals of the last lattice."""
ZOOM = 4
"""How much finer each lattice is than the one before. A slot can move by one interval of that one."""
STATES = 2**23
"""The most cells in one table of `best_choices`, which bounds memory."""


def best_loads(payoffs: Payoffs, prices: Prices, attitude: Attitude) -> Floats:
    """Return flexible load in Wh by set of prices, member and slot.

    Each sum is right to within half an interval of the last lattice.
    """
    day, curves = payoffs.day, payoffs.curves(prices)
    members, slots = day.usual_wh.shape
    followers = curves.base.shape[-1]
    flexible = np.tile(day.flexible_wh, followers // members)
    span = np.minimum(np.tile(day.limit_wh, followers // members), flexible)
    slots_filled = flexible / np.maximum(span, 1)

    coarsest = 64 if slots <= 12 else 16
    batch = max(64, STATES // (slots * slots * coarsest))
    shares = np.empty((slots, followers))
    for part in np.array_split(np.arange(followers), -(-followers // batch)):
        some = slice(part[0], part[-1] + 1)
        shares[:, some] = _search(
            curves.single(some), attitude, day.kw(span[some]), slots_filled[some], coarsest
        )
    loads: Floats = (shares * span).T.reshape(-1, members, slots)
    return loads


def best_schedule(payoffs: Payoffs, prices: Prices, attitude: Attitude) -> Ints:
    """Return the reply to one set of prices in whole Wh by member and slot, each sum exact (eq. 7)."""
    day = payoffs.day
    loads: Ints = np.rint(best_loads(payoffs, prices, attitude)[0]).astype(np.int64)
    for load, total, limit in zip(loads, day.flexible_wh.tolist(), day.limit_wh.tolist(), strict=True):
        # Risk utility is steepest at the bounds, so the slots between them make up the sum if they can.
        inside = (load > 0) & (load < limit)
        rest = total - int(load[~inside].sum())
        if 0 <= rest <= limit * int(inside.sum()):
            load[inside] = spread_like(load[inside], rest, limit)
        else:
            load[:] = spread_like(load, total, limit)
    return loads


def _search(
    curves: Curves[np.float32],
    attitude: Attitude,
    span_kw: Floats,
    slots_filled: Floats,
    intervals: int,
) -> Floats:
    """Return each slot's load as a share of `span_kw`, the shares summing to `slots_filled`."""
    lowest = np.zeros((len(curves.base), len(span_kw)), dtype=np.int64)
    options = np.arange(intervals + 1, dtype=np.float32)[:, None]
    while True:
        points = lowest.astype(np.float32)[:, None, :] + options
        values = curves.risk_utility(points * (span_kw / intervals).astype(np.float32), attitude)
        totals = np.rint(slots_filled * intervals).astype(np.int64) - lowest.sum(axis=0)
        chosen = lowest + best_choices(values, totals)
        if intervals >= FINEST:
            return chosen / intervals
        intervals *= ZOOM
        lowest = np.clip(ZOOM * (chosen - 1), 0, intervals - 2 * ZOOM)
        options = options[: 2 * ZOOM + 1]
