"""The rule against exact fractions, written out member by member."""

from fractions import Fraction

import numpy as np
import pytest

from peerwatt import InputError
from peerwatt.markets.sharing.maths.rule import WHOLE, Consent, Places, Prices, share_period, worth

DAYS = [slice(0, 5), slice(5, 12)]


def exact_slot(net, places):
    surplus = left = sum(wh for wh in net if wh > 0)
    bought = [Fraction(0)] * len(net)
    for group in range(places.groups):
        needs = {row: -wh for row, wh in enumerate(net) if wh < 0 and places.group[row] == group}
        served = min(left, sum(needs.values()))
        for row, need in needs.items():
            static = places.portion is not None
            bought[row] = (
                min(need, Fraction(int(places.portion[row]), WHOLE) * surplus)
                if static
                else Fraction(served * need, sum(needs.values()))
            )
        left -= served
    return [
        Fraction(sum(bought) * wh, surplus) if wh > 0 else -own for wh, own in zip(net, bought, strict=True)
    ]


def case(seed, key):
    rng = np.random.default_rng(seed)
    count, top = int(rng.integers(1, 8)), int(rng.choice([5, 5_000, 10**6]))
    net = rng.integers(-top, top, (count, 12)) * (rng.random((count, 12)) < 0.8)
    sell, fee = rng.integers(-(10**5), int(rng.choice([10**5, 10**8])), 12), int(rng.choice([0, 7_000]))
    prices = Prices(sell + fee + rng.choice([0, 3_000]), sell, np.ones(12, bool), fee)
    groups = 3 if key == "priority" else 1
    portion = (rng.dirichlet(np.ones(count)) * WHOLE).astype(np.int64) if key == "static" else None
    return net, prices, Places(groups, rng.integers(groups, size=count), portion)


@pytest.mark.parametrize("key", ["dynamic", "static", "priority"])
def test_energy_and_money_are_exact_but_for_dust_that_the_community_gets(key):
    for seed in range(60):
        net, prices, places = case(seed, key)
        found = share_period(net, DAYS, prices, places)

        exact = np.array([exact_slot(slot, places) for slot in net.T.tolist()]).T
        price = np.where(net > 0, prices.sell, prices.buy)
        assert (np.abs(found.shared - exact * WHOLE) <= np.abs(net)).all()
        assert (np.abs(found.shared) <= np.abs(net) * WHOLE).all()
        assert found.volume.tolist() == (np.maximum(exact, 0).sum(axis=0) * WHOLE).tolist()
        dust = np.abs(net * price).sum(axis=1) / WHOLE + len(DAYS)
        assert (np.abs(found.amounts.sum(axis=1) - (exact * price).sum(axis=1)) <= dust).all()
        assert 0 <= found.fees <= -found.amounts.sum()
        assert abs(found.fees - np.maximum(exact, 0).sum() * prices.fee) <= dust.sum() + 1


def test_worth_is_exact_where_its_sum_passes_64_bits():
    rng = np.random.default_rng(0)
    for wh_bits in (9, 31):
        shared = rng.integers(-(2**wh_bits) * WHOLE, 2**wh_bits * WHOLE, (50, 300))
        prices = rng.integers(-(2 ** (48 - wh_bits)), 2 ** (48 - wh_bits), (50, 300))
        exact = (shared.astype(object) * prices).cumsum(axis=1) // WHOLE
        assert worth(shared, prices, np.cumsum).tolist() == exact.tolist()
        assert worth(shared, prices).tolist() == exact[:, -1].tolist()


def test_no_debit_passes_its_cap_though_it_would_without_one():
    passed = 0
    for seed in range(100):
        net, prices, places = case(seed, "dynamic")
        free = share_period(net, DAYS, prices, places).amounts.sum(axis=1)
        cap, wide = np.abs(free) * 2 // 3, np.full(len(net), 2**40)
        capped = share_period(net, DAYS, prices, places, Consent(cap, wide, -wide, wide)).amounts.sum(axis=1)
        assert (capped >= -cap).all()
        passed += (free < -cap).sum()
    assert passed > 50


@pytest.mark.parametrize(("wh", "members", "price"), [(2**31, 1, 1), (2**30, 1, 2**19), (2**31 - 1, 5, 1)])
def test_what_would_overflow_is_refused(wh, members, price):
    prices = Prices(np.array([price]), np.array([price]), np.array([True]))
    with pytest.raises(InputError, match="check the units"):
        share_period(np.full((members, 1), wh), [slice(1)], prices, Places(1, np.zeros(members, int), None))


@pytest.mark.parametrize("key", ["dynamic", "static", "priority"])
def test_a_mandate_that_could_bind_and_does_not_changes_nothing(key):
    for seed in range(30):
        net, prices, places = case(seed, key)
        net[0], wide = -np.abs(net[0]), np.full(len(net), 2**61)
        never_sells = np.where(np.arange(len(net)) == 0, wide, -wide)
        free, bound = (
            share_period(net, DAYS, prices, places, each)
            for each in (None, Consent(wide, wide, never_sells, wide))
        )
        assert (free.amounts.tolist(), free.rates.tolist()) == (bound.amounts.tolist(), bound.rates.tolist())
