import pytest

from peerwatt.chain.node.abi import artifacts
from peerwatt.simulation.market import all_markets


@pytest.mark.quick
def test_every_market_and_contract_has_a_quick_test(quickly_tested):
    assert quickly_tested == {*all_markets(), *artifacts()}, (
        'mark a test of each `@pytest.mark.quick("its name")`'
    )
