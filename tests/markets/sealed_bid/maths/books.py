"""Random order books, and their welfare by a linear program."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from peerwatt.markets.sealed_bid.maths.allocation import Book
from peerwatt.markets.sealed_bid.maths.clearing import clear_slot
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.maths.priors import Priors
from peerwatt.markets.sealed_bid.maths.rules import Rules

FLOOR, CEILING = 58_000, 144_000


def book_of(quantity, price, reputation=None, floor=FLOOR, ceiling=CEILING):
    scores = np.zeros(len(quantity), int) if reputation is None else np.array(reputation)
    return Book(np.array(quantity, int), np.array(price, int), scores, floor, ceiling)


def random_book(seed, members=None, floor=FLOOR, ceiling=CEILING):
    """Every other seed gives few distinct prices and quantities, and so many ties."""
    rng = np.random.default_rng(seed)
    count = members or rng.integers(2, 9)
    if seed % 2:
        size, price = (
            1_000 * rng.integers(1, 4, count),
            rng.choice([floor, (floor + ceiling) // 2, ceiling], count),
        )
    else:
        size, price = rng.integers(1, 5_000, count), rng.integers(floor, ceiling + 1, count)
    sides = rng.permutation([1, -1, *rng.choice([1, -1], count - 2)])
    return book_of(size * sides, price, rng.integers(0, 3, count), floor, ceiling)


def best_welfare(book, without=None):
    sides, size = np.sign(book.quantity), np.where(np.arange(len(book.price)) == without, 0, book.size)
    solved = linprog(sides * book.price, A_eq=[sides], b_eq=[0], bounds=np.column_stack([0 * size, size]))
    return round(-solved.fun)


def rules_of(book, mechanism, draws=64, seed=0):
    return Rules(mechanism, mechanisms()[mechanism].bounds, book.floor, book.ceiling, 10**6, draws, seed)


def uniform_priors(book):
    return Priors.uniform(len(book.price), book.floor, book.ceiling)


def cleared(book, mechanism, **options):
    """Return fills and payments."""
    allocation, adjustments = clear_slot(
        book, rules_of(book, mechanism, **options), lambda: uniform_priors(book), 0
    )
    return allocation.fills, allocation.fills * allocation.price + adjustments


def with_prices(book, prices, row, own_price):
    return replace(book, price=np.where(np.arange(len(prices)) == row, own_price, prices))
