"""Each attack runs twice: on the first release's contracts, where it works, and on today's."""

import json
import lzma
from pathlib import Path

import pytest

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.founding import deploy
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.node.abi import abi_of
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.devnet import devnet, fund
from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.chain.node.sender import Sender
from tests.chain.community.village import BACKERS, BOND, Village, address, key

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


@pytest.fixture(scope="package")
def villages():
    with devnet() as node:
        sender, accounts = Sender(node), {name: address(name) for name in BACKERS}
        fund(node, [address(name) for name in ("owner", "operator", "auditor")])
        usual = {"operator": address("operator"), "bond": BOND, "markets": MARKETS, **accounts}
        deployments = {
            "released": deploy_version_1(sender, accounts),
            "current": deploy(sender, key("owner"), **usual),
            "audited": deploy(sender, key("owner"), auditor=address("auditor"), pace=(600, 3_600), **usual),
        }
        yield {name: Village(MARKETS, Community(sender, each)) for name, each in deployments.items()}


def fresh(village):
    snapshot = village.node.request("evm_snapshot")
    village.begin()
    yield village
    village.node.request("evm_revert", snapshot)


@pytest.fixture(params=["released", "current"])
def either(request, villages):
    village = villages[request.param]
    village.is_released = request.param == "released"
    yield from fresh(village)


@pytest.fixture
def current(villages):
    yield from fresh(villages["current"])


@pytest.fixture
def audited(villages):
    """It has an auditor, stages of at least ten minutes, and an hour for readings."""
    yield from fresh(villages["audited"])


@pytest.fixture
def command(peerwatt):
    """Runs `peerwatt` beside a village's deployment file."""

    def beside(village):
        village.community.deployment.save(Path("deployment.json"))
        return peerwatt

    return beside
