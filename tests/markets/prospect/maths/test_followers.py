from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from peerwatt.markets.prospect.maths.attitude import RATIONAL, Attitude
from peerwatt.markets.prospect.maths.day import Prices, spread_like
from peerwatt.markets.prospect.maths.followers import best_loads, best_schedule
from peerwatt.markets.prospect.maths.knapsack import best_choices
from peerwatt.markets.prospect.maths.risk_utility import Payoffs
from peerwatt.model.errors import InputError
from tests.markets.prospect.maths.reference import (
    actions,
    exact_best,
    payoff_at,
    random_case,
    utility_at,
    utility_of,
)


def error_against_exact(day, prices, attitude):
    schedule = best_schedule(Payoffs(day), prices, attitude)[0]
    assert schedule.sum() == day.flexible_wh[0]
    assert 0 <= schedule.min() <= schedule.max() <= day.limit_wh[0]
    exact = exact_best(utility_at(day, prices, 0, attitude, actions(day, 0)), day.flexible_wh[0] // 1000)
    return abs(utility_of(day, prices, 0, attitude, schedule) / exact - 1)


def test_the_solver_is_within_a_thousandth_of_exact_dynamic_programming_on_200_small_days():
    assert max(error_against_exact(*random_case(seed)) for seed in range(200)) < 1e-3


@pytest.mark.parametrize("slots", [23, 24, 25])
def test_it_is_as_close_on_whole_days(slots):
    assert max(error_against_exact(*random_case(seed, slots)) for seed in range(15)) < 1e-3


@pytest.mark.parametrize(("attitude", "rational"), [(Attitude(1, 1, 1), True), (Attitude(), False)])
def test_only_without_distortion_does_a_member_reach_its_best_plain_payoff(attitude, rational):
    def shortfall(day, prices):
        schedule = best_schedule(Payoffs(day), prices, attitude)[0]
        exact = exact_best(payoff_at(day, prices, 0, actions(day, 0)), day.flexible_wh[0] // 1000)
        return (exact - payoff_at(day, prices, 0, schedule[:, None] / 1000).sum()) / abs(exact)

    assert (max(shortfall(*random_case(seed)[:2]) for seed in range(30)) < 1e-3) == rational


def test_the_small_days_are_not_concave():
    def bends_upward(day, prices, attitude):
        return np.diff(utility_at(day, prices, 0, attitude, actions(day, 0)), 2).max() > 1e-6

    assert sum(bends_upward(*random_case(seed)) for seed in range(200)) > 50


def test_dynamic_programming_agrees_with_brute_force():
    rng = np.random.default_rng(0)
    values, totals = rng.normal(size=(4, 5, 17)).astype(np.float32), np.arange(17)
    choices = best_choices(values, totals)
    for total in totals:
        table = values[:, :, total]
        ways = [way for way in product(range(5), repeat=4) if sum(way) == total]
        best = max(ways, key=lambda way, table=table: table[range(4), way].sum())
        assert tuple(choices[:, total]) == best
        assert exact_best(table, total) == pytest.approx(table[range(4), best].sum(), abs=1e-5)


def test_concave_curves_with_ties_are_shared_out_as_well_as_by_dynamic_programming():
    steps = -np.sort(np.random.default_rng(0).integers(-3, 4, (6, 8, 49)), axis=1)
    values = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))).astype(np.float32)
    for total, chosen in enumerate(best_choices(values, np.arange(49)).T):
        assert chosen.sum() == total
        assert values[range(6), chosen, total].sum() == exact_best(values[:, :, total], total)


def test_a_population_of_prices_gets_the_replies_that_each_gets_alone():
    day, prices, attitude = random_case(2, 24, members=4)
    population = Prices(np.array([prices.buy, day.grid.buy]), np.array([prices.sell, day.grid.sell]))
    together = best_loads(Payoffs(day), population, attitude)
    assert (together[0] != together[1]).any()
    for loads, each in zip(together, (prices, day.grid), strict=True):
        assert loads == pytest.approx(best_loads(Payoffs(day), each, attitude)[0])


@pytest.mark.parametrize("slots", [1, 2, 24, 100])
def test_no_load_a_single_wh_and_a_full_day_are_placed_exactly(slots):
    day, prices, attitude = random_case(0, slots, members=4)
    usual = np.zeros_like(day.usual_wh)
    usual[2, 0], usual[3] = 1, 250_000
    day = replace(day, usual_wh=usual, limit_wh=np.array([0, 250_000, 250_000, 250_000]))
    schedule = best_schedule(Payoffs(day), prices, attitude)
    assert schedule.sum(axis=1).tolist() == [0, 0, 1, 250_000 * slots]
    assert schedule.min() == 0
    assert schedule.max() == 250_000


def test_load_that_passes_the_limit_spills_into_other_slots():
    assert spread_like(np.array([8, 1, 1, 0]), 100, 40).tolist() == [40, 30, 30, 0]
    assert spread_like(np.array([1, 0, 0]), 100, 40).tolist() == [40, 30, 30]


def test_load_that_cannot_fit_is_refused_with_the_limit_that_would_do():
    day, _, _ = random_case(0, 4)
    with pytest.raises(InputError, match=r"p0 has 40 kWh.*raise prospect.flexible_limit_kw to 10 or more"):
        replace(day, usual_wh=np.full((1, 4), 10_000), limit_wh=np.array([9_999]))


@pytest.mark.parametrize("attitude", [RATIONAL, Attitude()])
def test_a_member_that_loses_in_all_slots_alike_does_not_flee_to_its_worst_action(attitude):
    day, _, _ = random_case(0, 4)
    day = replace(
        day, fixed_wh=np.full((1, 4), 400_000), pv_wh=0 * day.pv_wh, usual_wh=np.full((1, 4), 125_000)
    )
    assert best_schedule(Payoffs(day), day.grid, attitude)[0] == pytest.approx(125_000, abs=2_000)
