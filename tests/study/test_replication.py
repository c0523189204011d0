import json
from pathlib import Path

import numpy as np
import pytest

from peerwatt.simulation.claims import Claim, Control, Lab
from peerwatt.study.replication import all_papers, judge

NAN = float("nan")


@pytest.mark.parametrize(
    ("absent", "figures", "controls", "verdict"),
    [
        (False, [0.2, 0.02], [0, -0.3], "reproduced"),
        (False, [0.9, 0.01], [0, 0], "differs"),
        (False, [0.2, 0.2], [0, 0.02], "untestable"),
        (False, [0.2, NAN], [0, 0], "untestable"),
        (False, [-0.2, NAN], [0, 0], "differs"),
        (True, [0, 0.01], [0.3, 0.2], "reproduced"),
        (True, [0, 0.02], [0.3, 0.2], "differs"),
        (True, [0, 0], [0.3, 0], "untestable"),
    ],
)
def test_a_verdict_needs_every_seed_and_a_control_that_tells_the_difference(
    absent, figures, controls, verdict
):
    claim = Claim("claim", "1%", "figure", lambda lab: 0, Control("control", {}), absent=absent)
    result = judge("paper", claim, np.array(figures), np.array(controls))
    assert result.verdict == verdict
    assert result.by_seed == [None if np.isnan(each) else each for each in figures]


def test_every_paper_has_four_measured_claims_and_every_effect_a_control():
    assert set(all_papers()) == {"chen-2023", "du-2022", "jin-2020", "jiang-2023", "chen-2021"}
    for paper in all_papers().values():
        assert len(paper.claims) >= 4
        assert all(claim.control or claim.absent for claim in paper.claims)
        for changes in paper.ranges.values():
            assert Lab(paper.scenario, changes).scenario.mechanism == paper.scenario["mechanism"]


def test_the_quick_form_judges_all_five_papers_and_no_control_shows_its_effect(peerwatt):
    found = peerwatt.json("replicate", "--quick", "--workers", 1, "--out", "out")
    claims = {each["claim"]: each for each in found["claims"]}
    assert {each["paper"] for each in claims.values()} == set(all_papers())
    assert all({"published", "ours", "verdict", "reason"} <= each.keys() for each in claims.values())
    assert found == json.loads(Path("out/claims.json").read_text())
    assert "too little data to cite" in Path("out/report.html").read_text()

    for claim in (claim for paper in all_papers().values() for claim in paper.claims if claim.control):
        (control,) = claims[claim.text]["control_by_seed"]
        assert control is None or not claim.holds(control), claim.text
    assert claims["AGV payments balance"]["by_seed"] == [0]
    assert claims["Members are bold at a loss (eq. 8)"]["control_by_seed"] == [0]
    assert claims["The game raises the provider's profit"]["verdict"] == "differs"
    assert claims["Reputation brings more trade between members"]["verdict"] == "differs"


def test_the_demos_overvoltage_needs_its_light_loads():
    paper = all_papers()["jin-2020"]
    (claim,) = (each for each in paper.claims if "overvoltage" in each.text)
    lab = Lab(paper.scenario, paper.quick)
    assert claim.holds(claim.measure(lab))
    assert np.isnan(claim.measure(lab.but(paper.ranges["loads of 16 kWh a day"])))


def test_a_tariff_at_which_nobody_sells_leaves_the_charges_claims_without_a_case():
    paper = all_papers()["jin-2020"]
    lab = Lab(paper.scenario, paper.quick).but(paper.ranges["retail at 110 KRW"])
    assert lab.outcome.traded_wh == 0
    assert (
        np.isnan([claim.measure(lab) for claim in paper.claims if "charge" in claim.text]).tolist()
        == [True] * 2
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["chen-2022"], "there is no paper 'chen-2022'"),
        (["--seeds", 0], "--seeds is 0"),
        (["--workers", 0], "workers is 0"),
    ],
)
def test_bad_input_is_named(peerwatt, arguments, cause):
    assert cause in peerwatt.refusal("replicate", *arguments)
