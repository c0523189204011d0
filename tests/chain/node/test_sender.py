from pathlib import Path

import pytest

from peerwatt import ContractError, Key, NodeError
from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.founding import deploy
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.devnet import devnet, fund
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import Sender
from peerwatt.member.account import Account
from peerwatt.simulation import testbed
from tests.chain.node.profiles import BadGateway, Besu, Down, Lagging, Nethermind, behaving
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


@pytest.mark.parametrize("command", ["deposit", "withdraw"])
def test_money_moves_once_when_the_node_fails_after_the_sending(peerwatt, node, command):
    bed = testbed.Testbed(node, "SealedBidMarket", deposit=100)
    bed.admit(["ann"])
    bed.community.deployment.save(Path("deployment.json"))
    arguments = (command, 7, "--key", "dev:ann")

    with behaving(node, Down(method="eth_sendRawTransaction", after=1)) as url:
        problem = peerwatt.refusal(*arguments, "--rpc", url, status=1)
    (sent,) = node.request("eth_getBlockByNumber", "latest", False)["transactions"]
    assert f"sent as {sent} and may still be mined" in problem

    assert "not made twice" in peerwatt(*arguments).err
    account, change = Account(bed.community, bed.keys["ann"]), 7 if command == "deposit" else -7
    assert account.balance() == 100 + change
    peerwatt(*arguments)
    assert account.balance() == 100 + 2 * change


def test_payment_that_never_reached_the_node_is_made_by_the_next_try(node, tmp_path):
    fund(node, [PAYER.address])

    def lose_it(request, forward):
        lost.append(method_of(request) == "eth_sendRawTransaction")
        return 502 if any(lost) else forward(request)

    lost = []
    with proxy(node.url, lose_it) as url, pytest.raises(NodeError, match="may still be mined"):
        Sender(Node(url)).send_once(PAYER, [PAYMENT], tmp_path)
    assert node.coin_balance(PAYEE) == 0

    Sender(node).send_once(PAYER, [PAYMENT], tmp_path)
    assert (node.coin_balance(PAYEE), list(tmp_path.iterdir())) == (5, [])


def test_deployment_does_not_try_a_call_on_a_node_that_lacks_the_last():
    owner, (operator, grid, network, subsidy) = Key.generate(), (Key.generate().address for _ in range(4))
    with (
        devnet(flags=["--chain-id", "100"]) as node,
        behaving(node, BadGateway(), Lagging(chance=0.25)) as url,
    ):
        node.request("anvil_setBalance", owner.address, hex(10**20))
        sender = Sender(Node(url))
        deployment = deploy(
            sender, owner, operator=operator, grid=grid, network=network, subsidy=subsidy, bond=0
        )
        assert Community(Sender(node), deployment).vault.read("registry") == deployment.registry


@pytest.mark.parametrize("client", [Besu, Nethermind])
def test_other_clients_words_for_reverts_coins_and_nonces_are_understood(node, client):
    bed = testbed.Testbed(node, "SealedBidMarket")
    with behaving(node, words := client()) as url:
        sender = Sender(Node(url))
        with pytest.raises(NodeError, match="too few coins for 'pay'"):
            sender.send(PAYER, PAYMENT)
        fund(node, [PAYER.address])
        with pytest.raises(ContractError, match="free balance in the vault is too small"):
            sender.send(PAYER, bed.community.vault.call("withdraw", 1, PAYEE))
        sender.send(PAYER, PAYMENT, nonce=0)
        with pytest.raises(NodeError, match=r"another transaction .* took the place"):
            sender.send(PAYER, Call(PAYEE, b"", "pay", value=6), nonce=0)
    assert (words.hits, node.coin_balance(PAYEE)) == (3, 5)
