from dataclasses import replace

import numpy as np
import pytest

from peerwatt.markets.prospect.maths.attitude import Attitude
from peerwatt.markets.prospect.maths.random_pv import draw_pv
from peerwatt.markets.prospect.maths.risk_utility import Payoffs
from peerwatt.model.errors import InputError
from tests.markets.prospect.maths.reference import actions, payoff_at, random_case, utility_at


def test_value_and_weight_are_the_identity_when_all_three_parameters_are_one():
    payoffs, odds = np.linspace(-50, 50, 101), np.linspace(0, 1, 101)
    assert Attitude(1, 1, 1).value(payoffs) == pytest.approx(payoffs)
    assert Attitude(1, 1, 1).weight(odds) == pytest.approx(odds)


def test_gains_shrink_losses_loom_and_long_odds_are_overrated():
    attitude = Attitude(0.5, 2.25, 0.8)
    assert attitude.value(np.array([16.0, 0, -4])).tolist() == [4, 0, -9]
    never, rare, even, likely, sure = attitude.weight(np.array([0, 0.01, 1 / np.e, 0.9, 1]))
    assert (never, even, sure) == pytest.approx((0, 1 / np.e, 1))
    assert rare > 0.01
    assert likely < 0.9


@pytest.mark.parametrize(
    ("key", "value"),
    [("gain_exponent", 0), ("gain_exponent", 1.1), ("loss_aversion", 0.9), ("weighting_exponent", np.nan)],
)
def test_a_parameter_out_of_range_is_named(key, value):
    with pytest.raises(InputError, match=key):
        Attitude(**{key: value})


@pytest.mark.parametrize("seed", range(6))
def test_the_closed_form_equals_the_papers_table_of_actions(seed):
    day, prices, attitude = random_case(seed, members=3)
    payoffs, kw = Payoffs(day), day.usual_wh[2, :, None] / 1000
    assert payoffs.payoff(prices, day.usual_wh)[2] == pytest.approx(payoff_at(day, prices, 2, kw)[:, 0])
    expected = utility_at(day, prices, 2, attitude, kw)[:, 0]
    assert payoffs.risk_utility(prices, day.usual_wh, attitude)[2] == pytest.approx(expected)


def test_no_attitude_prefers_a_worse_payoff():
    for seed in range(40):
        day, prices, attitude = random_case(seed)
        kw = actions(day, 0)
        felt = Payoffs(day).curves(prices).risk_utility(kw[:, None], attitude)[..., 0]
        by_payoff = np.take_along_axis(felt, payoff_at(day, prices, 0, kw).argsort(axis=1), axis=1)
        assert np.diff(by_payoff).min() > -1e-7


def test_the_spline_meets_every_action_and_follows_the_curve_between_them():
    day, prices, attitude = random_case(0, 24, members=2)
    spline, knots = Payoffs(day).surface(prices, 1, attitude), actions(day, 1)
    assert np.abs(spline(knots).T - utility_at(day, prices, 1, attitude, knots)).max() < 1e-4
    between = knots[:-1] + 0.5
    errors = np.abs(spline(between).T - utility_at(day, prices, 1, attitude, between))
    assert np.quantile(errors, 0.95) < 1e-4


def test_half_hours_at_the_same_power_pay_half_and_feel_the_same():
    day, prices, attitude = random_case(0)
    doubled = {key: 2 * getattr(day, key) for key in ("fixed_wh", "usual_wh", "limit_wh", "pv_wh")}
    hourly, halves = replace(day, **doubled), replace(day, hours=0.5)
    assert Payoffs(halves).payoff(prices, day.usual_wh) == pytest.approx(
        Payoffs(hourly).payoff(prices, hourly.usual_wh) / 2
    )
    assert Payoffs(halves).risk_utility(prices, day.usual_wh, attitude) == pytest.approx(
        Payoffs(hourly).risk_utility(prices, hourly.usual_wh, attitude)
    )


def test_random_pv_keeps_its_mean_and_costs_what_its_gaps_cost_at_the_grid():
    drawn = draw_pv(np.full((1, 200_000), 100_000), 0.3, np.random.default_rng(0)) / 1000
    assert (drawn.mean(), drawn.std()) == pytest.approx((100, 30), rel=0.01)
    gaps = np.where(drawn > 100, 0.35, 1.0) * (drawn - 100)

    day, prices, _ = random_case(0, 3)
    day = replace(day, pv_wh=np.full((1, 3), 100_000))
    sure, unsure = (
        Payoffs(replace(day, pv_spread=spread)).payoff(prices, day.usual_wh) for spread in (0, 0.3)
    )
    assert unsure - sure == pytest.approx(gaps.mean(), rel=0.02)
