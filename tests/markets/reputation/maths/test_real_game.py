from itertools import product

import numpy as np
import pytest

from peerwatt.markets.reputation.maths.matching import match
from peerwatt.markets.reputation.maths.price_game import Book, find_quotes
from peerwatt.markets.reputation.maths.real_game import real_quotes, unrest

FEED_IN, RETAIL = 10, 30


def book_of(orders, lowest=FEED_IN, highest=RETAIL, penalties=0.0):
    orders = np.array(orders)[:, None] * 1_000_000
    lowest, highest = (np.reshape(each, (-1, 1)) for each in (lowest, highest))
    return Book(
        orders, np.zeros(len(orders)) + penalties, lowest, highest, np.array(RETAIL), np.array(FEED_IN)
    )


def saving(book, demerits, quotes, who):
    """Through the matching that sets the bills, in currency."""
    matched, penalty = match(book.orders_wh, quotes, demerits), book.penalties[who]
    outside = FEED_IN * (1 - penalty) if book.orders_wh[who, 0] > 0 else RETAIL * (1 + penalty)
    return (matched.money[who, 0] - matched.energy_wh[who, 0] * outside) / 1e9


def gap_by_trying_all(book, demerits, quotes):
    gap, rows = 0, np.arange(len(quotes))[:, None]
    for who, ends in enumerate(np.rint(np.hstack(book.price_ranges[1:])).astype(int)):
        tried = (np.where(rows == who, price, quotes) for price in range(min(ends), max(ends) + 1))
        gap += max(saving(book, demerits, each, who) for each in (quotes, *tried))
        gap -= saving(book, demerits, quotes, who)
    return gap


def random_book(seed):
    rng = np.random.default_rng(seed)
    orders = rng.integers(1, 6, 5) * [1, -1, *rng.choice([1, -1], 3)]
    return book_of(orders, penalties=rng.choice([0, 0.2], 5)), rng.integers(0, 2, 5)


@pytest.mark.parametrize("seed", range(12))
def test_the_gap_is_what_trying_every_quote_in_the_matching_finds(seed):
    book, demerits = random_book(seed)
    quotes = find_quotes(book).prices
    # The matching rounds each mean price down, by half a unit at most.
    rounding = np.abs(book.orders_wh).sum() / 2e9
    found = unrest(book, demerits, quotes)
    assert found.gap == pytest.approx(gap_by_trying_all(book, demerits, quotes), abs=rounding)
    assert found.gains == pytest.approx(sum(saving(book, demerits, quotes, who) for who in range(5)))


def test_the_smooth_equilibrium_is_none_under_the_matching_and_the_competitive_price_is_one():
    smooth = 0
    for book, demerits in map(random_book, range(12)):
        smooth += gap_by_trying_all(book, demerits, find_quotes(book).prices)
        quotes = real_quotes(book, demerits)
        # Half a unit of price on the largest order, which the matching's rounding can be worth.
        assert gap_by_trying_all(book, demerits, quotes) <= np.abs(book.orders_wh).max() / 2e9
        assert unrest(book, demerits, quotes).restless == 0
    assert smooth > 0.1


def test_a_buyer_that_may_not_bid_low_can_leave_a_slot_with_no_pure_equilibrium():
    book, demerits = book_of([4, 4, -7], lowest=[10, 10, 30]), np.array([0, 1, 0])
    gaps = [
        unrest(book, demerits, np.array([[first], [second], [30]])).gap
        for first, second in product(range(FEED_IN, RETAIL + 1), repeat=2)
    ]
    assert min(gaps) > 0
    assert unrest(book, demerits, real_quotes(book, demerits)).restless == 1
