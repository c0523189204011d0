import pytest

from tests.contracts.village import Village


@pytest.fixture(scope="module")
def deployed(request, chain):
    """A module names the markets that it needs in `MARKETS`."""
    return Village(getattr(request.module, "MARKETS", ["SealedBidMarket"]))


@pytest.fixture
def village(deployed, chain):
    chain.snapshot()
    deployed.begin()
    yield deployed
    chain.revert()
