"""Clears a table of bids, each slot's book by itself."""

import zlib
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np

from peerwatt.markets.sealed_bid.maths.allocation import Book
from peerwatt.markets.sealed_bid.maths.clearing import clear_slot
from peerwatt.markets.sealed_bid.maths.priors import Priors
from peerwatt.markets.sealed_bid.maths.rules import Rules
from peerwatt.model.delivery import FULL_SCORE
from peerwatt.model.units import Ints


@dataclass(frozen=True, eq=False)
class BidTable:
    """One entry per order, in the file's order.

    Attributes:
        slots: The slot's label; empty where the file has no slot column. Times are in ISO 8601.
        members: Who placed the order.
        quantity: Wh, positive to sell and negative to buy, never zero.
        price: Millionths per kWh.
    """

    slots: tuple[str, ...]
    members: tuple[str, ...]
    quantity: Ints
    price: Ints


MOST_OBSERVATIONS = 365

_Observed = dict[tuple[str, bool, str | None], list[int]]


@dataclass(frozen=True, eq=False)
class ClearedBook:
    """Members are in the table's order."""

    label: str
    members: list[str]
    book: Book
    price: int
    fills: Ints
    payments: Ints


def clear_books(bids: BidTable, history: BidTable | None, rules: Rules) -> list[ClearedBook]:
    """The order of the rows changes nothing: each book is cleared in order of name.

    A member's prior comes from its latest prices on the same side in `history`: those of the same slot label or
    time of day, or all if that slot is not in the history.
    """
    rules = replace(rules, order_limit=int(np.abs(bids.quantity).max(initial=1)))
    observed = _observations(history)
    known_slots = {slot for _, _, slot in observed}
    rows_by_slot = defaultdict(list)
    for row, label in enumerate(bids.slots):
        rows_by_slot[label].append(row)

    cleared = []
    for label, rows in rows_by_slot.items():
        by_name = sorted(rows, key=bids.members.__getitem__)
        book = _book(bids, by_name, rules)
        slot = _time_of_day(label) if _time_of_day(label) in known_slots else None
        past = [observed.get((bids.members[row], bids.quantity[row] > 0, slot), []) for row in by_name]
        allocation, adjustments = clear_slot(
            book, rules, partial(_priors, past, rules), zlib.crc32(label.encode())
        )
        back = np.argsort(by_name)
        fills, payments = allocation.fills[back], (allocation.fills * allocation.price + adjustments)[back]
        members = [bids.members[row] for row in rows]
        cleared.append(
            ClearedBook(label, members, _book(bids, rows, rules), allocation.price, fills, payments)
        )
    return cleared


def _book(bids: BidTable, rows: list[int], rules: Rules) -> Book:
    return Book(
        bids.quantity[rows], bids.price[rows], np.full(len(rows), FULL_SCORE), rules.floor, rules.ceiling
    )


def _observations(history: BidTable | None) -> _Observed:
    observed: _Observed = defaultdict(list)
    if history:
        times = {label: _time_of_day(label) for label in set(history.slots)}
        rows = zip(
            history.slots, history.members, history.quantity.tolist(), history.price.tolist(), strict=True
        )
        for label, member, quantity, price in rows:
            observed[member, quantity > 0, times[label]].append(price)
            observed[member, quantity > 0, None].append(price)
    return observed


def _time_of_day(label: str) -> str:
    try:
        return f"{datetime.fromisoformat(label):%H:%M}" if "T" in label else label
    except ValueError:
        return label


def _priors(past: list[list[int]], rules: Rules) -> Priors:
    counts = np.minimum([len(prices) for prices in past], MOST_OBSERVATIONS)
    known = np.arange(max(counts.max(), 1)) < counts[:, None]
    observed = np.zeros(known.shape, np.int64)
    observed[known] = [price for prices in past for price in prices[-MOST_OBSERVATIONS:]]
    return Priors(observed, known, rules.floor, rules.ceiling)
