"""The price game as the matching pays it, without the smooth turnover of eq. 29–30.

A keener quote takes the whole volume, so payoffs jump, and a slot may have no equilibrium in pure strategies.
Buyers' prices are negated here, so that on both sides the lower one is the keener.
"""

from typing import NamedTuple

import numpy as np

from peerwatt.markets.reputation.maths.price_game import Book
from peerwatt.model.units import MONEY_UNIT, Floats, Ints

TOLERANCE = 1e-4
"""A slot's gap that counts as none, as a share of its orders valued at the grid's spread."""
ROUNDS = 8
"""Of best replies, where the competitive price is no equilibrium."""


class Unrest(NamedTuple):
    """In currency, what members could gain by each changing its quotes alone, and what they gain from trade.

    Of the `slots` with both sellers and buyers, `restless` are those in which the gap passes the tolerance.
    """

    gap: float
    gains: float
    restless: int
    slots: int


class _Slot:
    """The orders of one slot. Each may ask any price from its `least` to its `most`."""

    def __init__(self, book: Book, slot: int, demerits: Ints) -> None:
        self.rows = rows = np.flatnonzero(book.orders_wh[:, slot])
        self.side, self._size = np.sign(book.orders_wh[rows, slot]), np.abs(book.orders_wh[rows, slot])
        self._outside, least, most = (self.side * each[rows, slot] for each in book.price_ranges)
        self.least, self.most = np.rint([least, most]).astype(np.int64)
        self._demerits = demerits[rows]
        self.allowed = TOLERANCE * float(self._size @ book.spread[rows, slot]) / MONEY_UNIT

    def payoffs(self, asks: Ints, who: int, tried: Ints) -> Floats:
        """Return what one member saves against the grid at each tried price, while the others keep theirs."""
        rivals, across = self.side == self.side[who], np.flatnonzero(self.side != self.side[who])
        rivals[who] = False
        level, behind = asks[rivals] - tried[:, None], self._demerits[rivals] - self._demerits[who]
        ahead = ((level < 0) | ((level == 0) & (behind < 0))) @ self._size[rivals]
        equal = ((level == 0) & (behind == 0)) @ self._size[rivals] + self._size[who]

        across = across[np.argsort(asks[across])]
        bids, sizes = -asks[across], self._size[across]
        volume = np.clip((bids >= tried[:, None]) @ sizes - ahead, 0, equal)
        energy, money = (np.append(0, np.cumsum(each, dtype=float)) for each in (sizes, sizes * bids))
        met = np.interp(ahead + volume, energy, money) - np.interp(ahead, energy, money)
        return self._size[who] / equal * (met / 2 + volume * (tried / 2 - self._outside[who])) / MONEY_UNIT

    def best_reply(self, asks: Ints, who: int) -> tuple[int, float, float]:
        """Return a member's best price, its payoff there, and its payoff now.

        Between two quotes a higher price earns more on the same volume, so the best is at or just below one.
        """
        marks = np.unique(asks * self.side * self.side[who])
        tried = np.clip(np.concatenate([marks, marks - 1, self.most[[who]]]), self.least[who], self.most[who])
        payoffs = self.payoffs(asks, who, np.append(asks[who], tried))
        best = int(payoffs.argmax())
        return int(tried[best - 1] if best else asks[who]), float(payoffs[best]), float(payoffs[0])

    def judge(self, asks: Ints) -> tuple[float, float]:
        """Return the gap and the gains from trade."""
        _, best, now = np.sum([self.best_reply(asks, who) for who in range(len(asks))], axis=0)
        return float(best - now), float(now)

    def competitive(self) -> Ints:
        """Return the prices nearest to one at which no more is offered than is wanted, and the other way round."""
        limits, selling = self.side * self.least, self.side > 0
        prices = np.unique(limits)[:, None]
        supply, demand = (
            ((limits <= prices) & selling) @ self._size,
            ((limits >= prices) & ~selling) @ self._size,
        )
        eager_supply = ((limits < prices) & selling) @ self._size
        eager_demand = ((limits > prices) & ~selling) @ self._size
        clearing = prices[(eager_supply <= demand) & (eager_demand <= supply)]
        return np.clip(self.side * ((clearing.min() + clearing.max()) // 2), self.least, self.most)

    def solve(self) -> Ints:
        """Return the prices with the least gap, of the competitive ones and the best replies that follow."""
        asks = self.competitive()
        best, least_gap = asks.copy(), self.judge(asks)[0]
        for _ in range(ROUNDS):
            if least_gap <= self.allowed:
                break
            for who in range(len(asks)):
                asks[who] = self.best_reply(asks, who)[0]
            if (gap := self.judge(asks)[0]) < least_gap:
                best, least_gap = asks.copy(), gap
        return best


def _slots(book: Book, demerits: Ints) -> dict[int, _Slot]:
    both_sides = (book.orders_wh > 0).any(axis=0) & (book.orders_wh < 0).any(axis=0)
    return {slot: _Slot(book, slot, demerits) for slot in np.flatnonzero(both_sides).tolist()}


def real_quotes(book: Book, demerits: Ints) -> Ints:
    """Return an equilibrium of each slot, or the nearest to one that was found.

    Where every range holds the competitive price, that all quote it is one: nobody can ask for more, since the
    other side offers no more, and whoever would gain from more volume already trades its whole order.
    """
    quotes = np.rint(book.price_ranges[1]).astype(np.int64)
    for column, slot in _slots(book, demerits).items():
        quotes[slot.rows, column] = slot.side * slot.solve()
    return quotes


def unrest(book: Book, demerits: Ints, quotes: Ints) -> Unrest:
    slots = _slots(book, demerits)
    judged = [slot.judge(slot.side * quotes[slot.rows, column]) for column, slot in slots.items()]
    gaps, gains = np.reshape(judged, (-1, 2)).T
    restless = int((gaps > [slot.allowed for slot in slots.values()]).sum())
    return Unrest(float(gaps.sum()), float(gains.sum()), restless, len(slots))
