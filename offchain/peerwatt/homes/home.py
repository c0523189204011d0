"""A household that knows its reserve prices, and runs its battery round its trades."""

from dataclasses import dataclass

import numpy as np

from peerwatt.homes.battery import Battery, Plan
from peerwatt.model.units import Ints


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a home expects from the start of a round to its horizon, which may lie beyond the round.

    `past` is the surplus by past day and slot, for a home whose orders allow for a miss.
    """

    surplus: Ints
    retail: Ints
    feed_in: Ints
    past: Ints | None = None


@dataclass
class Home:
    battery: Battery | None = None
    stored_wh: float = 0.0

    def reserve_prices(self, outlook: Outlook, slots: int) -> Ints:
        """Return the price at which trading each slot's surplus or shortage is as good as the next best use."""
        retail, feed_in = outlook.retail[:slots], outlook.feed_in[:slots]
        if not self.battery:
            return np.where(outlook.surplus[:slots] > 0, feed_in, retail)
        plan = Plan(self.battery, outlook.surplus, outlook.retail, outlook.feed_in)
        return np.clip(np.rint(plan.reserve_prices(self.stored_wh, slots)).astype(np.int64), feed_in, retail)

    def live(self, outlook: Outlook, surplus: Ints, fills: Ints) -> Ints:
        """Go through a round with the surplus that really comes, and return what the meter shows as fed in."""
        if not self.battery:
            return surplus
        expected = outlook.surplus.copy()
        expected[: len(fills)] -= fills
        plan = Plan(self.battery, expected, outlook.retail, outlook.feed_in)
        beyond_trades, self.stored_wh = plan.operate(self.stored_wh, surplus - fills)
        return beyond_trades + fills
