from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from peerwatt.markets.prospect.maths.attitude import RATIONAL, Attitude
from peerwatt.markets.prospect.maths.cases import behaviour, compare_cases
from peerwatt.markets.prospect.maths.day import Prices
from peerwatt.markets.prospect.maths.followers import best_loads
from peerwatt.markets.prospect.maths.provider import Search, provider_profit, set_prices, worth_signing
from peerwatt.markets.prospect.maths.risk_utility import Payoffs
from tests.markets.prospect.maths.reference import random_case

QUICK = Search(population=12, generations=15)


def sunny_and_dark():
    """One member has spare PV in the first slot, and a discount could draw the other's load there."""
    return replace(
        random_case(0, 2, members=2)[0],
        fixed_wh=np.array([[50_000, 50_000], [300_000, 300_000]]),
        pv_wh=np.array([[600_000, 0], [0, 0]]),
        usual_wh=np.array([[0, 0], [0, 100_000]]),
    )


def profit_of(day, sharing):
    return provider_profit(day.grid, sharing.prices, day.net_wh(sharing.schedule_wh)).sum()


def test_the_provider_keeps_its_spread_and_closes_the_rest_with_the_grid():
    grid = Prices(np.array([1_000_000] * 2), np.array([350_000] * 2))
    prices = Prices(np.array([900_000] * 2), np.array([400_000] * 2))
    net_wh = np.array([[10_000, 4_000], [-4_000, -10_000]])
    assert provider_profit(grid, prices, net_wh) == pytest.approx([3.6 - 4 + 2.1, 9 - 1.6 - 6])


def test_energy_that_would_pass_through_at_the_grids_price_is_not_signed_for():
    grid = Prices(np.full(4, 1_000_000), np.full(4, 350_000))
    prices = Prices(np.array([1_000_000, 1_000_000, 900_000, 900_000]), np.array([350_000, 400_000] * 2))
    net_wh = np.array([[0, 3_000, 9_000, 9_000], [-4_000, -4_000, 0, 0], [-8_000, -8_000, -2_000, -2_000]])
    lines = worth_signing(grid, prices, net_wh)
    assert lines.tolist() == [[0, 3_000, 2_000, 9_000], [0, -1_000, 0, 0], [0, -2_000, -2_000, -2_000]]
    assert provider_profit(grid, prices, lines) == pytest.approx(provider_profit(grid, prices, net_wh))


def test_evolution_does_as_well_as_a_sweep_of_all_prices_on_two_slots():
    day = sunny_and_dark()
    levels = np.linspace(350_000, 1_000_000, 27).astype(np.int64)
    rows = np.array([row for row in product(levels, repeat=3) if row[2] < row[0]])
    sweep = Prices(rows[:, :2], np.column_stack([rows[:, 2], np.full(len(rows), 350_000)]))
    net_wh = day.pv_wh - day.fixed_wh - best_loads(Payoffs(day), sweep, RATIONAL)
    best = provider_profit(day.grid, sweep, net_wh).sum(axis=1).max()

    sharing = set_prices(day, RATIONAL, Search(), seed=0)
    assert best > 1.005 * sharing.stages[0]
    assert profit_of(day, sharing) > 0.999 * best


def test_prices_keep_within_the_grids_profit_never_falls_and_a_seed_repeats():
    day = sunny_and_dark()
    sharing, again, other = (set_prices(day, RATIONAL, QUICK, seed) for seed in (1, 1, 2))
    buy, sell = sharing.prices
    assert ((day.grid.sell <= sell) & (sell < buy) & (buy <= day.grid.buy)).all()
    assert (np.diff(sharing.stages) >= 0).all()
    assert sharing.stages[-1] > sharing.stages[0]
    assert profit_of(day, sharing) == pytest.approx(sharing.stages[-1], rel=1e-3)
    assert np.array_equal(sharing.prices, again.prices)
    assert not np.array_equal(sharing.prices, other.prices)


def test_the_search_ends_once_it_has_gained_next_to_nothing_for_its_patience():
    def generations(patience):
        search = Search(population=8, generations=40, patience=patience)
        return len(set_prices(sunny_and_dark(), RATIONAL, search, seed=2).stages) - 2

    assert 3 <= generations(3) < 10
    assert generations(100) == 40


@pytest.mark.parametrize("change", ["no sun", "no spread"])
def test_a_day_with_nothing_to_gain_keeps_the_grids_prices(change):
    day, _, attitude = random_case(0, 6, members=3)
    flat = Prices(day.grid.buy, day.grid.buy)
    day = replace(day, pv_wh=0 * day.pv_wh) if change == "no sun" else replace(day, grid=flat)
    sharing = set_prices(day, attitude, QUICK, seed=0)
    assert np.array_equal(sharing.prices, day.grid)
    assert profit_of(day, sharing) == 0


def test_the_cases_keep_each_members_load_and_acting_alike_pays_less():
    day, _, attitude = random_case(4, 12, members=4)
    cases = compare_cases(
        day, attitude, set_prices(day, attitude, QUICK, 0), set_prices(day, RATIONAL, QUICK, 0)
    )
    for case in cases.values():
        assert np.array_equal(case.sharing.schedule_wh.sum(axis=1), day.flexible_wh)
        assert case.sharing.schedule_wh.max() <= 250_000
    payoff = {name: case.payoff.sum() for name, case in cases.items()}
    assert payoff["worst"] < payoff["optimal"]
    assert payoff["initial"] < payoff["rational"]


@pytest.mark.parametrize(("attitude", "bold"), [(Attitude(), True), (Attitude(1, 1, 1), False)])
def test_a_member_takes_load_out_of_losing_slots_only_if_gains_count_less(attitude, bold):
    day, _, _ = random_case(0, 4)
    fixed = np.array([[400_000, 400_000, 10_000, 10_000]])
    day = replace(day, fixed_wh=fixed, pv_wh=0 * fixed, usual_wh=np.full((1, 4), 50_000))
    # The usual load is the rational one, and the last two slots have enough PV to gain.
    day = replace(day, preference=55 * (51 + fixed / 1000) / 451, pv_wh=np.array([[0, 0, 50_000, 50_000]]))
    moves = behaviour(day, day.grid, attitude)
    assert (moves["losing"].count, moves["gaining"].count, moves["with_pv"].count) == (2, 2, 2)
    assert (moves["losing"].prospect_wh > moves["losing"].rational_wh + 20_000, moves["losing"].bold) == (
        bold,
        bold,
    )
