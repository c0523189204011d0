from pathlib import Path

import numpy as np
import pytest

from peerwatt.markets.reputation.generated import generate, generate_all
from peerwatt.markets.reputation.options import ReputationOptions
from peerwatt.simulation.scenarios import build_scenario, demo_scenario
from tests.markets.schedule.games import (
    CLOCK_CHANGES,
    UNEVEN_TARIFF,
    on_both,
    on_paper,
    on_readings,
    refusal_of,
)

GAME = {"mechanism": "reputation", "generated": {"members": 4}}


def steady(days=2, **scenario):
    """In every hour Ann has 3 kWh to spare, of 4 generated, and Bob and Cat each lack 1."""
    load, pv = (np.repeat([wh], 24 * days, 0).T for wh in ([1_000] * 3, [4_000, 0, 0]))
    return on_readings(("ann", "bob", "cat"), load, pv, mechanism="reputation", **scenario)


@pytest.mark.parametrize(("method", "supply"), [("last-day", 0.5), ("all-days", 1), ("all-days", 3)])
@pytest.mark.parametrize("side", ["buyer", "seller"])
def test_a_worse_forecaster_ends_with_a_higher_penalty_and_bill_than_its_twin(side, method, supply):
    needs, spare = np.random.default_rng(0).integers(2_000, 4_000, (2, 24 * 10))
    twins, others = [needs, needs, 0 * needs], [0 * spare, 0 * spare, (supply * spare).astype(int)]
    load, pv = (twins, others) if side == "buyer" else (others, twins)
    errors = [{"name": "careless", "forecast_error": 0.5}, {"name": "careful", "forecast_error": 0.02}]
    options = {"method": method, "prosumers": errors}
    outcome = on_readings(
        ("careless", "careful", "other"), load, pv, mechanism="reputation", reputation=options
    ).outcome

    found = outcome.summary["reputation"]
    assert found["next_penalty"]["careless"] > found["next_penalty"]["careful"]
    assert outcome.grid_only_bills[0] == outcome.grid_only_bills[1]
    assert outcome.bills[0] > outcome.bills[1]
    # Forecast errors cost money by themselves. Reputation must widen the difference.
    scored, unscored = (found["scenes"][scene]["costs"] for scene in (method, "off"))
    assert scored["careless"] > unscored["careless"]
    assert scored["careless"] - scored["careful"] > unscored["careless"] - unscored["careful"]


def test_two_steady_days_cost_what_the_equations_give_by_hand():
    fixed = [{"name": name, "lowest_price": 0.1, "highest_price": 0.1} for name in ("ann", "bob", "cat")]
    fixed[0]["wind_share"] = 0.25
    costs = {"pv_cost": 0.02, "wind_cost": 0.04, "pv_maintenance": 0.001, "wind_maintenance": 0.005}
    found = steady(reputation={"prosumers": fixed} | costs).outcome.summary["reputation"]

    # Ann feeds in 3/4 of her generation, and 1 of the slot's 5 kWh finds no buyer; that weighs 0.4.
    assert found["demerit"] == pytest.approx({"ann": 0.4 * 0.75 * 0.2, "bob": 0, "cat": 0})
    assert found["operating_costs"]["ann"] == pytest.approx(48 * (3 * 0.02 + 0.04))
    assert found["maintenance_costs"]["ann"] == pytest.approx(48 * (3 * 0.001 + 0.005))
    off, scored = found["scenes"]["off"], found["scenes"]["all-days"]
    assert off["costs"] == pytest.approx({"ann": 48 * (0.108 - 0.2 - 0.058), "bob": 4.8, "cat": 4.8})
    assert off["grid_revenue"] == pytest.approx(-48 * 0.058)
    # On the second day all have a reward: the ask is 0.09, the bids are 0.11, and the grid pays a fifth more.
    assert scored["surcharges"] == pytest.approx(-24 * 0.058 * 0.2)
    assert scored["costs"]["ann"] == pytest.approx(off["costs"]["ann"] + scored["surcharges"])
    assert scored["costs"]["bob"] == pytest.approx(4.8)


@pytest.mark.parametrize(
    ("limit", "sold"), [({}, 2_000), ({"max_sell_kw": 1.5}, 1_500), ({"max_buy_kw": 0.3}, 600)]
)
def test_orders_keep_within_the_limits_on_power(limit, sold):
    assert set(steady(1, reputation=limit).outcome.traded[0]) == {sold}


