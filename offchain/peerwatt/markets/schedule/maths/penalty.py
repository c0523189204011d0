"""The daily demerit and the penalty that it brings (Jiang et al., 2023, eq. 12–24).

The paper calls the score a reputation value. Here it is a demerit, since lower is better. Every result equals
`ScheduleMarket`'s to the unit: shares are whole millionths, and divisions round towards zero.

Arrays are whole Wh by member and slot, positive for energy fed in (the paper counts the other way).
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import Ints

ONE = 1_000_000
WORST = 4 * ONE
"""Caps a deviation, yet reaches the top penalty at any weight. A day without readings scores it."""
FEWEST_SLOTS = 3
PENALTY_BANDS = ((100_000, -200_000), (300_000, 200_000), (ONE, 400_000))
"""Eq. 23: the penalty for a demerit below each bound."""
TOP_PENALTY = 600_000


class Scoring(IntEnum):
    """Which demerits set the penalty: none, the last day's (method 1) or the mean of all (method 2)."""

    OFF = 0
    LAST_DAY = 1
    ALL_DAYS = 2


@dataclass(frozen=True)
class Standing:
    """A member's demerits so far: their sum, their number and the latest."""

    total: int = 0
    count: int = 0
    last: int = 0

    def after(self, demerit: int) -> "Standing":
        """Return the standing with one more day in it."""
        return Standing(self.total + int(demerit), self.count + 1, int(demerit))

    def demerit(self, scoring: Scoring) -> int:
        """Return the demerit that `scoring` goes by."""
        if scoring == Scoring.OFF or not self.count:
            return 0
        return self.last if scoring == Scoring.LAST_DAY else self.total // self.count

    def penalty(self, scoring: Scoring) -> int:
        """Return the next day's μ in millionths (eq. 23). A member that was never scored has none."""
        if scoring == Scoring.OFF or not self.count:
            return 0
        demerit = self.demerit(scoring)
        return next((penalty for bound, penalty in PENALTY_BANDS if demerit < bound), TOP_PENALTY)


def deviations(net: Ints, forecast: Ints) -> Ints:
    """Return V (eq. 12), against the forecast's size or 1 Wh, whichever is more, and at most `WORST`."""
    result: Ints = np.minimum(np.abs(net - forecast) * ONE // np.maximum(np.abs(forecast), 1), WORST)
    return result


def volumes(net: Ints) -> Ints:
    """Return each slot's P_sum (eq. 16)."""
    result: Ints = np.abs(net).sum(axis=0)
    return result


def unconsumed_rates(net: Ints, generation: Ints, quantities: Ints) -> Ints:
    """Return φ (eq. 14–17). Neither factor passes one, so a meter without a generation channel has λ = 1."""
    surplus = np.maximum(net, 0)
    exported = surplus * ONE // np.maximum(np.maximum(generation, surplus), 1)
    unmatched = np.minimum(np.abs(net - quantities) * ONE // np.maximum(volumes(net), 1), ONE)
    result: Ints = exported * unmatched // ONE
    return result


def deviation_weights(net: Ints, quantities: Ints) -> Ints:
    """Return each member's η in tenths (eq. 20–21). A share of exactly 0.2 belongs to the top band."""
    traded, metered = np.abs(quantities).sum(axis=1), np.abs(net).sum(axis=1)
    bands = sum((times * traded >= metered).astype(np.int64) for times in (5, 10, 20))
    return np.where(traded > 0, 3 + bands, 3)


def daily_demerits(*, net: Ints, generation: Ints, forecast: Ints, quantities: Ints) -> Ints:
    """Return each member's R in millionths: the mean of eq. 18 without its best and worst slot (eq. 22).

    `quantities` are the signed trades with other members. Pass all members of the day at once, since each
    one's φ depends on the others' readings.
    """
    slots = net.shape[1]
    if slots < FEWEST_SLOTS:
        raise InputError(
            f"a scored day has {slots} slots; give {FEWEST_SLOTS} or more, as the best and worst are dropped"
        )
    tenths = deviation_weights(net, quantities)[:, None]
    unconsumed = unconsumed_rates(net, generation, quantities)
    marks = (tenths * deviations(net, forecast) + (10 - tenths) * unconsumed) // 10
    result: Ints = (marks.sum(axis=1) - marks.min(axis=1) - marks.max(axis=1)) // (slots - 2)
    return result


def surcharge(
    penalty: int, *, net: Ints, quantities: Ints, retail: Ints, feed_in: Ints, cover: int | None = None
) -> int:
    """Return what one member pays the grid on top of its prices, in billionths; negative for a reward.

    All arrays are by slot. Whatever the member did not trade with others goes to the grid, where a purchase
    costs 1 + μ and a sale earns 1 − μ (eq. 24). The size of each price counts, so a penalty also hurts when
    prices are negative. `cover` is the most that the member signed for, in either direction.
    """
    to_grid = net - quantities
    prices = np.where(to_grid > 0, feed_in, retail)
    # Python's integers, since energy × price can pass 64 bits.
    worth = sum(abs(wh * price) for wh, price in zip(to_grid.tolist(), prices.tolist(), strict=True))
    size: int = worth * abs(int(penalty)) // ONE
    if cover is not None:
        size = min(size, cover)
    return size if penalty > 0 else -size
