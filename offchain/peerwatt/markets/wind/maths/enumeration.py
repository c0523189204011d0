"""The producer's best plan (eq. 1–10), found exactly by enumeration.

The best price on each side is some prosumer's limit: between two limits, a keener price wins no more energy.
At fixed prices, profit is piecewise linear in the quantity, so the best quantity is 0, the capacity, or a
point where a scenario's deviation is zero or just uses up the willing reserves. At a fixed quantity, the two
prices do not affect each other.
"""

from dataclasses import dataclass

import numpy as np

from peerwatt.markets.wind.maths.book import Offers, Plan
from peerwatt.markets.wind.maths.outlook import Outlook
from peerwatt.model.units import Floats, Ints

BLOCK = 128
"""Neighbouring quantities that are ruled out, or tried, together."""


def best_plan(outlook: Outlook, offers: Offers) -> Plan:
    """Return the plan of highest expected profit.

    Among equal plans it takes the quantity nearest to the median output. Where no prosumer beats the
    expected balancing price, that price is the one posted.
    """
    offers.check_slots(outlook.slots)
    quantity, sell, buy = np.array([_best_slot(outlook, offers, slot) for slot in range(outlook.slots)]).T
    return Plan(day_ahead_price=outlook.day_ahead_price, quantity_wh=quantity, sell_price=sell, buy_price=buy)


def best_plan_alone(outlook: Outlook) -> Plan:
    """Return the best plan when there are no prosumers: the newsvendor's quantile of the scenarios."""
    return best_plan(outlook, Offers.none(outlook.slots))


@dataclass(frozen=True)
class _Side:
    """A slot's surplus side. With outputs and quantities negated, its shortage side.

    Each candidate price has a margin over the balancing price, and wins some willing energy. Sums are over
    scenarios, and floats only for range: they are exact below 2^53.
    """

    outputs: Ints
    tail_sums: Ints
    margins: Ints
    willing_wh: Ints

    @classmethod
    def of(cls, outputs: Ints, margins: Ints, reserves: Ints) -> "_Side":
        useful = (margins > 0) & (reserves > 0)
        order = np.argsort(-margins[useful])
        margins, willing = margins[useful][order], np.cumsum(reserves[useful][order])
        # Sales grow at most in proportion to the willing energy, so a thinner margin can win only if
        # it would earn more when sold out.
        sold_out = margins * willing.astype(np.float64)
        record = sold_out >= np.maximum.accumulate(sold_out)
        margins, willing = (
            (margins[record], willing[record]) if len(margins) else (np.zeros(1, np.int64),) * 2
        )
        outputs = np.sort(outputs)
        return cls(outputs, np.append(np.cumsum(outputs[::-1])[::-1], 0), margins, willing)

    def excess(self, quantities: Ints) -> Floats:
        """Return the output above each quantity."""
        first = np.searchsorted(self.outputs, quantities)
        return (self.tail_sums[first] - quantities * (len(self.outputs) - first)).astype(np.float64)

    def gains(self, quantities: Ints) -> Floats:
        """Return what prosumers add to the profit, by candidate price (rows) and quantity (columns)."""
        traded = self.excess(quantities) - self.excess(quantities + self.willing_wh[:, None])
        return self.margins[:, None] * traded

    def gain(self, quantities: Ints) -> Floats:
        return np.asarray(self.gains(quantities).max(axis=0))

    def best_margin(self, quantity: int) -> int:
        return int(self.margins[self.gains(np.array([quantity])).argmax()])

    def kinks(self) -> Ints:
        return np.asarray(self.outputs - np.append(self.willing_wh, 0)[:, None]).ravel()


def _best_slot(outlook: Outlook, offers: Offers, slot: int) -> tuple[int, int, int]:
    outputs, price = outlook.scenarios_wh[:, slot], outlook.day_ahead_price[slot]
    surplus_price, shortage_price = outlook.surplus_price[slot], outlook.shortage_price[slot]
    selling = _Side.of(outputs, offers.down_limit[:, slot] - surplus_price, offers.down_wh[:, slot])
    buying = _Side.of(-outputs, shortage_price - offers.up_limit[:, slot], offers.up_wh[:, slot])

    kinks = np.concatenate([selling.kinks(), -buying.kinks(), [0, outlook.capacity_wh]])
    quantities = np.unique(np.clip(kinks, 0, outlook.capacity_wh))
    # Profit is counted from what all output would earn at the day-ahead price.
    alone = (surplus_price - price) * selling.excess(quantities)
    alone += (price - shortage_price) * buying.excess(-quantities)

    # Selling gains most at a block's first quantity and buying at its last, which bounds the block.
    starts = np.arange(0, len(quantities), BLOCK)
    ends = np.minimum(starts + BLOCK, len(quantities))
    bounds = np.maximum.reduceat(alone, starts)
    bounds += selling.gain(quantities[starts])
    bounds += buying.gain(-quantities[ends - 1])
    profit, best = np.full(len(quantities), -np.inf), -np.inf
    for index in np.argsort(-bounds):
        if bounds[index] < best:
            break
        block = slice(starts[index], ends[index])
        profit[block] = alone[block] + selling.gain(quantities[block]) + buying.gain(-quantities[block])
        best = max(best, profit[block].max())

    winners = quantities[profit == best]
    quantity = int(winners[np.abs(winners - np.median(outputs)).argmin()])
    return (
        quantity,
        surplus_price + selling.best_margin(quantity),
        shortage_price - buying.best_margin(-quantity),
    )
