import numpy as np
import pytest

from peerwatt.markets.sealed_bid.maths.allocation import allocate
from tests.markets.sealed_bid.maths.books import CEILING, FLOOR, best_welfare, book_of, random_book


@pytest.mark.parametrize("floor", [FLOOR, -200_000])
def test_allocation_reaches_the_welfare_of_the_linear_program(floor):
    for seed in range(100):
        book = random_book(seed, members=1_500 if seed < 4 else None, floor=floor)
        allocation = allocate(book)
        fills = allocation.fills

        assert fills.sum() == 0
        assert (np.abs(fills) <= book.size).all()
        assert (fills * book.quantity >= 0).all()
        assert -(fills * book.price).sum() == best_welfare(book)
        assert (fills * (allocation.price - book.price) >= 0).all()


def test_price_is_the_midpoint_of_the_clearing_range():
    assert allocate(book_of([3_000, -3_000], [FLOOR, CEILING])).price == 101_000


def test_higher_reputation_goes_first_and_equals_share_by_quantity():
    book = book_of([1_000, 3_000, 1_000, -3_000], [FLOOR, FLOOR, FLOOR, CEILING], reputation=[5, 5, 9, 0])
    assert allocate(book).fills.tolist() == [500, 1_500, 1_000, -3_000]

    book = book_of(
        [-1_000, -3_000, -1_000, 3_000], [CEILING, CEILING, CEILING, FLOOR], reputation=[5, 5, 9, 0]
    )
    assert allocate(book).fills.tolist() == [-500, -1_500, -1_000, 3_000]


def test_order_of_arrival_decides_no_more_than_the_last_wh():
    for seed in range(1, 100, 2):
        book = random_book(seed, members=12)
        order = np.random.default_rng(seed).permutation(12)
        shuffled = book_of(book.quantity[order], book.price[order], book.reputation[order])
        assert np.abs(allocate(shuffled).fills - allocate(book).fills[order]).max() <= 1


@pytest.mark.parametrize(
    ("quantity", "price"), [([], []), ([5, 7], [FLOOR] * 2), ([-5], [CEILING]), ([5, -5], [100_001, 100_000])]
)
def test_empty_one_sided_and_uncrossed_books_trade_nothing(quantity, price):
    assert allocate(book_of(quantity, price)).fills.tolist() == [0] * len(quantity)
