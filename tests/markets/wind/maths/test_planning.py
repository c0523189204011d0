"""The producer's plan: the MILP, the enumeration and a brute-force grid, and each follower's own LP."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from peerwatt.markets.wind.maths import enumeration
from peerwatt.markets.wind.maths.book import Offers, Terms
from peerwatt.markets.wind.maths.enumeration import best_plan, best_plan_alone
from peerwatt.markets.wind.maths.levy import Levy, plan_under, profit_under
from peerwatt.markets.wind.maths.milp import SolverError, solve_plan
from peerwatt.markets.wind.maths.outlook import Outlook, Past, expected_profit, look_ahead
from peerwatt.markets.wind.maths.scenarios import from_errors, from_quantiles
from peerwatt.model.errors import InputError

TERMS = Terms(capacity_wh=1000, price_floor=-500, price_cap=900, penalty_price=50)


def draw(seed, prosumers=None, scenarios=None, capacity=20, prices=12):
    """One slot, with ties, negative prices, negative output and unwilling prosumers."""
    rng = np.random.default_rng(seed)
    shape = (rng.integers(0, 5) if prosumers is None else prosumers, 1)
    day_ahead = rng.integers(-prices // 2, prices // 2, 1)
    outlook = Outlook(
        capacity_wh=capacity,
        scenarios_wh=rng.integers(-2, capacity + 1, (scenarios or rng.integers(1, 6), 1)),
        day_ahead_price=day_ahead,
        surplus_price=day_ahead - rng.integers(0, prices // 2, 1),
        shortage_price=day_ahead + rng.integers(0, prices // 2, 1),
    )
    most = max(capacity // max(shape[0], 3), 2)
    up_wh, down_wh = rng.integers(0, most, (2, *shape))
    up_limit, down_limit = rng.integers(-prices, prices + 1, (2, *shape))
    return outlook, Offers(up_wh=up_wh, up_limit=up_limit, down_wh=down_wh, down_limit=down_limit)


def brute_force(outlook, offers, most=0, share=0):
    """The best mean profit over every whole quantity and every pair of whole prices."""
    grid = np.arange(-14, 15)
    quantity, sell, buy, output = np.ix_(np.arange(21), grid, grid, outlook.scenarios_wh[:, 0])
    absorbs = sum(
        wh * (sell <= limit) for (wh,), (limit,) in zip(offers.down_wh, offers.down_limit, strict=True)
    )
    supplies = sum(wh * (buy >= limit) for (wh,), (limit,) in zip(offers.up_wh, offers.up_limit, strict=True))
    traded = np.clip(output - quantity, -supplies, absorbs)
    rest = output - quantity - traded
    kept = sell - np.minimum(np.ceil(share * np.maximum(sell, 0)), most)
    profit = quantity * outlook.day_ahead_price[0] + traded * np.where(traded > 0, kept, buy)
    profit = profit + rest * np.where(rest > 0, outlook.surplus_price[0], outlook.shortage_price[0])
    return profit.mean(axis=-1).max()


@pytest.mark.parametrize("seed", range(200))
def test_milp_enumeration_and_price_grid_agree_and_followers_answer_as_their_own_lp(seed):
    outlook, offers = draw(seed)
    best = brute_force(outlook, offers)
    for plan in (best_plan(outlook, offers), solve_plan(outlook, offers)):
        assert expected_profit(outlook, offers, plan) == pytest.approx([best])

        up, down = offers.willing(plan)
        for row in range(len(up)):
            costs = [
                offers.up_limit[row, 0] - plan.buy_price[0],
                plan.sell_price[0] - offers.down_limit[row, 0],
            ]
            # A follower that is indifferent trades: the optimistic reading of a bilevel problem.
            alone = linprog(
                np.array(costs) - 1e-3, bounds=[(0, offers.up_wh[row, 0]), (0, offers.down_wh[row, 0])]
            )
            assert [up[row, 0], down[row, 0]] == pytest.approx(alone.x)


@pytest.mark.parametrize(("most", "share"), [(9, 0.25), (2, 0.5), (3, 1)])
def test_a_plan_under_a_network_charge_earns_the_most_after_it(most, share):
    levy = Levy(most, share)
    for outlook, offers in map(draw, range(50)):
        plan = plan_under(levy, best_plan, outlook, offers)
        best = brute_force(outlook, offers, most, share)
        assert profit_under(levy, outlook, offers, plan) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(10))
def test_ruling_out_blocks_of_quantities_loses_nothing(seed, monkeypatch):
    outlook, offers = draw(seed, prosumers=60, scenarios=50, capacity=500_000, prices=200_000)
    pruned = expected_profit(outlook, offers, best_plan(outlook, offers))
    monkeypatch.setattr(enumeration, "BLOCK", 10**6)
    assert pruned == expected_profit(outlook, offers, best_plan(outlook, offers))


@pytest.mark.parametrize("seed", range(3))
def test_the_two_solvers_agree_at_real_magnitudes(seed):
    outlook, offers = draw(seed, prosumers=8, scenarios=10, capacity=50_000, prices=150_000)
    exact = expected_profit(outlook, offers, best_plan(outlook, offers))
    assert expected_profit(outlook, offers, solve_plan(outlook, offers)) == pytest.approx(exact, rel=1e-7)


def test_a_solver_out_of_time_says_so():
    outlook, offers = draw(1, prosumers=100, scenarios=200, capacity=500_000, prices=200_000)
    with pytest.raises(SolverError, match=r"slot 0 with (no plan|an unproven plan) \(time limit"):
        solve_plan(outlook, offers, seconds_per_slot=1e-4)


def test_alone_the_producer_offers_the_newsvendors_quantile():
    outlook = Outlook(
        capacity_wh=1000,
        scenarios_wh=np.arange(5, 1000, 10)[:99, None],
        day_ahead_price=np.array([100]),
        surplus_price=np.array([90]),
        shortage_price=np.array([130]),
    )
    expected = np.quantile(outlook.scenarios_wh, 10 / (10 + 30), method="inverted_cdf")
    assert best_plan_alone(outlook).quantity_wh.tolist() == [expected]


def test_scenarios_from_quantiles_pass_through_them():
    forecast, p10, p90 = np.array([500, 0]), np.array([300, 0]), np.array([600, 40])
    scenarios = from_quantiles(TERMS, forecast, p10, p90, count=5)
    assert scenarios[::2].tolist() == [[300, 0], [500, 0], [600, 40]]


def test_scenarios_from_errors_learn_from_like_forecasts():
    past_forecast = np.repeat([100, 800], 40)
    past_output = past_forecast + np.repeat([-10, 150], 40)
    scenarios = from_errors(TERMS, np.array([120, 780, 950]), past_forecast, past_output, count=4)
    assert scenarios.tolist() == [[110, 930, 1000]] * 4


def test_expected_balancing_prices_come_from_the_slots_with_an_error_on_that_side():
    past = Past(
        forecast_wh=np.array([500, 500, 500]),
        output_wh=np.array([530, 510, 400]),
        day_ahead_price=np.array([100, 100, 100]),
        imbalance_price=np.array([60, 300, 170]),
    )
    outlook = look_ahead(TERMS, np.array([[500]]), np.array([200]), past, reputation=1_000_000)
    assert (outlook.surplus_price[0], outlook.shortage_price[0]) == (200 - 40 // 2, 200 + 70)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"surplus_price": np.array([10**6])}, "beats the day-ahead price in slot 0"),
        ({"scenarios_wh": np.zeros((1001, 1), dtype=int)}, "number of scenarios is 1,001"),
        ({"scenarios_wh": np.array([[0.5]])}, "give signed whole numbers"),
    ],
)
def test_a_bad_outlook_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(draw(0)[0], **change)
