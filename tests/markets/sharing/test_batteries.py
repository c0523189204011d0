"""Whole runs in which the batteries follow the community."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from peerwatt import InputError
from peerwatt.markets.sharing.battery_report import extension_savings
from peerwatt.markets.sharing.options import PlayedSharing
from peerwatt.markets.sharing.run import Sharer
from peerwatt.simulation.period import Period, read_period
from peerwatt.simulation.player import play
from peerwatt.simulation.scenarios import build_scenario

EVENINGS = {"periods": [{"from": "16:00", "to": "21:00", "retail": 0.3}]}
SMALL = {"start": "2025-05-28", "days": 6, "generated": {"members": 5}}


def run(battery, period=None, chain=False, **scenario):
    values = {"mechanism": "sharing", "battery": {"control": "community"} | battery} | scenario
    return play(build_scenario(values, {}), chain=chain, period=period)


@pytest.fixture(scope="module")
def year(real_data):
    return read_period(build_scenario({"meters": {"files": [str(real_data / "homes.csv")]}}, {}).source())


@pytest.fixture
def pair(save):
    """At noon Ann feeds in 2 kWh, and in the evening she draws 1.62. Bob has no panels, and draws 1 kWh at night."""
    kwh = {("ann", 12): 2, ("ann", 19): -1.62, ("bob", 22): -1}
    rows = [
        f"2025-06-01T{hour:02}:00Z,{name},{max(-net, 0)},{max(net, 0)}"
        for name in ("ann", "bob")
        for hour in range(24)
        for net in [kwh.get((name, hour), 0)]
    ]
    return {"files": [str(save(["time,member,load_kwh,pv_kwh", *rows]))]}


def test_an_owner_is_paid_its_loss_and_its_wear_by_hand(pair):
    outcome = run({"kwh": 5, "members": ["bob"]}, meters=pair).outcome

    # Bob's battery takes Ann's 2 kWh and gives 1.62 back. His supplier would bill 0.288 and credit 0.09396.
    found, gain = outcome.summary["sharing"]["batteries"], 3.62 * 0.086
    assert found["claimed"] == found["paid"] == {"bob": round(0.19404 + 1.62 * 0.02 + 0.0005, 3)}
    assert sum(outcome.savings) / 1e9 == pytest.approx(1.62 * 0.144 - 2 * 0.058, abs=1e-4)
    assert outcome.savings[0] / 1e9 == pytest.approx((gain - 0.227) / 2, abs=1e-4)
    assert run({"kwh": 5, "members": ["bob"], "control": "own"}, meters=pair).outcome.savings == [0, 0]


def test_claims_beyond_the_gain_are_cut_and_the_run_says_so(pair):
    outcome = run({"kwh": 5, "members": ["bob"], "wear": 1}, meters=pair).outcome
    assert outcome.summary["sharing"]["batteries"]["paid"]["bob"] == pytest.approx(0.99 * 3.62 * 0.086)
    assert outcome.savings[0] > 0
    assert "did not cover" in outcome.notes[-1]


@pytest.mark.parametrize(
    ("battery", "least"),
    [({"kwh": 6.4}, 750), ({"kwh": 13.5, "members": ["home-01", "home-05", "home-09"]}, 1_075)],
)
def test_a_year_of_real_homes(year, battery, least):
    played = run(battery, year)
    assert sum(played.outcome.savings) / 1e9 >= least
    assert played.outcome.summary["sharing"]["batteries"]["periods_short"] == 0


@pytest.mark.parametrize("seed", range(12))
def test_whoever_owns_batteries_nobody_loses_in_a_month_and_wear_is_paid(year, seed):
    rng, first = np.random.default_rng(seed), seed * 30 * 24 + 5 * 24 * (seed > 0)
    owners = rng.choice(year.data.members, rng.integers(1, 13), replace=False).tolist()
    days = year.data.timeline.days()
    month = [
        day
        for day in days
        if year.data.timeline.time(day.start).month == year.data.timeline.time(first).month
    ]
    start, stop = month[0].start, month[-1].stop
    period = Period(year.data.part(slice(stop)), slice(max(start - 48, 0), start), slice(start, stop))
    tariff = [{}, EVENINGS, {"periods": [{"members": ["home-03"], "retail": 0.13}]}][seed % 3]

    played = run({"kwh": rng.uniform(2, 15), "members": owners}, period, tariff=tariff)

    extra = played.outcome.summary["sharing"]["batteries"]["extra_kwh"]
    for name, saving in zip(played.setting.members, played.outcome.savings, strict=True):
        assert saving / 1e9 >= 0.02 * max(extra.get(name, 0), 0)


@pytest.mark.parametrize(
    ("tariff", "forecast", "causal"),
    [
        ({}, "persistence", True),
        (EVENINGS, "persistence", True),
        (EVENINGS, "quantile", True),
        (EVENINGS, "perfect", False),
    ],
)
def test_later_readings_change_no_earlier_decision_unless_the_future_is_given(tariff, forecast, causal):
    period = read_period(build_scenario(SMALL | {"generated": {"members": 5, "solar_share": 0}}, {}).source())

    def fed_in(cut):
        later = np.arange(period.data.timeline.count) >= period.reported.start + cut
        data = replace(period.data, pv_wh=period.data.pv_wh + 2_000 * later)
        return run({"kwh": 4}, period._replace(data=data), tariff=tariff, forecast=forecast).outcome.fed_in

    plain = fed_in(10**6)
    assert all((fed_in(cut)[:, :cut] == plain[:, :cut]).all() for cut in (17, 48, 64, 115)) == causal


@pytest.mark.parametrize("sharing", [{"fee": 0.004}, {"key": "priority", "groups": [["home-02"]]}])
def test_paper_and_chain_agree_with_a_battery_that_the_community_owns(sharing):
    battery = {"kwh": 3, "members": ["home-05"], "community_kwh": 8}
    chain, paper = (run(battery, chain=on, sharing=sharing, **SMALL) for on in (True, False))

    assert chain.outcome.bills == paper.outcome.bills
    assert chain.outcome.summary["sharing"]["batteries"]["paid"]["community-battery"] > 0
    assert [each.difference for each in chain.findings] == [None, None]


def test_an_extension_saves_what_a_run_with_it_does():
    def bill(period=None, **battery):
        return sum(run({"kwh": 3} | battery, period, **SMALL).outcome.bills)

    setting, options = run({"kwh": 3}, **SMALL).setting, PlayedSharing.read({})
    battery, panels = extension_savings(setting, options, Sharer(setting, options))

    sun, pv = setting.data.pv_wh.sum(axis=0), setting.data.pv_wh.copy()
    pv[0] += np.rint(5_000 * sun / sun.max()).astype(int)
    assert battery == pytest.approx(bill() - bill(community_kwh=10), rel=0.02)
    assert panels == pytest.approx(
        bill() - bill(setting.period._replace(data=replace(setting.data, pv_wh=pv))), rel=0.02
    )
    assert min(battery, panels) > 10**9


@pytest.mark.usefixtures("no_charts")
def test_the_report_prices_an_extension(peerwatt, pair):
    peerwatt("run", "--meters", *pair["files"], "--mechanism", "sharing", "--no-chain")
    # The battery saves 0.11728 a day, so 42.81 a year, against a cost of 5,000.
    report = Path("peerwatt-results/report.html").read_text()
    assert all(each in report for each in ("42.81", "116.8", "like this run"))


@pytest.mark.parametrize(
    ("battery", "scenario", "cause"),
    [
        ({"kwh": 1}, {"mechanism": "agv"}, "needs --mechanism sharing"),
        ({}, {}, "has no battery"),
        ({"kwh": 1}, {"sharing": {"key": "static"}}, "too little of its surplus"),
        ({"community_kwh": 5, "control": "own"}, {}, "no home of its own"),
        ({"kwh": 1}, {"sharing": {"last_day": {"home-02": "2025-05-29"}}}, "'home-02' cannot follow"),
    ],
)
def test_what_cannot_follow_is_refused(battery, scenario, cause):
    with pytest.raises(InputError, match=cause):
        run(battery, **SMALL | scenario)
