from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.simulation.period import read_period
from peerwatt.simulation.player import play
from peerwatt.simulation.scenarios import build_scenario

SMALL = {
    "days": 2,
    "warm_up_days": 1,
    "generated": {"members": 5},
    "battery": {"kwh": 3, "members": ["home-01", "home-02"]},
    "tariff": {
        "periods": [
            {"from": "12:00", "to": "14:00", "feed_in": -0.02},
            {"members": ["home-04"], "retail": 0.2},
        ]
    },
}


@pytest.mark.parametrize(
    "mechanism", [pytest.param(name, marks=pytest.mark.quick(name)) for name in mechanisms()]
)
def test_chain_and_paper_give_the_same_bills_to_the_unit(mechanism):
    scenario = build_scenario(SMALL, {"mechanism": mechanism, "sealed_bid.relayed": mechanism != "agv"})

    on_chain, on_paper = play(scenario), play(scenario, chain=False)

    assert on_paper.outcome.traded.any()
    for field in ("bills", "prices", "subsidy", "summary"):
        assert getattr(on_chain.outcome, field) == getattr(on_paper.outcome, field)
    assert (on_chain.outcome.payments == on_paper.outcome.payments).all()
    assert [finding.difference for finding in on_chain.findings] == [None] * 3
    assert (on_paper.outcome.subsidy > 0) == (mechanism == "vcg")


@pytest.mark.parametrize("mechanism", ["agv", "agv-classic", "uniform"])
def test_with_perfect_forecasts_the_community_pays_as_one_home_would(mechanism):
    run = play(build_scenario({"days": 2, "forecast": "perfect", "mechanism": mechanism}, {}), chain=False)
    pooled = run.setting.surplus[:, run.setting.reported].sum(axis=0)
    assert sum(run.outcome.bills) == -(pooled * np.where(pooled > 0, 58_000, 144_000)).sum()


def test_a_days_trades_do_not_depend_on_what_its_meters_will_show():
    scenario = build_scenario(SMALL | {"sealed_bid": {"order_limit_kwh": 10}}, {})
    period = read_period(scenario.source())
    overcast = period.data.pv_wh.copy()
    overcast[:, -24:] //= 3

    sunny = play(scenario, chain=False, period=period).outcome
    dull = play(
        scenario, chain=False, period=period._replace(data=replace(period.data, pv_wh=overcast))
    ).outcome

    assert (sunny.payments == dull.payments).all()
    assert sum(dull.bills) > sum(sunny.bills)


@pytest.mark.parametrize(("day", "quarter_hours"), [("2025-03-30", 92), ("2025-10-26", 100)])
def test_market_runs_across_a_clock_change(tmp_path, day, quarter_hours):
    zone = ZoneInfo("Europe/Vienna")
    midnight = datetime.fromisoformat(day).replace(tzinfo=zone).astimezone(UTC)
    clock = [
        f"{(midnight + timedelta(minutes=15 * n)).astimezone(zone):%d.%m.%Y %H:%M}"
        for n in range(quarter_hours)
    ]
    rows = [
        f"{time};{member};{energy}"
        for member, energy in (("a", "0,25;0"), ("b", "0,05;0,15"))
        for time in clock
    ]
    (path := tmp_path / "meters.csv").write_text("\n".join(["time;member;load_kwh;pv_kwh", *rows]))

    run = play(
        build_scenario({"forecast": "perfect"}, {"meters.files": [path], "meters.timezone": "Europe/Vienna"})
    )

    assert run.outcome.traded.tolist() == [[-100] * quarter_hours, [100] * quarter_hours]
    assert (run.setting.data.load_wh.sum(), run.setting.data.pv_wh.sum()) == (
        300 * quarter_hours,
        150 * quarter_hours,
    )
    assert [finding.difference for finding in run.findings] == [None]


@pytest.mark.usefixtures("few_draws", "no_charts")
@pytest.mark.parametrize(("revision", "worse_off"), [(1, 1), (2, 0)])
def test_a_newcomer_pays_no_more_than_with_the_grid(peerwatt, real_data, revision, worse_off):
    keys = ("tariff.retail=0.3", "tariff.feed_in=0.1", f"sealed_bid.revision={revision}")
    flags = ("--no-chain", "--forecast", "perfect", *(f"--set={key}" for key in keys))
    summary = peerwatt.json("run", "--meters", real_data / "faults" / "newcomer.csv", *flags)
    assert summary["members_worse_off"] == worse_off
