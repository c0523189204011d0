from contextlib import suppress

import pytest

from peerwatt import NodeError
from peerwatt.chain.community.connection import Community
from peerwatt.chain.node.devnet import devnet, fund
from peerwatt.chain.node.keys import Key
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import Sender
from peerwatt.chain.node.wordings import Meaning, meaning_of
from peerwatt.simulation import testbed
from tests.chain.node.profiles import Down, FreePlan, Lagging, Pruned, Public, behaving


def test_batch_whose_answers_lack_an_id_is_not_trusted_for_its_order(node, monkeypatch):
    accounts = [Key.development(name).address for name in "ab"]
    for wei, account in enumerate(accounts, 1):
        fund(node, [account], wei)
    ask = node.endpoints[0].provider.make_batch_request
    monkeypatch.setattr(
        node.endpoints[0].provider,
        "make_batch_request",
        lambda calls: [each | {"id": None} for each in ask(calls)[::-1]],
    )

    assert node.results("eth_getBalance", [(account, "latest") for account in accounts]) == ["0x1", "0x2"]


def test_first_sync_keeps_its_progress(node, tmp_path):
    bed = testbed.Testbed(node, "SealedBidMarket")
    node.request("anvil_mine", 250)
    bed.admit(["ann"])

    def try_once():
        """The node allows fewer queries than the whole takes."""
        with (
            behaving(node, Down(method="eth_getLogs", after=22), FreePlan(chance=0)) as url,
            suppress(NodeError),
        ):
            community = Community(Sender(Node(url)), bed.community.deployment, tmp_path / "events.sqlite")
            community.sync()
            return community.members()
        return None

    assert try_once() is None
    assert next(filter(None, (try_once() for _ in range(5)))) == bed.community.members()


def test_next_address_takes_over_unless_it_is_on_another_chain(peerwatt, node):
    peerwatt("deploy", "--rpc", node.url)
    with behaving(node, Down(method="eth_sendRawTransaction", after=1)) as url:
        peerwatt("deposit", 7, "--to", "dev:ann", "--key", "dev:owner", "--rpc", url, "--rpc", node.url)
    assert peerwatt.json("status", "dev:ann")["account"]["free"] == 7

    with devnet(flags=["--chain-id", "100"]) as other, behaving(node, first := Down(after=1)) as url:
        both = Node(f"{url},{other.url}")
        assert both.head() == node.head()
        first.after = 0
        with pytest.raises(NodeError, match=r"another chain|status 502"):
            both.head()


@pytest.mark.parametrize(
    ("meaning", "messages"),
    [
        (
            Meaning.OUTBID,
            "nonce too low|Nonce too high|Known transaction|OldNonce, Current nonce: 3|NonceGap",
        ),
        (Meaning.OUTBID, "Gas price below configured minimum gas price|FeeTooLowToCompete|already known"),
        (Meaning.NO_COINS, "Upfront cost exceeds account balance|insufficient funds for gas * price + value"),
        (Meaning.TOO_LONG, "oversized data|MaxTxSizeExceeded"),
        (Meaning.TOO_MUCH_GAS, "Transaction gas limit cap exceeded|exceeds block gas limit|GasLimitExceeded"),
        (Meaning.BEHIND, "header not found|Unknown block|Initial sync is still in progress"),
        (Meaning.PRUNED, "Pruned history unavailable"),
        (Meaning.UNSURE, "Timeout expired|Internal error"),
        (Meaning.OTHER, "Requested range exceeds maximum RPC range limit|Wrong chainId"),
    ],
)
def test_wordings_of_geth_besu_and_nethermind(meaning, messages):
    assert {meaning_of(message) for message in messages.split("|")} == {meaning}


def test_a_node_that_lags_is_not_taken_for_a_shorter_chain(node):
    bed = testbed.Testbed(node, "SealedBidMarket")
    bed.admit(["ann"])
    with behaving(node, first := Lagging(chance=0, blocks=3)) as url:
        community = Community(Sender(Node(f"{url},{node.url}")), bed.community.deployment)
        head, first.chance = community.sync(), 1
        assert community.sync() == head


def test_a_node_that_is_far_behind_takes_no_pruned_events_from_the_index(node, tmp_path):
    bed = testbed.Testbed(node, "SealedBidMarket")
    bed.admit(["ann"])
    node.request("anvil_mine", 140)

    def members(*profiles):
        with behaving(node, Public(), *profiles) as url:
            community = Community(Sender(Node(url)), bed.community.deployment, tmp_path / "events.sqlite")
            community.sync()
            return list(community.members())

    (ann,) = members()
    with pytest.raises(NodeError, match="143 blocks behind"):
        members(Lagging(chance=1, blocks=143, block_at={"eth_getBlockByNumber": 0}))
    assert members(Pruned()) == [ann]
