"""What the other orders are worth, for every member and many sets of prices at once.

Each set of prices is sorted once. Taking one order out, or moving it to another price, then only shifts positions
along prefix sums. Prices here are counted from the floor. Sums may wrap round in 64 bits; their differences, which
are all that is used, are exact.
"""

from typing import NamedTuple

import numpy as np

from peerwatt.markets.sealed_bid.maths.allocation import Book
from peerwatt.model.units import Ints


class Point(NamedTuple):
    """A position on a ladder: the value of all Wh above it, and the prices of the Wh on either side."""

    value: Ints
    above: Ints
    below: Ints


class Ladder:
    """The book's energy from the highest price down, once for each row of `prices`."""

    def __init__(self, book: Book, prices: Ints) -> None:
        rows, count = prices.shape
        self.book, self.prices, self.span = book, prices, book.ceiling - book.floor
        bits = count.bit_length()
        keys = np.sort((self.span - prices) << bits | np.arange(count))
        # A rung at the ceiling and one at the floor stand for what lies beyond the ends.
        overhang = int(book.size.max()) + 1
        sizes = np.full((rows, count + 2), overhang)
        sizes[:, 1:-1] = book.size[keys & (1 << bits) - 1]
        depths = np.empty_like(sizes)
        depths[:, 0], depths[:, 1:-1], depths[:, -1] = 0, keys >> bits, self.span
        # All rows lie end to end, so that one search serves them all.
        self._price = (self.span - depths).ravel()
        self._end = np.cumsum(sizes)
        self._value = np.cumsum(sizes.ravel() * self._price)
        top = np.arange(rows)[:, None] * (count + 2)
        self._start, self._start_value = self._end[top], self._value[top]
        self._row_depth = np.arange(rows)[:, None] * (self.span + 3)
        depths[:, 0], depths[:, -1] = -1, self.span + 1
        self._depth = (depths + self._row_depth).ravel()
        self._own_value = prices * book.size
        self.at_supply = self._at(np.array([book.supply]))

    def others_at_supply(self) -> Point:
        """Return, for each member, the point at the book's supply on the ladder without its order."""
        return self._without_own(self.at_supply, self._at(self.book.supply + self.book.size))

    def others_short_of_supply(self) -> Point:
        """As `others_at_supply`, higher up by the member's own quantity."""
        return self._without_own(self._at(self.book.supply - self.book.size), self.at_supply)

    def others_ahead(self, bids: Ints) -> tuple[Ints, Ints]:
        """Return the Wh of others that come before each member's bid, and their value.

        At an equal price a buyer comes first and a seller last.
        """
        threshold = bids - self.book.sells
        rung = np.searchsorted(self._depth, self._row_depth + (self.span - threshold)) - 1
        own = self.prices > threshold
        energy = self._end[rung] - self._start - own * self.book.size
        return energy, self._value[rung] - self._start_value - own * self._own_value

    def _at(self, positions: Ints) -> Point:
        absolute = self._start + positions
        rung = np.searchsorted(self._end, absolute)
        above, left = self._price[rung], self._end[rung] - absolute
        value = self._value[rung] - self._start_value - left * above
        return Point(value, above, self._price[rung + (left == 0)])

    def _without_own(self, here: Point, lower: Point) -> Point:
        """Where the member's own order lies above a point, the others reach down further by its size."""
        untouched = here.above > self.prices
        return Point(
            np.where(untouched, here.value, lower.value - self._own_value),
            np.where(untouched, here.above, lower.above),
            np.where(here.below > self.prices, here.below, lower.below),
        )


class Replay:
    """The auction that each member would meet if it kept its bid and the others bid one row of `prices`."""

    def __init__(self, book: Book, prices: Ints) -> None:
        self._book, self._prices, self._bids = book, prices, book.price - book.floor
        ladder = Ladder(book, prices)
        self._full, self._short = ladder.others_at_supply(), ladder.others_short_of_supply()
        ahead, ahead_value = ladder.others_ahead(self._bids)
        room = book.supply - ahead
        self._held = np.clip(room, 0, book.size)
        partly = np.where(room < book.size, ahead_value, self._short.value)
        self._others_value = np.where(room <= 0, self._full.value, partly)

    @property
    def fills(self) -> Ints:
        return np.maximum(self._book.quantity, 0) - self._held

    def vcg_payments(self) -> Ints:
        return self._others_value - np.where(self._book.sells, self._short.value, self._full.value)

    def uniform_payments(self) -> Ints:
        high = np.clip(self._bids, self._full.above, self._short.above)
        low = np.clip(self._bids, self._full.below, self._short.below)
        return self.fills * (low + high >> 1)

    def others_welfare(self) -> Ints:
        """Return the welfare of all but the member, at the prices as they were bid."""
        costs = self._prices * np.maximum(self._book.quantity, 0)
        gains: Ints = self._others_value - (costs.sum(axis=1, keepdims=True) - costs)
        return gains + self.fills * self._book.floor
