"""The allocation of highest welfare in one slot, by a sort.

Think of all energy on offer as a stock, and of every order as a wish to hold some of it: a buyer by buying, a
seller by not selling. Welfare is highest when the stock goes to the highest prices.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peerwatt.model.units import Bools, Ints

_BANDS = 1_024


@dataclass(frozen=True, eq=False)
class Book:
    """One slot's orders. `quantity` is Wh, positive to sell and never zero. Position decides only a last Wh."""

    quantity: Ints
    price: Ints
    reputation: Ints
    floor: int
    ceiling: int

    @cached_property
    def size(self) -> Ints:
        return np.abs(self.quantity)

    @cached_property
    def sells(self) -> Bools:
        return self.quantity > 0

    @cached_property
    def supply(self) -> int:
        return int(np.maximum(self.quantity, 0).sum())

    @cached_property
    def two_sided(self) -> bool:
        return 0 < int(np.count_nonzero(self.sells)) < len(self.sells)


@dataclass(frozen=True, eq=False)
class Allocation:
    """`fills` is signed like the quantities. `price` is the midpoint of the clearing prices, rounded down."""

    fills: Ints
    price: int


def allocate(book: Book) -> Allocation:
    """Among equal prices the higher reputation trades first, and equals share by quantity."""
    held = np.zeros_like(book.size)
    if book.supply:
        marginal = _marginal_price(book.price, book.size, book.supply)
        held = book.size * (book.price > marginal)
        tied = np.flatnonzero(book.price == marginal)
        # Buyers come before sellers, so that equal prices trade. A seller that holds its energy does not sell.
        rank = np.where(book.sells[tied], book.reputation[tied] + 1, -book.reputation[tied])
        held[tied] = _ration(book.size[tied], rank, book.supply - int(held.sum()))
    high = np.where(held > 0, book.price, book.ceiling).min(initial=book.ceiling)
    low = np.where(held < book.size, book.price, book.floor).max(initial=book.floor)
    return Allocation(np.maximum(book.quantity, 0) - held, int(low + high) >> 1)


def _marginal_price(price: Ints, size: Ints, stock: int) -> int:
    """Return the price at which the stock runs out, when it is handed out from the highest price down."""
    if len(price) > _BANDS:
        # A histogram finds the band of prices that holds it, so that only this band is sorted.
        top = int(price.max())
        band = (top - price) >> ((top - int(price.min())) // _BANDS).bit_length()
        totals = np.zeros(_BANDS, np.int64)
        np.add.at(totals, band, size)
        last = np.searchsorted(np.cumsum(totals), stock)
        inside = np.flatnonzero(band == last)
        price, size, stock = price[inside], size[inside], stock - int(totals[:last].sum())
    order = np.argsort(price)[::-1]
    return int(price[order[np.searchsorted(np.cumsum(size[order]), stock)]])


def _ration(size: Ints, rank: Ints, stock: int) -> Ints:
    """Hand out `stock` from the lowest rank up, and within the rank where it runs out in proportion to size."""
    order = np.argsort(rank)
    last = rank[order[np.searchsorted(np.cumsum(size[order]), stock)]]
    held: Ints = size * (rank < last)
    equals = np.flatnonzero(rank == last)
    left, wanted = stock - int(held.sum()), int(size[equals].sum())
    exact = size[equals].astype(np.int64 if left < 2**32 else object) * left
    shares, remainders = (exact // wanted).astype(np.int64), (exact % wanted).astype(np.int64)
    shares[np.argsort(-remainders, kind="stable")[: left - shares.sum()]] += 1
    held[equals] = shares
    return held
