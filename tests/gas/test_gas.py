import json

import pytest

from peerwatt.chain.community.kinds import market_kinds
from peerwatt.simulation.gas import measure_gas
from tools.gas_snapshot import SNAPSHOT, cases, measure


def test_snapshot_covers_every_market_contract():
    assert {case.contract for case in cases().values()} == set(market_kinds())


@pytest.mark.parametrize("name", cases())
def test_no_step_costs_more_than_in_the_snapshot(name):
    before = json.loads(SNAPSHOT.read_text()).get(name, {})

    rises = {step: gas - before.get(step, 0) for step, gas in measure(cases()[name]).items()}

    risen = {step: rise for step, rise in rises.items() if rise > 0}
    assert not risen, "if the rise is meant, run `uv run python -m tools.gas_snapshot`"


@pytest.mark.parametrize(
    ("slots", "relayed", "most"), [(1, False, 82_000), (1, True, 48_500), (24, True, 4_000)]
)
def test_round_of_a_hundred_members_keeps_to_its_gas_per_member_and_slot(slots, relayed, most):
    assert measure_gas("agv", 100, slots, relayed=relayed).total <= most * 100 * slots
