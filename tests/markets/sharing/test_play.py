"""Whole runs of sharing, by itself and after the day-ahead markets."""

import csv
from pathlib import Path

import numpy as np
import pytest

from peerwatt import InputError
from peerwatt.simulation.gas import measure_gas
from peerwatt.simulation.player import play
from peerwatt.simulation.scenarios import build_scenario, demo_scenario

STREET = {"ann": 3, "bob": -2, "cat": -4}


def run(chain=False, **scenario):
    return play(build_scenario({"mechanism": "sharing"} | scenario, {}), chain=chain)


@pytest.fixture
def street(save):
    """Two days, at noon of which Ann feeds in 3 kWh, Bob draws 2 and Cat 4."""
    rows = [
        f"2025-06-0{day}T{hour:02}:00Z,{name},{max(-kwh, 0) * (hour == 12)},{max(kwh, 0) * (hour == 12)}"
        for name, kwh in STREET.items()
        for day in (1, 2)
        for hour in range(24)
    ]
    file = str(save(["time,member,import_kwh,export_kwh", *rows]))
    return lambda tariff=None, **sharing: (
        run(meters={"files": [file]}, sharing=sharing, tariff=tariff or {}).outcome
    )


@pytest.mark.parametrize(
    ("sharing", "kwh"),
    [
        ({"price": "mid"}, [6, -2, -4]),
        ({"key": "priority", "groups": [["bob"]]}, [6, -4, -2]),
        ({"key": "static", "percentages": {"bob": 90, "cat": 10}}, [4.6, -4, -0.6]),
        ({"key": "static"}, [4, -2, -2]),
        ({"first_day": {"cat": "2025-06-02"}}, [5, -3, -2]),
        ({"last_day": {"ann": "2025-06-01"}}, [3, -1, -2]),
    ],
)
def test_keys_and_dates_by_hand(street, sharing, kwh):
    outcome = street(**sharing)
    assert (outcome.traded.sum(axis=1) / 1_000).tolist() == kwh
    assert outcome.savings == pytest.approx([abs(each) * 0.043e9 for each in kwh], abs=5)
    assert outcome.summary["sharing"]["shared_kwh"] == kwh[0]


def test_a_member_with_a_better_tariff_sits_out_unless_the_law_says_otherwise(street):
    tariff = {"periods": [{"members": ["cat"], "retail": 0.09}]}
    free, bound = street(tariff), street(tariff, sit_out=False)

    assert (free.traded.sum(axis=1).tolist(), free.savings[2]) == ([4_000, -4_000, 0], 0)
    assert bound.savings[2] == pytest.approx(-4 * 0.011e9, abs=5)
    assert [each.summary["sharing"]["losing_slots"] for each in (free, bound)] == [0, 2]


@pytest.mark.quick("sharing")
def test_fees_that_eat_the_gain_stop_the_sharing_and_the_run_says_so(street):
    assert street(fee=0.01).summary["sharing"]["fees"] == 0.06
    assert street(fee=0.05).savings == [0, 0, 0]
    assert "Nothing was shared" in street(fee=0.05).notes[0]


@pytest.mark.parametrize(
    ("sharing", "cause"),
    [
        ({"price": "middle"}, "no price"),
        ({"percentages": {"bob": 1}}, 'needs key = "static"'),
        ({"key": "static", "percentages": {"bob": 60, "cat": 50}}, "sum to 110"),
        ({"key": "priority", "groups": [["bob"], ["bob"]]}, "twice"),
        ({"key": "priority", "groups": [["bobb"]]}, "did you mean 'bob'"),
        ({"buy_price": 0.1}, "raise buy_price"),
        ({"first_day": {"bob": "2025-06-02"}, "last_day": {"bob": "2025-06-01"}}, "before its first_day"),
    ],
)
def test_rules_that_cannot_work_are_refused(street, sharing, cause):
    with pytest.raises(InputError, match=cause):
        street(**sharing)


@pytest.mark.parametrize(
    "scenario",
    [
        {
            "sharing": {"key": "priority", "groups": [["home-02"]], "fee": 0.004, "period": "week"},
            "battery": {"kwh": 2},
        },
        {"sharing": {"key": "static", "buy_price": 0.11}, "feeder": {"file": "jin18"}},
        {"mechanism": "uniform", "sharing": {"enabled": True}},
    ],
    ids=["priority", "static", "after an auction"],
)
def test_paper_and_chain_agree_across_a_months_end_and_a_clock_change(scenario):
    common = {
        "start": "2025-03-30",
        "days": 3,
        "generated": {"members": 4},
        "meters": {"timezone": "Europe/Vienna"},
    }
    chain, paper = run(True, **common | scenario), run(**common | scenario)

    assert chain.outcome.bills == paper.outcome.bills != paper.outcome.grid_only_bills
    assert chain.outcome.summary == paper.outcome.summary
    assert [each.difference for each in chain.findings] == [None] * (5 if "mechanism" in scenario else 2)