def test_an_ask_above_every_bid_leaves_all_to_the_grid():
    prosumers = [{"name": "ann", "lowest_price": 0.12}] + [
        {"name": n, "highest_price": 0.1} for n in ("bob", "cat")
    ]
    outcome = steady(1, reputation={"prosumers": prosumers}).outcome
    assert (outcome.traded_wh, outcome.bills) == (0, outcome.grid_only_bills)


@pytest.mark.parametrize(("start", "slots"), CLOCK_CHANGES)
@pytest.mark.quick("reputation")
def test_paper_equals_the_chain_over_a_clock_change_and_the_grid_gets_what_members_pay(start, slots):
    scenario = GAME | {"start": start, "days": 2, "warm_up_days": 1, "tariff": UNEVEN_TARIFF}
    method = "last-day" if slots < 48 else "all-days"
    outcome = on_both(**scenario, meters={"timezone": "Europe/Vienna"}, reputation={"method": method}).outcome

    found = outcome.summary["reputation"]
    assert outcome.traded.shape == (4, slots)
    assert found["surcharges"] != 0
    assert ("penalties" if found["surcharges"] > 0 else "rewards") in outcome.caveat
    assert found["grid_revenue"] == sum(outcome.bills) / 1e9


def test_a_battery_is_part_of_the_forecast_and_wears():
    battery = {"kwh": 5, "members": ["home-01"]}
    run = on_paper(**GAME, days=3, forecast="perfect", battery=battery, reputation={"battery_wear": 0.1})

    found, flows = run.outcome.summary["reputation"], run.outcome.fed_in - run.setting.surplus[:, 24:]
    assert np.abs(flows[0]).sum() > 10_000
    assert found["operating_costs"]["home-01"] == pytest.approx(np.abs(flows[0]).sum() / 2_000 * 0.1)
    assert (np.abs(run.outcome.traded) <= np.abs(run.outcome.fed_in)).all()
    assert found["next_penalty"]["home-01"] == -0.2


def test_zero_forecasts_and_a_stub_of_a_day_are_ordinary(peerwatt):
    hours = [f"2025-06-{1 + hour // 24:02}T{hour % 24:02}:00Z" for hour in range(22, 74)]
    rows = [f"{time},{member}" for time in hours for member in ("ann,0,2", "bob,1,0", "empty,0,0")]
    meters = Path("meters.csv")
    meters.write_text("\n".join(["time,member,load_kwh,pv_kwh", *rows]))

    summary = peerwatt.json("run", "--meters", meters, "--mechanism", "reputation", "--no-chain")

    # The first whole day has only the stub's two hours to go by, and is the worst of two that are scored.
    assert summary["traded_kwh"] == 2 + 24 + 2
    assert summary["reputation"]["demerit"]["bob"] > 0.3
    assert summary["reputation"]["demerit"]["empty"] == 0


def test_the_demo_plays_its_first_days_on_a_chain_and_more_on_paper(peerwatt):
    words = ("demo", "reputation", "--days", 2, "--set", "reputation.compare_days=20")
    summary = peerwatt.json(*words)

    found, page = summary["reputation"], Path("peerwatt-results/report.html").read_text(encoding="utf-8")
    assert (summary["slots"], summary["audit"]["rounds"], summary["audit"]["failures"]) == (48, 2, 0)
    assert (found["compare_days"], list(found["scenes"])) == (20, ["off", "last-day", "all-days"])
    penalties = found["scenes"]["all-days"]["mean_penalty"]
    assert penalties["prosumer-1"] < penalties["prosumer-3"] < penalties["prosumer-2"]
    assert max(scene["equilibrium_gap"] for scene in found["scenes"].values()) < 1e-6
    for title in ("Demerit, by all days", "Cost by scene", "Revenue so far"):
        assert title in page


@pytest.mark.parametrize("options", [{}, {"prosumers": [{"name": name, "wind_kw": 9} for name in "abc"]}])
def test_the_days_played_are_the_first_of_those_compared(options):
    scenario = build_scenario({"mechanism": "reputation", "reputation": options | {"compare_days": 9}}, {})
    played, compared = (
        each(scenario.source(), scenario.part(ReputationOptions)) for each in (generate, generate_all)
    )
    assert (played.timeline.count, compared.timeline.count) == (2 * 24, 10 * 24)
    assert np.array_equal(played.surplus_wh, compared.surplus_wh[:, :48])


