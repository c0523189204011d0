"""The wind market on a devnet, through the commands and the example script."""

import runpy
from pathlib import Path

import pytest

from peerwatt.chain.node.sender import TRANSACTION_GAS_CAP
from peerwatt.model.timeline import Timeline
from peerwatt.simulation.market import Trial, market_named
from peerwatt.simulation.player import open_testbed, play
from peerwatt.simulation.scenarios import demo_scenario


@pytest.mark.quick("wind")
def test_the_demo_audits_clean_and_gives_the_same_bills_as_on_paper(peerwatt, tmp_path):
    flags = ("--set", "warm_up_days=1", "--feeder", "ieee33", "--network-charge")
    summary = peerwatt.json("demo", "wind", "--days", 1, *flags, "--out", tmp_path)

    values = {"days": 1, "warm_up_days": 1, "feeder.file": "ieee33", "network_charge.enabled": True}
    on_paper = play(demo_scenario("wind", values), chain=False).outcome
    assert (summary["audit"]["rounds"], summary["audit"]["failures"]) == (2, 0)
    assert summary["wind"] == on_paper.summary["wind"]
    assert summary["network_charge"]["total"] == on_paper.summary["network_charge"]["total"] > 0
    assert (summary["bill"], summary["traded_kwh"] > 0) == (sum(on_paper.bills) / 10**9, True)
    page = (tmp_path / "report.html").read_text()
    for title in (
        "Forecast against actual",
        "Who took each deviation",
        "Balancing price by reputation",
        "The wind farm",
    ):
        assert title in page


def test_twenty_prosumers_are_ranked_and_post_a_day_within_the_gas_targets(peerwatt):
    steps = peerwatt.json("gas", "--mechanism", "wind", "--members", 20, "--slots", 24)["steps"]

    assert steps["rank"] <= 120_000
    assert steps["plan"] < 75_000
    assert steps["offer"] / 20 < 75_000
    assert steps["match"] > 0


@pytest.mark.parametrize(("count", "slots"), [(1_000, 1), (50, 100)])
def test_a_large_round_settles_with_room_under_the_cap(count, slots):
    market, names = market_named("wind"), tuple(map(str, range(count)))
    with open_testbed([market.contract], names, None) as testbed:
        market.gas_trial(testbed, Trial("wind", names, Timeline(0, 900, slots), relayed=False, seed=0))

        assert len(testbed.community.round(1).readings) == count
        assert testbed.gas().largest_transaction < 0.75 * TRANSACTION_GAS_CAP
        assert [finding.difference for finding in testbed.audit()] == [None]


def test_the_example_script_settles_its_round(capsys):
    runpy.run_path(
        str(Path(__file__).parents[3] / "scripts" / "examples" / "wind_round.py"), run_name="__main__"
    )

    assert "bob: traded (0.0, 3.0) kWh, received 0.39" in capsys.readouterr().out
