"""Whole runs of the Stackelberg market, on paper."""

import numpy as np
import pytest

from peerwatt.markets.stackelberg.case import Case
from peerwatt.markets.stackelberg.options import StackelbergOptions
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT
from peerwatt.simulation.period import read_period
from peerwatt.simulation.player import play, setting_of
from peerwatt.simulation.scenarios import build_scenario, demo_scenario
from tests.markets.stackelberg.maths.reference import gain_alone


def scenario(**values):
    return build_scenario({"mechanism": "stackelberg", "generated": {"members": 6}} | values, {})


def played(scenario):
    setting = setting_of(scenario, read_period(scenario.source()))
    case = Case(setting, scenario.part(StackelbergOptions))
    for turn in setting.turns():
        case.play(turn)
    return setting, case


def test_price_takers_in_the_demo_are_in_an_equilibrium_for_an_independent_solver_and_the_meters_show_it():
    _, case = played(demo_scenario("stackelberg", {"stackelberg.sellers": "price-taking"}))
    (game,), (settled,) = case.games, case.venue.played
    found = game.equilibrium

    assert max(gain_alone(game.players, found, member) for member in range(18)) < found.tolerance
    assert settled.fed_in == pytest.approx(1_000 * game.players.surplus(found.plan), abs=1)
    assert settled.clearing.fills == pytest.approx(1_000 * found.market.traded, abs=5)


def test_with_fixed_loads_a_real_week_gives_the_bill_of_any_efficient_market(real_data):
    week = scenario(
        meters={"files": [real_data / "homes.csv"]},
        days=7,
        forecast="perfect",
        stackelberg={"flexibility": 0},
    )
    outcome = play(week, chain=False).outcome
    assert outcome.traded_wh == 254_288
    assert sum(outcome.bills) / MONEY_UNIT == pytest.approx(180.789, abs=5e-4)
    assert not outcome.caveat


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
def test_loads_and_batteries_keep_their_limits_from_day_to_day(forecast):
    setting, case = played(scenario(days=3, forecast=forecast, battery={"kwh": 8, "kw": 2}))
    load, fed_in = (np.hstack([getattr(g.lived, name) for g in case.games]) for name in ("load_wh", "fed_in"))
    usual, pv = setting.data.load_wh[:, setting.reported], setting.data.pv_wh[:, setting.reported]

    charge = pv - load - fed_in
    stored = np.where(charge > 0, 0.9 * charge, charge / 0.9).cumsum(axis=1)
    assert (np.abs(load - usual) <= usual / 2 + 1).all()
    assert np.abs(charge).max() <= 2_000
    assert -20 < stored.min() < stored.max() < 8_020
    assert stored[:, 23].max() > 500
    assert np.hstack([g.lived.stored_kwh for g in case.games]) == pytest.approx(stored / 1_000, abs=0.02)


def test_a_plan_knows_nothing_of_the_day_itself():
    wanted = scenario(battery={"kwh": 5})
    period, proposals = read_period(wanted.source()), []
    for _ in range(2):
        proposals.append(play(wanted, chain=False, period=period).outcome.payments)
        period.data.pv_wh[:, period.reported] //= 2
    assert proposals[0].any()
    assert np.array_equal(*proposals)


def test_a_game_that_does_not_converge_says_so_and_still_balances():
    outcome = play(demo_scenario("stackelberg", {"stackelberg.max_iterations": 1}), chain=False).outcome
    figures = outcome.summary["stackelberg"]
    assert (figures["converged"], figures["unconverged_rounds"]) == (False, ["2025-06-30T00:00+00:00"])
    assert figures["gain"] > figures["tolerance"]
    assert outcome.headlines["Equilibrium"] == "NOT reached in 1 of 1 rounds"
    assert "did not converge" in outcome.notes[0]
    assert not outcome.payments.sum(axis=0).any()


@pytest.mark.parametrize(
    "periods",
    [
        [{"members": ["home-01"], "feed_in": 0.13}, {"members": ["home-02"], "retail": 0.12}],
        [{"from": "10:00", "to": "15:00", "feed_in": -0.05, "retail": -0.01}],
        [{"retail": 0.0, "feed_in": 0.0}],
    ],
)
def test_under_odd_tariffs_every_line_is_signed(periods):
    outcome = play(scenario(tariff={"periods": periods}, battery={"kwh": 4}), chain=False).outcome
    assert outcome.traded.any()
    assert outcome.summary["declined_lines"] == 0
    assert outcome.summary["stackelberg"]["converged"]


def test_a_reluctant_member_moves_less_load():
    def moved(**options):
        run = play(scenario(forecast="perfect", stackelberg=options), chain=False)
        return np.abs(run.outcome.load_wh - run.setting.data.load_wh[:, run.setting.reported])[1].sum()

    assert moved(member_discomfort={"home-02": 100}) < moved() / 10
    with pytest.raises(InputError, match="member_discomfort: there is no member 'home-2'"):
        moved(member_discomfort={"home-2": 100})


def test_in_the_demo_sellers_lead_and_the_meters_show_what_they_hold_back():
    outcome = play(demo_scenario("stackelberg", {"battery.kwh": 0}), chain=False).outcome
    found = outcome.summary["stackelberg"]
    gains = found["gain_by_leading"]
    assert gains["leading"] < found["tolerance"] < gains["price-taking"] / 20
    assert (found["converged"], found["missed_kwh"], outcome.summary["declined_lines"]) == (True, 0, 0)
    assert found["withheld_kwh"] > 1
    assert not any(outcome.savings_alone)


def test_a_limit_that_cannot_be_kept_is_reported_and_one_without_leaders_refused():
    def played_with(**options):
        return play(scenario(forecast="perfect", stackelberg=options), chain=False).outcome

    tight, wide = (played_with(sellers="leading", grid_limit_kw=kw) for kw in (0, 50))
    assert tight.summary["stackelberg"]["beyond_grid_limit_kwh"] > 1
    assert any("passed stackelberg.grid_limit_kw" in note for note in tight.notes)
    assert wide.summary["stackelberg"]["beyond_grid_limit_kwh"] == 0
    with pytest.raises(InputError, match="binds only sellers that lead"):
        played_with(grid_limit_kw=3)
    with pytest.raises(InputError, match="among 100 members at most"):
        play(scenario(generated={"members": 101}, stackelberg={"sellers": "leading"}), chain=False)


def test_a_home_with_nobody_to_trade_with_saves_nothing_by_the_market():
    hermit = scenario(
        generated={"members": 1, "panels_kw": [4]}, battery={"kwh": 10}, forecast="perfect", days=2
    )
    outcome = play(hermit, chain=False).outcome
    assert abs(outcome.savings[0]) > 0.01 * MONEY_UNIT
    assert outcome.savings_alone == pytest.approx(outcome.savings, abs=0.001 * MONEY_UNIT)
