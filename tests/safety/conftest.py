"""Each attack runs twice: on the first release's contracts, where it works, and on today's."""

import json
import lzma
from pathlib import Path

import pytest

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.node.abi import abi_of
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.devnet import fund
from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.chain.node.sender import Sender
from tests.chain.community.village import BACKERS, BOND, Village, address, key
from tools import brownie_bridge

MARKETS = ("SealedBidMarket", "ScheduleMarket", "WindMarket")


def deploy_version_1(sender, accounts):
    """The file holds the bytecode that release 7230ddd shipped."""
    code = json.loads(lzma.decompress(Path(__file__).with_name("version_1.json.xz").read_bytes()))

    def create(name, *args):
        data = bytes.fromhex(code[name][2:]) + abi_of(name).functions["constructor"].encode(*args)
        return sender.send(key("owner"), Call(None, data, "deploy")).created

    first_block = sender.node.head().number
    vault = Contract(sender.node, abi_of("Vault"), create("Vault", ZERO_ADDRESS))
    registry = create("Registry", vault.address, address("operator"))
    sender.send(key("owner"), vault.call("setRegistry", registry))
    contracts = {"vault": vault.address, "registry": registry, "reputation": create("Reputation", registry)}
    chain = {"chain_id": sender.node.chain_id, "rpc": sender.node.url, "first_block": first_block}
    deployment = Deployment(token=None, bond=BOND, markets={}, **chain, **contracts, **accounts)
    for name in MARKETS:
        deployment.markets[name] = create(name, *market_kinds()[name].constructor_args(deployment))
        sender.send(key("owner"), vault.call("addMarket", deployment.markets[name]))
    return deployment


@pytest.fixture(scope="module")
def released_village(chain):
    sender = Sender(brownie_bridge.deploy_with_brownie(MARKETS[:1], bond=BOND).node)
    return Village(
        MARKETS, Community(sender, deploy_version_1(sender, {name: address(name) for name in BACKERS}))
    )


@pytest.fixture(scope="module")
def current_village(chain):
    village = Village(MARKETS)
    fund(village.node, [address("auditor")])
    return village


@pytest.fixture(scope="module")
def audited_village(chain):
    community = brownie_bridge.deploy_with_brownie(MARKETS, bond=BOND)
    fund(community.node, [address("auditor")])
    for call in (("setAuditor", address("auditor")), ("setPace", (600, 3_600))):
        community.sender.send(key("owner"), community.registry.call(*call))
    return Village(MARKETS, community)


def fresh(village, chain):
    chain.snapshot()
    village.begin()
    village.is_released = village.vault.version == 1
    yield village
    chain.revert()


@pytest.fixture(params=["released", "current"])
def either(request, chain):
    yield from fresh(request.getfixturevalue(f"{request.param}_village"), chain)


@pytest.fixture
def released(released_village, chain):
    yield from fresh(released_village, chain)


@pytest.fixture
def current(current_village, chain):
    yield from fresh(current_village, chain)


@pytest.fixture
def audited(audited_village, chain):
    """It has an auditor, stages of at least ten minutes, and an hour for readings."""
    yield from fresh(audited_village, chain)


@pytest.fixture
def command(peerwatt):
    """Runs `peerwatt` beside a village's deployment file."""

    def beside(village):
        village.community.deployment.save(Path("deployment.json"))
        return peerwatt

    return beside
