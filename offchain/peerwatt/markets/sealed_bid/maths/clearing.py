"""Clears a slot, and a round of slots. The oracle, the audit and the simulator all call this."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from peerwatt.markets.sealed_bid.maths.allocation import Allocation, Book, allocate
from peerwatt.markets.sealed_bid.maths.payments import mechanism_named
from peerwatt.markets.sealed_bid.maths.priors import PriceHistory, Priors
from peerwatt.markets.sealed_bid.maths.rules import Bounds, Rules
from peerwatt.model.delivery import GridPrices, exposure
from peerwatt.model.units import Ints


@dataclass(frozen=True, eq=False)
class Bids:
    """Orders by member (rows, in order of enrolment) and slot. A quantity of zero is no order."""

    members: tuple[str, ...]
    starts: Ints
    quantity: Ints
    price: Ints

    def book(self, slot: int, reputation: Ints, rules: Rules) -> Book:
        rows = self.quantity[:, slot] != 0
        return Book(
            self.quantity[rows, slot], self.price[rows, slot], reputation[rows], rules.floor, rules.ceiling
        )

    def priors(self, slot: int, history: PriceHistory, rules: Rules) -> Priors:
        start = int(self.starts[slot])
        return history.priors(start, self.members, self.quantity[:, slot], rules.floor, rules.ceiling)


@dataclass(frozen=True, eq=False)
class Clearing:
    """A round's result, shaped like its bids. Bit k of `fallback_bits` says that slot k pays the uniform price."""

    prices: Ints
    fills: Ints
    adjustments: Ints
    fallback_bits: int = 0

    @property
    def payments(self) -> Ints:
        return self.fills * self.prices + self.adjustments


def clear_slot(
    book: Book, rules: Rules, priors: Callable[[], Priors], stream: int
) -> tuple[Allocation, Ints]:
    """Return the allocation and the adjustments. `stream` keeps the draws of different slots apart."""
    allocation = allocate(book)
    if not book.two_sided:
        return allocation, np.zeros_like(book.quantity)
    adjust = mechanism_named(rules.mechanism).adjust
    return allocation, adjust(book, allocation, lambda: priors().draw(rules.draws, (rules.seed, stream)))


def clear_round(
    bids: Bids, rules: Rules, grid: GridPrices, *, reputation: Ints, locks: list[int], history: PriceHistory
) -> Clearing:
    prices = np.zeros_like(bids.starts)
    fills, adjustments = np.zeros_like(bids.quantity), np.zeros_like(bids.quantity)
    for slot, start in enumerate(bids.starts.tolist()):
        rows = bids.quantity[:, slot] != 0
        book, priors = bids.book(slot, reputation, rules), partial(bids.priors, slot, history, rules)
        allocation, adjustments[rows, slot] = clear_slot(book, rules, priors, start)
        prices[slot], fills[rows, slot] = allocation.price, allocation.fills

    fallback_bits = 0
    if rules.bounds == Bounds.LOCK_BOUNDED:
        exact = fills.astype(object)
        headroom = np.array(locks, dtype=object) + (exact * prices - exposure(exact, grid)).sum(axis=1)
        for slot in range(len(prices)):
            if (headroom + adjustments[:, slot] < 0).any():
                adjustments[:, slot] = 0
                fallback_bits |= 1 << slot
            headroom += adjustments[:, slot]
    return Clearing(prices, fills, adjustments, fallback_bits)
