import pytest

from peerwatt import Key, NodeError
from peerwatt.chain.community.connection import Community
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.devnet import fund
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import Sender
from peerwatt.member.account import Account
from peerwatt.simulation import testbed
from tests.chain.node.proxy import method_of, proxy

PAYER, PAYEE = Key.development("payer"), Key.development("payee").address
PAYMENT = Call(PAYEE, b"", "pay", value=5)


def test_stuck_transaction_is_replaced_and_paid_once(node):
    fund(node, [PAYER.address])
    node.request("evm_setAutomine", False)
    versions = []

    def mine_the_third(request, forward):
        answer = forward(request)
        if method_of(request) == "eth_sendRawTransaction":
            versions.append(answer["result"])
            if len(versions) == 3:
                node.request("evm_mine")
        return answer

    with proxy(node.url, mine_the_third) as url:
        receipt = Sender(Node(url), patience=0.5).send(PAYER, PAYMENT)

    fees = int(node.request("eth_getTransactionByHash", receipt.hash)["maxFeePerGas"], 16)
    assert receipt.hash == versions[2] not in versions[:2]
    assert fees > 2 * node.head().base_fee
    assert node.coin_balance(PAYEE) == 5


def test_nothing_is_sent_above_the_fee_limit(node):
    fund(node, [PAYER.address])
    with pytest.raises(NodeError, match=r"above the limit of 0\.001"):
        Sender(node, max_fee=10**6).send(PAYER, PAYMENT)
    assert node.coin_balance(PAYEE) == 0


def test_account_without_coins_is_told_so(node):
    with pytest.raises(NodeError, match="too few coins for 'pay'"):
        Sender(node).send(PAYER, PAYMENT)


def test_node_that_caps_ranges_batches_and_rates_gives_the_same_events(node):
    bed = testbed.Testbed(node, "SealedBidMarket")
    bed.admit([f"home {n}" for n in range(9)])
    refused = []

    def stingy(request, forward):
        if not refused:
            refused.append("rate")
            return 429
        if method_of(request) == "batch" and len(request) > 2:
            refused.append("batch")
            return {"jsonrpc": "2.0", "id": None, "error": {"code": -32600, "message": "too many"}}
        if method_of(request) == "eth_getLogs":
            first, last = (int(request["params"][0][end], 16) for end in ("fromBlock", "toBlock"))
            if last - first >= 3:
                refused.append("range")
                return {
                    "jsonrpc": "2.0",
                    "id": request["id"],
                    "error": {"code": -32005, "message": "too wide"},
                }
        return forward(request)

    with proxy(node.url, stingy) as url:
        community = Community(Sender(Node(url)), bed.community.deployment)
        community.sync()
        balances = community.vault.read_many("balanceOf", [(member,) for member in community.members()])

    assert set(refused) == {"rate", "batch", "range"}
    assert community.events.since((0, 0), 999) == bed.community.events.since((0, 0), 999)
    assert balances == [10**21] * 9


def test_index_on_disk_forgets_what_a_reorganisation_undid(node, tmp_path):
    bed = testbed.Testbed(node, "SealedBidMarket", deposit=100)
    community = Community(Sender(node), bed.community.deployment, tmp_path / "events.sqlite")
    before = node.request("evm_snapshot")
    bed.admit(["ann"])
    community.sync()
    assert list(community.members()) == [bed.keys["ann"].address]

    node.request("evm_revert", before)
    bed.admit(["bob"])
    Account(bed.community, bed.keys["bob"]).withdraw(1)

    for reader in (community, Community(Sender(node), community.deployment, tmp_path / "events.sqlite")):
        reader.sync()
        assert list(reader.members()) == [bed.keys["bob"].address]
