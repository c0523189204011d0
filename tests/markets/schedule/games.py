"""Ways to play the reputation game and prospect-theory sharing in a test."""

from pathlib import Path

import numpy as np

from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import Timeline
from peerwatt.simulation.period import Period
from peerwatt.simulation.player import play
from peerwatt.simulation.scenarios import build_scenario

CLOCK_CHANGES = [("2025-03-29", 24 + 23), ("2025-10-25", 24 + 25)]
UNEVEN_TARIFF = {
    "periods": [
        {"from": "12:00", "to": "14:00", "feed_in": -0.01},
        {"from": "17:00", "to": "21:00", "retail": 0.3},
        {"members": ["home-02"], "retail": 0.13},
        {"members": ["home-01"], "feed_in": 0.07},
    ]
}


def on_paper(**scenario):
    return play(build_scenario(scenario, {}), chain=False)


def on_readings(members, load, pv, **scenario):
    """Play hourly Wh by member and slot on paper, forecast perfectly."""
    load, pv = np.array(load), np.array(pv)
    data = MeterData(Timeline(1_751_241_600, 3_600, load.shape[1]), tuple(members), load, pv)
    period = Period(data, slice(0, 0), slice(0, load.shape[1]))
    return play(build_scenario(scenario | {"forecast": "perfect"}, {}), chain=False, period=period)


def on_both(**scenario):
    """Play on a chain, check that its audit is clean and that paper gives the same, and return the run."""
    chain, paper = play(build_scenario(scenario, {})), on_paper(**scenario)
    builders = {"sections": None, "files": None}
    np.testing.assert_equal(vars(chain.outcome) | builders, vars(paper.outcome) | builders)
    assert {finding.difference for finding in chain.findings} == {None}
    assert chain.outcome.traded_wh > 0
    assert chain.outcome.summary["declined_lines"] == 0
    return chain


def refusal_of(peerwatt, mechanism, lines):
    Path("scenario.toml").write_text(f'mechanism = "{mechanism}"\n{lines}', encoding="utf-8")
    return peerwatt.refusal("run", "scenario.toml", "--no-chain")
