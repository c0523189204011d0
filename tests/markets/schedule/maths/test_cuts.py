import numpy as np
import pytest
from scipy.optimize import linprog

from peerwatt.markets.schedule.maths.cuts import cut_to_balance
from peerwatt.markets.schedule.maths.proposal import Schedule

RETAIL, FEED_IN = 144_000, 58_000


def cut(quantities, payments, retail=RETAIL, feed_in=FEED_IN):
    columns = (np.array(values, dtype=np.int64)[:, None] for values in (quantities, payments))
    fills, paid = cut_to_balance(*columns, np.array([retail]), np.array([feed_in]))
    return fills[:, 0], paid[:, 0]


def test_a_slot_that_balances_is_left_as_signed():
    fills, paid = cut([3, -1, -2], [300_001, -90_000, -210_001])
    assert (fills.tolist(), paid.tolist()) == ([3, -1, -2], [300_001, -90_000, -210_001])


def test_the_longer_side_shrinks_in_proportion_at_its_price():
    fills, paid = cut([600, 300, -300], [60_000_000, 30_000_000, -30_000_000])
    assert (fills.tolist(), paid.tolist()) == ([200, 100, -300], [20_000_000, 10_000_000, -30_000_000])


def test_the_dear_seller_goes_when_the_buyer_who_paid_for_it_is_gone():
    fills, paid = cut([100, 100, -100], [8_000_000, 14_000_000, -8_000_000])
    assert (fills.tolist(), paid.tolist()) == ([100, 0, -100], [8_000_000, 0, -8_000_000])


def test_a_side_left_alone_trades_nothing():
    fills, paid = cut([5, 7], [500_000, 700_000])
    assert not fills.any()
    assert not paid.any()


@pytest.mark.parametrize(("retail", "feed_in"), [(RETAIL, FEED_IN), (30_000, -50_000), (-10, -40), (7, 7)])
def test_any_signed_lines_are_cut_to_the_most_energy_that_their_prices_allow(retail, feed_in):
    random = np.random.default_rng(abs(retail))
    for _ in range(60):
        signed = random.integers(-3_000, 3_000, size=random.integers(2, 9))
        sizes = np.abs(signed)
        asked = np.sign(signed) * random.integers(sizes * feed_in, sizes * retail + 1)

        fills, paid = cut(signed, asked, retail, feed_in)

        Schedule(quantities=fills[:, None], payments=paid[:, None]).check(
            np.array([retail]), np.array([feed_in])
        )
        assert (np.abs(fills) <= sizes).all()
        assert (fills * signed >= 0).all()
        assert (paid * sizes >= asked * np.abs(fills)).all()
        # Rounding in the members' favour costs under one unit of money each.
        most = linprog(
            -np.maximum(signed, 0), [asked], [-len(signed)], [signed], [0], bounds=(0, 1), method="highs"
        )
        assert fills[fills > 0].sum() >= (-most.fun - 1 if most.success else 0)
