"""The game in which prosumers choose their prices (eq. 24, 25 and 28–32), for all slots of a day at once.

A quote is a member's price after the penalty of eq. 25: an ask times 1 + μ/2, or a bid times 1 − μ/2. Sellers
and buyers mirror each other, so each plays a markup: how far its quote lies from the grid's price for its
side, towards the other side. Prices are in millionths per kWh.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from peerwatt.markets.reputation.maths.relaxation import Equilibrium, gap, relax
from peerwatt.model.units import MONEY_UNIT, Floats, Ints

TOLERANCE = 1e-12
"""The gap at which to stop, as a share of the day's orders valued at the grid's spread."""


@dataclass(frozen=True, eq=False)
class Book:
    """A day's orders by member and slot, positive to sell, with each member's μ as a fraction.

    `lowest` and `highest` bound a member's price before its penalty. They and the grid's prices may have any
    shape that broadcasts to the orders'.
    """

    orders_wh: Ints
    penalties: Floats
    lowest: Ints
    highest: Ints
    retail: Ints
    feed_in: Ints

    @property
    def spread(self) -> Ints:
        return np.broadcast_to(self.retail - self.feed_in, self.orders_wh.shape)

    @cached_property
    def price_ranges(self) -> tuple[Floats, Floats, Floats]:
        """What the grid would give each order (eq. 24), and its keenest and its greediest quote (eq. 11 and 25)."""
        selling, penalty = self.orders_wh > 0, self.penalties[:, None]
        side, grid_price = np.where(selling, 1, -1), np.where(selling, self.feed_in, self.retail)
        keenest, greediest = (
            side * price + penalty / 2 * np.abs(price)
            for price in (
                np.where(selling, self.lowest, self.highest),
                np.where(selling, self.highest, self.lowest),
            )
        )
        # The size of a price counts, so that a penalty also hurts when the price is negative.
        outside = side * grid_price - penalty * np.abs(grid_price)
        keenest = np.maximum(keenest, np.maximum(outside, side * grid_price))
        greediest = np.maximum(np.minimum(greediest, side * grid_price + self.spread), keenest)
        return side * outside, side * keenest, side * greediest


@dataclass(frozen=True, eq=False)
class Quotes:
    """Whole quotes by member and slot. What members could gain alone sums to `gap`, in currency."""

    prices: Ints
    gap: float
    iterations: int


class Crowd(NamedTuple):
    """All that a member needs to know of the orders, by slot: where the book crosses, and the Wh within that."""

    crossing: Floats
    supply: Floats
    demand: Floats

    @classmethod
    def of(cls, orders_wh: Ints, keenest: Floats) -> "Crowd":
        crossing = _crossing_price(orders_wh, keenest)
        size = in_market(orders_wh, keenest, crossing)
        return cls(crossing, (size * (orders_wh > 0)).sum(axis=0), (size * (orders_wh < 0)).sum(axis=0))


def in_market(orders_wh: Ints, keenest: Floats, crossing: Floats) -> Floats:
    """Return the size of each order whose keenest quote reaches the crossing price."""
    return np.abs(orders_wh) * (orders_wh * (keenest - crossing) <= 0)


class PriceGame:
    """A member's payoff is what it saves against trading its whole order with the grid.

    It expects to trade at the mean of its quote and the other side's mean quote. Its turnover is its share of
    the volume, and falls in a straight line with its markup (eq. 29–30): to nothing over the grid's spread on
    the side with more orders, and more slowly on the scarce side, by the ratio of the two.

    A book of only some members needs the `crowd` of all, and the quotes that are `usual` without penalties.
    """

    def __init__(self, book: Book, crowd: Crowd | None = None, usual: Floats | None = None) -> None:
        selling, size, penalty = book.orders_wh > 0, np.abs(book.orders_wh), book.penalties[:, None]
        self.side = np.where(selling, 1, -1)
        self.grid_price = np.where(selling, book.feed_in, book.retail)
        self.outside, spread = book.price_ranges[0], book.spread

        def markup(price: Ints | Floats) -> Floats:
            result: Floats = self.side * (price - self.grid_price) + penalty / 2 * np.abs(price)
            return result

        # Nobody quotes outside the grid's prices (eq. 11), nor worse than the grid would give it.
        keenest = markup(np.where(selling, book.lowest, book.highest))
        self.least = np.rint(np.maximum(keenest, np.maximum(self.side * (self.outside - self.grid_price), 0)))
        # Past the price at which the book crosses, the matching would leave an order out altogether.
        crowd = crowd or Crowd.of(book.orders_wh, self.quotes(self.least))
        crossing = self.side * (crowd.crossing - self.grid_price)
        furthest = np.minimum(markup(np.where(selling, book.highest, book.lowest)), crossing)
        self.most = np.maximum(np.rint(furthest), self.least)

        own_side = np.where(selling, crowd.supply, crowd.demand)
        other_side = np.where(selling, crowd.demand, crowd.supply)
        self._weights = in_market(book.orders_wh, self.quotes(self.least), crowd.crossing) / np.maximum(
            own_side, 1
        )
        self.volume = self._weights * np.minimum(own_side, other_side)
        self.slope = np.minimum(np.maximum(own_side, 1) / np.maximum(other_side, 1), 1) / np.maximum(
            spread, 1
        )
        self._at_stake = float((size * (spread / MONEY_UNIT)).sum())

        # A penalty makes the grid dearer, and so its bearer keener. Left free, it would underbid members of
        # better standing, so its own price is held to the one that it would choose without reputation.
        if book.penalties.any():
            if usual is None:
                unscored = PriceGame(replace(book, penalties=np.zeros_like(book.penalties)))
                usual = unscored.quotes(unscored.solve().strategies)
            self.least = np.clip(np.rint(markup(usual)), self.least, self.most)

    def solve(self) -> Equilibrium:
        return relax(self, self.least, tolerance=TOLERANCE * self._at_stake)

    def quotes(self, markups: Floats) -> Floats:
        return self.grid_price + self.side * markups

    def payoffs(self, own: Floats, others: Floats) -> Floats:
        """Return each member's saving in each slot, in currency."""
        saving: Floats = (
            self.volume * (1 - self.slope * own) * (own / 2 + self._margin(self._across(others))) / MONEY_UNIT
        )
        return saving

    def best_reply(self, strategies: Floats) -> Floats:
        return self.reply_to(self._across(strategies))

    def reply_to(self, across: Floats) -> Floats:
        """Return the top of each member's parabola, within its bounds, given the other side's mean quote."""
        best = np.clip(0.5 / self.slope - self._margin(across), self.least, self.most)
        return np.where(self.volume > 0, best, self.least)

    def _margin(self, across: Floats) -> Floats:
        """Return each member's saving per kWh at a markup of zero."""
        margin: Floats = self.side * ((self.grid_price + across) / 2 - self.outside)
        return margin

    def _across(self, markups: Floats) -> Floats:
        """Return, for each member, the other side's mean quote."""
        selling, weighted = self.side > 0, self._weights * self.quotes(markups)
        return np.where(selling, (weighted * ~selling).sum(axis=0), (weighted * selling).sum(axis=0))


def find_quotes(book: Book) -> Quotes:
    """Solve the game by relaxation. The gap is measured after rounding to whole prices."""
    game = PriceGame(book)
    found = game.solve()
    markups = np.rint(found.strategies)
    return Quotes(game.quotes(markups).astype(np.int64), gap(game, markups), found.iterations)


def _crossing_price(orders_wh: Ints, limits: Floats) -> Floats:
    """Return for each slot a price at which the most energy could trade, the higher the scarcer supply is."""
    ranks = np.lexsort((orders_wh <= 0, limits), axis=0)
    orders, prices = np.take_along_axis(orders_wh, ranks, 0), np.take_along_axis(limits, ranks, 0)
    supply, demand = np.maximum(orders, 0).cumsum(axis=0), np.maximum(-orders, 0)[::-1].cumsum(axis=0)[::-1]
    volume = np.minimum(supply, demand)
    best = volume == volume.max(axis=0)
    low, high = np.where(best, prices, np.inf).min(axis=0), np.where(best, prices, -np.inf).max(axis=0)
    price: Floats = np.rint(low + (high - low) * demand[0] / np.maximum(supply[-1] + demand[0], 1))
    return price