@pytest.mark.parametrize("mechanism", ["vcg", "wind", "stackelberg", "reputation", "prospect"])
def test_sharing_follows_every_market_and_leaves_no_surplus_beside_a_shortage(mechanism):
    scenario = {
        "mechanism": mechanism,
        "days": 1,
        "generated": {"members": 4},
        "battery": {"kwh": 1},
        "prospect": {"generations": 2},
    }
    alone, shared = (run(**scenario, sharing={"enabled": on}).outcome for on in (False, True))

    left = shared.fed_in - shared.traded
    kwh = np.minimum(np.maximum(left, 0).sum(axis=0), np.maximum(-left, 0).sum(axis=0)).sum() / 1_000
    assert shared.summary["sharing"]["shared_kwh"] == kwh > 0
    assert shared.grid_only_bills == alone.grid_only_bills
    assert "sharing" not in alone.summary


def test_in_the_demo_sellers_gain_from_their_trades_only_with_sharing_to_fall_back_on():
    def sellers_part(enabled):
        outcome = play(demo_scenario("sealed-bid", {"sharing.enabled": enabled}), chain=False).outcome
        sold = outcome.traded > 0
        return (outcome.payments[sold].sum() / outcome.traded[sold].sum() - 58_000) / 86_000

    assert sellers_part(False) < 0.2 < 0.3 < sellers_part(True) < 0.7


def test_a_year_of_real_homes_saves_all_that_there_is_and_no_home_loses_in_any_slot(real_data):
    homes = {"meters": {"files": [str(real_data / "homes.csv")]}}
    played = run(**homes)
    outcome, net = played.outcome, played.setting.surplus

    assert round(sum(outcome.savings) / 1e9, 2) == 846.17
    assert outcome.bills == run(**homes, forecast="perfect").outcome.bills
    surplus, shortage = np.maximum(net, 0).sum(axis=0), np.maximum(-net, 0).sum(axis=0)
    wh = net * np.minimum(surplus, shortage) / np.maximum(np.where(net > 0, surplus, shortage), 1)
    assert (outcome.payments - wh * np.where(net > 0, 58_000, 144_000) > -2).all()
    assert (
        round(sum(run(**homes, mechanism="agv", sharing={"enabled": True}).outcome.savings) / 1e9, 2)
        == 846.17
    )


def test_a_run_in_which_members_lose_points_to_sharing(peerwatt, real_data):
    flags = ["run", "--meters", real_data / "homes.csv", "--start", "2017-01-01", "--days", 7, "--no-chain"]
    assert ["--share" in peerwatt(*flags, *more).err for more in ([], ["--mechanism", "sharing"])] == [
        True,
        False,
    ]


def test_an_austrian_month_settles_on_a_chain_as_the_grid_operator_allocated_it(peerwatt, real_data):
    summary = peerwatt.json(
        "run", "--meters", real_data / "communities/austria-august.xlsx", "--mechanism", "sharing"
    )

    assert (summary["traded_kwh"], summary["audit"]["rounds"], summary["audit"]["failures"]) == (
        162.191,
        1,
        0,
    )
    with Path("peerwatt-results/bills.csv").open() as file:
        bought = [float(row["bought_kwh"]) for row in csv.DictReader(file)]
    assert bought[:5] == pytest.approx([10.902, 0.011, 62.213, 4.198, 84.867], abs=0.002)
    assert summary["sharing"]["allocation"]["slots_that_differ"] == []


def test_the_days_on_which_the_grid_operator_differs_are_named(real_data):
    autumn = {"meters": {"files": [str(real_data / "communities/austria-autumn.xlsx")]}}
    whole, sound = (
        run(**autumn, **days).outcome.summary["sharing"] for days in ({}, {"start": "2022-10-08"})
    )

    assert {slot[:10] for slot in whole["allocation"]["slots_that_differ"]} == {
        f"2022-10-0{day}" for day in "4567"
    }
    assert sound["allocation"]["largest_difference_kwh"] < 0.005
    assert sound["shared_kwh"] == pytest.approx(1_182.744, abs=0.02)


def test_the_scenario_that_init_writes_shares_after_its_auction(peerwatt, page):
    peerwatt("init")
    summary = peerwatt.json("run", "scenario.toml", "--no-chain", "--days", 1)
    assert (summary["mechanism"], summary["sharing"]["key"]) == ("agv", "dynamic")
    page.goto(Path("peerwatt-results/report.html").resolve().as_uri())
    assert page.get_by_role("heading", name="What was shared?").is_visible()
    assert "sharing" not in peerwatt.json("run", "scenario.toml", "--no-chain", "--days", 1, "--no-share")


@pytest.mark.parametrize(
    ("members", "slots", "most"), [(100, 2_880, 50), (1_000, 2_880, 20)], ids=["100 homes", "1,000 homes"]
)
def test_a_month_keeps_to_its_gas_per_household_hour(members, slots, most):
    gas = measure_gas("sharing", members, slots, relayed=True)
    assert gas.total <= most * members * 720
    assert gas.largest_transaction < 2**24
