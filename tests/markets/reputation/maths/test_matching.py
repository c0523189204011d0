import numpy as np
import pytest
from scipy.optimize import linprog

from peerwatt.markets.reputation.maths.matching import match


def one_slot(*orders):
    """Each order is Wh, quote and demerit."""
    wh, quotes, demerits = np.array(orders).T
    matches = match(wh[:, None], quotes[:, None], demerits)
    return matches.energy_wh[:, 0].tolist(), matches.money[:, 0].tolist()


def test_the_lowest_ask_meets_the_highest_bid_at_their_mean_whatever_their_demerits():
    energy, money = one_slot((100, 40, 9), (100, 60, 0), (-150, 100, 0), (-100, 50, 0))
    assert energy == [100, 50, -150, 0]
    assert money == [100 * 70, 50 * 80, -11_000, 0]


@pytest.mark.parametrize("side", [1, -1])
def test_at_one_price_the_lower_demerit_goes_first(side):
    energy, _ = one_slot((side * 100, 50, 7), (side * 100, 50, 3), (-side * 120, 50, 0))
    assert energy == [side * 20, side * 100, -side * 120]


def test_equals_share_in_proportion():
    assert one_slot((100, 50, 1), (300, 50, 1), (-100, 60, 0))[0] == [25, 75, -100]


@pytest.mark.parametrize("seed", range(30))
def test_random_books_balance_keep_each_quote_and_reach_the_welfare_of_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    orders, quotes = rng.integers(-5_000, 5_000, (9, 3)), rng.integers(-2, 5, (9, 3)) * 1001
    matches = match(orders, quotes, rng.integers(0, 2, 9))
    assert not matches.energy_wh.sum(axis=0).any()
    assert not matches.money.sum(axis=0).any()
    assert (matches.energy_wh * (orders - matches.energy_wh) >= 0).all()
    assert (matches.money >= matches.energy_wh * quotes).all()
    for wh, prices, traded in zip(orders.T, quotes.T, matches.energy_wh.T, strict=True):
        best = linprog(prices, A_eq=np.ones((1, 9)), b_eq=[0], bounds=[sorted((0, each)) for each in wh])
        assert prices @ traded == pytest.approx(best.fun, abs=1e-3)