def test_generated_sites_use_about_what_they_make_in_a_year():
    demo = demo_scenario("reputation", {})
    year = generate_all(demo.source(), demo.part(ReputationOptions))
    assert year.pv_wh.sum(axis=1) == pytest.approx(year.load_wh.sum(axis=1), rel=0.15)


@pytest.mark.usefixtures("no_charts")
def test_the_ten_prosumers_take_a_feeder_file(peerwatt):
    feeder = Path("line.csv")
    rows = [f"{bus},{bus + 1},0.002,0.002,1,0.5" for bus in range(1, 123)]
    feeder.write_text("\n".join(["from_bus,to_bus,r_ohm,x_ohm,load_kw,load_kvar", *rows]))
    words = (
        "run",
        Path(__file__).parents[3] / "scenarios" / "ten-prosumers.toml",
        "--feeder",
        feeder,
        "--no-chain",
    )

    summary = peerwatt.json(*words, "--set", "reputation.compare_days=0")

    assert (summary["members"], "scenes" in summary["reputation"]) == (10, False)
    assert summary["traded_kwh"] > 0
    assert summary["grid"]["min_voltage_pu"] < 1 < summary["grid"]["max_voltage_pu"]


def test_real_homes_settle_on_a_chain_and_without_reputation_trade_all_that_can_be(real_data):
    homes = {"mechanism": "reputation", "meters": {"files": [str(real_data / "homes.csv")]}}
    outcome = on_both(**homes, days=2, forecast="perfect", reputation={"compare_days": 7}).outcome

    unscored = outcome.summary["reputation"]["scenes"]["off"]
    assert (unscored["traded_kwh"], unscored["cost"]) == pytest.approx((254.288, 180.789), abs=1e-3)


def prosumers(*entries):
    return f"[reputation]\nprosumers = [{', '.join(f'{{ {entry} }}' for entry in entries)}]"


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        ('[reputation]\nmethod = "weekly"', "'reputation.method' is 'weekly'"),
        ("[reputation]\nmax_sell_kw = -300", "'reputation.max_sell_kw' is '-300'"),
        ("[reputation]\nbattery_wear = -1", "'reputation.battery_wear' is '-1'"),
        ("[reputation]\ncompare_days = 9999", "'reputation.compare_days' is '9999'"),
        ("[generated]\nmembers = 2", "3 prosumers or more, and generated.members gives 2"),
        (prosumers('name = "home-01", forecast_error = 2'), "'reputation.prosumers.1.forecast_error' is '2'"),
        (prosumers('name = "home-01", lowest_price = 0.55, highest_price = 0'), "highest_price only 0"),
        (prosumers('name = "home-1"'), "reputation.prosumers: there is no member 'home-1'"),
        (prosumers('name = "a"', 'name = "a"'), "prosumers lists 'a' twice"),
        (prosumers('name = "a", pv_kw = 5', 'name = "b"'), "give 'b' pv_kw or wind_kw"),
        (prosumers('name = "a", pv_kw = 5'), "reputation.prosumers gives 1"),
        (prosumers('name = "a", pv_kw = 5, wind_share = 1'), "wind_share is for meter files"),
        (prosumers('name = "a", pv_kw = 5') + "\n[generated]\nmembers = 9", "replace [generated]"),
    ],
)
def test_bad_input_names_its_key(peerwatt, lines, named):
    assert named in refusal_of(peerwatt, "reputation", lines)


@pytest.mark.parametrize(
    ("hours", "lines", "named"),
    [
        (2, "", "meters.files has 2 to play"),
        (24, "[reputation]\ncompare_days = 5", "reputation.compare_days is 5, but the data runs from"),
        (24, prosumers('name = "a", pv_kw = 5'), "drop them, or meters.files"),
    ],
)
def test_meter_files_that_do_not_suit_are_refused(peerwatt, hours, lines, named):
    rows = [f"2025-06-01T{hour:02}:00Z,{member},1,0" for hour in range(hours) for member in "abc"]
    Path("meters.csv").write_text("\n".join(["time,member,load_kwh,pv_kwh", *rows]))
    assert named in refusal_of(peerwatt, "reputation", f'[meters]\nfiles = ["meters.csv"]\n{lines}')
