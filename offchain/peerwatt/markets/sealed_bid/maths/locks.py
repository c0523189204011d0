"""The few amounts that bids lock, so that a lock tells little about its bid."""

import numpy as np

from peerwatt.markets.sealed_bid.maths.rules import Rules
from peerwatt.model.delivery import GridPrices
from peerwatt.model.units import Ints

_STANDARD_WH = 40_000


class Locks:
    """Attributes:
    standard: Covers any bid of 40 kWh in all.
    steps: Its halvings and doublings in rising order, from the bond to the lock that covers any bid.
    """

    def __init__(self, rules: Rules, grid: GridPrices, bond: int) -> None:
        self._rules, self._grid = rules, grid
        dearest_first = sorted(rules.highest_costs(grid), reverse=True)
        limit, most = rules.order_limit, rules.blind_collateral(grid)
        standard = sum(
            cost * min(max(_STANDARD_WH - n * limit, 0), limit) for n, cost in enumerate(dearest_first)
        )
        self.standard = max(standard, bond)
        halvings = (self.standard >> n for n in range(1, self.standard.bit_length()))
        doublings = (min(self.standard << n, most) for n in range(most.bit_length() + 1))
        self.steps = sorted({max(each, bond) for each in (*halvings, *doublings)})

    def covering(self, needed: float) -> int:
        return next((step for step in self.steps if step >= needed), self.steps[-1])

    def within(self, most: float) -> int:
        """Return the largest step up to `most`, or else the smallest."""
        return next((step for step in reversed(self.steps) if step <= most), self.steps[0])

    def for_bid(self, quantity: Ints, price: Ints) -> int:
        return max(self.standard, self.covering(self._rules.collateral(quantity, price, self._grid)))

    def for_home(self, past: Ints, weeks_bills: float) -> int:
        """Return the step for the heaviest day of `past`, a surplus by day and slot, at any prices.

        Where that is more than a week's bills, or earnings, it is a lower one that still covers half a usual day.
        """
        rules = self._rules
        needs = [
            rules.collateral(wh, np.where(wh > 0, rules.floor, rules.ceiling), self._grid)
            for wh in past.clip(-rules.order_limit, rules.order_limit)
        ]
        usual = sorted(needs)[len(needs) // 2]
        return min(self.covering(max(needs)), max(self.within(abs(weeks_bills)), self.covering(usual / 2)))

    def trimmed(self, quantity: Ints, price: Ints, lock: int) -> Ints:
        """Cut the largest orders, which are the least likely to fill, to one size at which the bid fits the lock."""
        fits, too_large = 0, self._rules.order_limit + 1
        while too_large - fits > 1:
            size = (fits + too_large) // 2
            if self._rules.collateral(quantity.clip(-size, size), price, self._grid) <= lock:
                fits = size
            else:
                too_large = size
        return quantity.clip(-fits, fits)
