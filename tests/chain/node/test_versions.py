"""Contracts of version 1 are known by a call that they refuse, and nodes have their own ways to say so."""

import pytest

from peerwatt import NodeError
from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.signed_withdrawal import takes_signatures
from peerwatt.chain.node.abi import Abi
from peerwatt.chain.node.devnet import devnet, fund
from peerwatt.chain.node.events import EventIndex
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import Sender
from peerwatt.chain.node.wallets import wallet_signed
from peerwatt.simulation import testbed
from tests.chain.community.village import BACKERS, address
from tests.chain.node.profiles import Besu, Nethermind, Profile, behaving, error, result
from tests.safety.conftest import deploy_version_1


class Lapse(Profile):
    """Gives `answer` to the next call, once it has one."""

    answer = None

    def each(self, request, forward):
        if self.answer and not self.hits and request["method"] == "eth_call":
            return self.hit(self.answer(request))
        return forward(request)


class TerseNethermind(Nethermind):
    def reverted(self, request, data):
        return error(request, "VM execution error", -32015, data="revert")


@pytest.fixture(scope="module")
def both():
    with devnet() as node:
        fund(node, [address("owner")])
        first = deploy_version_1(Sender(node), {name: address(name) for name in BACKERS})
        yield node, {1: first, 2: testbed.Testbed(node, "SealedBidMarket").community.deployment}


@pytest.mark.parametrize("kind", [Profile, Besu, Nethermind, TerseNethermind])
@pytest.mark.parametrize("version", [1, 2])
def test_version_is_known_in_any_wording(both, kind, version):
    node, deployments = both
    with behaving(node, kind()) as url:
        community = Community(Sender(Node(url)), deployments[version])
        assert (community.vault.version, takes_signatures(community)) == (version, version > 1)


@pytest.mark.parametrize(
    ("answer", "is_raised"),
    [
        (lambda request: error(request, "execution reverted"), False),
        (lambda request: error(request, "VM execution error", data="Out of gas"), True),
        (lambda request: error(request, "Internal error"), True),
        (lambda request: result(request, None), True),
    ],
)
def test_a_lapse_is_not_taken_for_version_1(both, answer, is_raised):
    node, deployments = both
    with behaving(node, lapse := Lapse()) as url:
        vault = Community(Sender(Node(url)), deployments[2]).vault
        lapse.answer = answer
        if is_raised:
            with pytest.raises(NodeError):
                _ = vault.version
        assert (vault.version, lapse.hits) == (2, 1)


def test_a_lapse_is_not_taken_for_a_wallets_no(both):
    node, deployments = both
    with behaving(node, lapse := Lapse()) as url:
        lapse.answer = lambda request: error(request, "Internal error")
        with pytest.raises(NodeError, match="Internal error"):
            wallet_signed(Node(url), deployments[2].vault, bytes(32), b"")
        assert not wallet_signed(Node(url), deployments[2].vault, bytes(32), b"")


def test_contracts_that_are_newer_than_this_code_ask_for_an_upgrade(both):
    node, deployments = both
    with pytest.raises(NodeError, match="does not know; upgrade it"):
        EventIndex(node, {deployments[2].vault: Abi([])}, deployments[2].first_block).sync()
