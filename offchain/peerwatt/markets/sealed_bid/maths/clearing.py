"""Clears a slot, and a round of slots. The oracle, the audit and the simulator all call this."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from peerwatt.markets.sealed_bid.maths.allocation import Allocation, Book, allocate
from peerwatt.markets.sealed_bid.maths.payments import mechanism_named
from peerwatt.markets.sealed_bid.maths.priors import PriceHistory, Priors
from peerwatt.markets.sealed_bid.maths.rules import Bounds, Rules
from peerwatt.model.delivery import GridPrices, exposure
from peerwatt.model.units import Ints, row_sums


@dataclass(frozen=True, eq=False)
class Bids:
    """Orders by member (rows, in order of enrolment) and slot. A quantity of zero is no order.

    `band` is that of `Rules.band`.
    """

    members: tuple[str, ...]
    starts: Ints
    quantity: Ints
    price: Ints
    band: tuple[Ints, Ints]

    def of(self, rows: list[int]) -> "Bids":
        members = tuple(self.members[row] for row in rows)
        return replace(self, members=members, quantity=self.quantity[rows], price=self.price[rows])

    def book(self, slot: int, reputation: Ints, rules: Rules) -> Book:
        rows = self.quantity[:, slot] != 0
        return Book(
            self.quantity[rows, slot], self.price[rows, slot], reputation[rows], rules.floor, rules.ceiling
        )

    def priors(self, slot: int, history: PriceHistory, rules: Rules) -> Priors:
        start, in_band = int(self.starts[slot]), rules.revision > 1
        limits = self.band_of(slot) if in_band else (rules.floor, rules.ceiling)
        return history.priors(start, self.members, self.quantity[:, slot], *limits, in_band=in_band)

    def band_of(self, slot: int) -> tuple[int, int]:
        return int(self.band[0][slot]), int(self.band[1][slot])

    def add_to(self, history: PriceHistory) -> None:
        history.add(self.starts, self.members, self.quantity, self.price, self.band)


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
    book: Book, rules: Rules, priors: Callable[[], Priors], stream: int, band: tuple[int, int] | None = None
) -> tuple[Allocation, Ints]:
    """Return the allocation and the adjustments. `stream` keeps the draws of different slots apart."""
    allocation = allocate(book)
    if not book.two_sided:
        return allocation, np.zeros_like(book.quantity)
    mechanism, priors = mechanism_named(rules.mechanism), cache(priors)

    def draws() -> Iterator[Ints]:
        return priors().draw(rules.draws, (rules.seed, stream))

    if rules.revision == 1 or not mechanism.in_band:
        return allocation, mechanism.adjust(book, allocation, draws)
    low, high = band or (book.floor, book.ceiling)
    inside = replace(book, price=book.price.clip(low, high), floor=low, ceiling=high)
    priced = replace(allocation, price=min(max(allocation.price, low), high))
    return allocation, mechanism.in_band(inside, priced, draws, lambda: priors().usual(book.sells))


def clear_round(
    bids: Bids, rules: Rules, grid: GridPrices, *, reputation: Ints, locks: list[int], history: PriceHistory
) -> Clearing:
    prices = np.zeros_like(bids.starts)
    fills, adjustments = np.zeros_like(bids.quantity), np.zeros_like(bids.quantity)
    for slot, start in enumerate(bids.starts.tolist()):
        rows = bids.quantity[:, slot] != 0
        book, priors = bids.book(slot, reputation, rules), partial(bids.priors, slot, history, rules)
        allocation, adjustments[rows, slot] = clear_slot(book, rules, priors, start, bids.band_of(slot))
        prices[slot], fills[rows, slot] = allocation.price, allocation.fills

    if rules.revision > 1 and (subsidy := sum(row_sums(adjustments))) > rules.max_subsidy:
        adjustments = (adjustments.astype(object) * rules.max_subsidy // subsidy).astype(np.int64)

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
