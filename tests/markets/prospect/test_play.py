import re
from pathlib import Path

import numpy as np
import pytest

from tests.markets.schedule.games import (
    CLOCK_CHANGES,
    UNEVEN_TARIFF,
    on_both,
    on_paper,
    on_readings,
    refusal_of,
)

QUICK = {"population": 8, "generations": 4}
HOMES = {"mechanism": "prospect", "generated": {"members": 4}}


@pytest.mark.parametrize(("start", "slots"), CLOCK_CHANGES)
@pytest.mark.quick("prospect")
def test_paper_equals_the_chain_over_a_clock_change_and_each_day_keeps_its_load(start, slots):
    scenario = HOMES | {"start": start, "days": 2, "tariff": UNEVEN_TARIFF, "battery": {"kwh": 1}}
    run = on_both(**scenario, meters={"timezone": "Europe/Vienna"}, prospect=QUICK)

    usual, moved = run.setting.data.load_wh[:, run.setting.reported], run.outcome.load_wh
    assert moved.shape == (4, slots)
    assert (moved != usual).any()
    assert (moved >= 0.75 * usual).all()
    assert np.array_equal(*(np.add.reduceat(load, [0, 24], axis=1) for load in (moved, usual)))
    assert run.outcome.summary["prospect"]["provider_profit"] > 0


@pytest.mark.parametrize(("rational", "case"), [(False, "optimal"), (True, "rational")])
def test_with_perfect_forecasts_the_providers_account_gains_what_the_game_found(rational, case):
    options = QUICK | {"rational": rational, "preference": 0.5}
    run = on_paper(**HOMES, forecast="perfect", battery={"kwh": 2}, prospect=options)

    found, net = run.outcome.summary["prospect"], run.outcome.fed_in.sum(axis=0)
    assert found["cases"]["optimal"] != found["cases"]["rational"]
    assert found["missed_kwh"] == 0
    assert found["provider_profit"] == pytest.approx(found["cases"][case]["provider_profit"])
    to_grid = -(net * np.where(net > 0, 0.058, 0.144)).sum() / 1_000
    assert sum(run.outcome.bills) / 1e9 == pytest.approx(found["provider_profit"] + to_grid)


def test_by_default_a_rational_member_keeps_its_habit_at_the_grids_prices():
    load = np.random.default_rng(0).integers(200, 4_000, (2, 24))
    outcome = on_readings("ab", load, 0 * load, mechanism="prospect", prospect={"rational": True}).outcome
    assert np.abs(outcome.load_wh - load).max() <= 10
    assert (outcome.bills, outcome.traded.any()) == (outcome.grid_only_bills, False)


def test_flexible_load_follows_the_sun_up_to_its_limit():
    load, pv = np.full((1, 24), 1_000), np.zeros((1, 24), dtype=int)
    pv[0, 12] = 9_000
    options = QUICK | {"rational": True, "preference": 0.1, "flexible_limit_kw": 0.6, "flexible_share": 0.5}
    outcome = on_readings("a", load, pv, mechanism="prospect", prospect=options).outcome
    assert outcome.load_wh[0, 12] == 500 + 600


@pytest.mark.parametrize(
    "change", [{"prospect": {"flexible_share": 0}}, {"tariff": {"retail": 0, "feed_in": 0}}]
)
def test_a_day_with_no_load_to_move_or_no_price_has_a_report(change):
    outcome = on_paper(**HOMES | {"forecast": "perfect", "prospect": QUICK} | change).outcome
    assert outcome.bills == outcome.grid_only_bills
    assert all(build().exhibits for build in outcome.sections)


def test_the_demo_compares_four_cases_and_settles_on_a_chain(peerwatt):
    summary = peerwatt.json("demo", "prospect", "--set", "prospect.generations=8")

    found, page = summary["prospect"], Path("peerwatt-results/report.html").read_text(encoding="utf-8")
    assert (summary["members"], summary["audit"]["rounds"], summary["audit"]["failures"]) == (5, 1, 0)
    payoffs = {name: case["prosumer_payoff"] for name, case in found["cases"].items()}
    assert sorted(payoffs, key=payoffs.get) == ["worst", "initial", "optimal", "rational"]
    assert len(set(found["profit_by_seed"])) == 3
    assert found["bold_in_losses"]
    for title in ("The search", "Flexible load", "Risk utility of prosumer-", "Distance from the usual load"):
        assert title in page


def test_real_homes_settle_on_a_chain_from_a_first_forecast_of_zero(real_data):
    run = on_both(
        mechanism="prospect", meters={"files": [str(real_data / "homes.csv")]}, days=2, prospect=QUICK
    )
    assert not run.outcome.traded[:, :24].any()
    assert np.array_equal(run.outcome.load_wh[:, :24], run.setting.data.load_wh[:, :24])


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("gain_exponent", 0),
        ("gain_exponent", 1.5),
        ("loss_aversion", 0.5),
        ("weighting_exponent", "nan"),
        ("preference", -55),
        ("flexible_share", 25),
        ("flexible_limit_kw", -1),
        ("steps", 1),
        ("pv_spread", 0.6),
        ("population", 4),
        ("generations", 0),
        ("seeds", 0),
    ],
)
def test_a_parameter_out_of_range_is_named(peerwatt, key, value):
    assert f"'prospect.{key}' is" in refusal_of(peerwatt, "prospect", f"[prospect]\n{key} = {value}")


def test_flexible_load_that_cannot_fit_is_refused_with_the_least_limit_that_does(peerwatt):
    def refusal(kw):
        return refusal_of(peerwatt, "prospect", f"days = 3\n[prospect]\nflexible_limit_kw = {kw}")

    least = float(
        re.search(r"on 2025-.* raise prospect.flexible_limit_kw to ([\d.]+) or more", refusal(0.01))[1]
    )
    assert "does not fit" in refusal(least - 0.001)
    run = on_paper(mechanism="prospect", days=3, prospect=QUICK | {"flexible_limit_kw": least})
    fixed = np.ceil(0.75 * run.setting.data.load_wh[:, run.setting.reported])
    assert (run.outcome.load_wh - fixed).max() == round(least * 1_000)


def test_a_search_too_large_for_memory_is_refused(peerwatt):
    lines = "[generated]\nmembers = 300\n[prospect]\npopulation = 1000"
    assert "lower prospect.population" in refusal_of(peerwatt, "prospect", lines)
