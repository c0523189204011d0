"""The Vault by itself. Eve's account plays a market."""

import pytest

from peerwatt.chain.community.funds import approval_digest
from peerwatt.chain.community.packing import Claim
from peerwatt.chain.community.signed_withdrawal import withdrawal_digest
from peerwatt.chain.node.abi import contract_error
from peerwatt.chain.node.devnet import fund
from peerwatt.chain.node.keys import ZERO_ADDRESS, sign_digest
from peerwatt.member.account import Account
from tests.chain.community.village import BOND, DEPOSIT, address, key, refused
from tests.markets.sealed_bid.contract.auction import UNIFORM, Auction
from tools.brownie_bridge import deploy_with_brownie

EVE = address("eve")


@pytest.fixture
def send(village):
    return lambda name, *call, **options: village.send(name, village.vault.call(*call, **options))


@pytest.fixture
def pot(send):
    send("owner", "addMarket", EVE)
    send("ann", "setApproval", EVE, True)
    send("eve", "openPot")
    return 1


def lock(village, pot, name, amount):
    """Return the name of the refusal, if there is one."""
    call = village.vault.call("tryLock", pot, address(name), amount)
    answer = village.node.request(
        "eth_call", {"from": EVE, "to": call.to, "data": f"0x{call.data.hex()}"}, "latest"
    )
    village.send("eve", call)
    return contract_error(bytes.fromhex(answer[2:10])).name if int(answer, 16) else None


def test_deposit_needs_the_exact_coins_an_account_and_room(village, send):
    for wei in (10**9 - 1, 10**9 + 1):
        with refused("WrongAmountReceived"):
            send("ann", "deposit", address("ann"), 1, value=wei)
    with refused("ZeroAddress"):
        send("ann", "deposit", ZERO_ADDRESS, 1, value=10**9)
    fund(village.node, [EVE], 2**120)
    with refused("VaultFull"):
        send("eve", "deposit", EVE, 2**88 - 1, value=(2**88 - 1) * 10**9)


def test_withdrawal_needs_the_money_and_a_receiver_that_takes_it(village, send):
    with refused("InsufficientFunds"):
        village.account("ann").withdraw(100.000000001)
    with refused("ZeroAddress"):
        send("ann", "withdraw", 1, ZERO_ADDRESS)
    with refused("ETHTransferFailed"):
        village.account("ann").withdraw(to=village.registry.address)
    village.assert_everyone_withdraws_everything()


def test_only_the_owner_pauses_and_adds_markets(send):
    for call in (("setPaused", True), ("addMarket", EVE), ("setRegistry", EVE)):
        with refused("Unauthorized"):
            send("operator", *call)


def test_only_the_one_registry_sets_roles(send):
    with refused("RegistryAlreadySet"):
        send("owner", "setRegistry", EVE)
    with refused("NotTheRegistry"):
        send("owner", "setRoles", EVE, 1)


def test_market_is_added_once_and_there_are_at_most_32(send, pot):
    with refused("MarketAlreadyAdded"):
        send("owner", "addMarket", EVE)
    for number in range(30):
        send("owner", "addMarket", address(f"market {number}"))
    with refused("TooManyMarkets"):
        send("owner", "addMarket", address("one more"))


def test_unknown_market_gets_no_pot_and_no_approval(send):
    with refused("UnknownMarket"):
        send("eve", "openPot")
    with refused("UnknownMarket"):
        send("ann", "setApproval", EVE, True)


def test_new_market_has_no_hold_on_those_who_did_not_approve_it(village, send, pot):
    assert lock(village, pot, "bob", 1) == "MarketNotApproved"
    send("ann", "setApproval", EVE, False)
    assert lock(village, pot, "ann", 1) == "MarketNotApproved"
    assert village.gains() == {}


@pytest.mark.quick("Vault")
def test_account_locks_what_it_has_once_per_pot(village, send, pot):
    assert lock(village, pot, "ann", DEPOSIT + 1) == "InsufficientFunds"
    assert lock(village, pot, "ann", DEPOSIT) is None
    assert lock(village, pot, "ann", 0) == "AlreadyJoined"
    assert village.vault.read("potTotal", pot) == DEPOSIT
    with refused("InsufficientFunds"):
        send("ann", "withdraw", 1, address("ann"))


def test_account_joins_no_pot_that_lies_96_behind_its_newest(village, send, pot):
    for _ in range(96):
        send("eve", "openPot")
    assert lock(village, 97, "ann", 1) is None
    assert [lock(village, each, "ann", 1) for each in (1, 2, 2)] == ["RoundTooOld", None, "AlreadyJoined"]


def test_pot_serves_only_its_market_and_pays_no_more_than_it_holds(village, send, pot):
    lock(village, pot, "ann", 10)
    other = Auction(village).bid()
    for call in (("tryLock", other.id, address("ann"), 1), ("payOut", other.id, [int(Claim(EVE, 1))])):
        with refused("NotThePotsMarket"):
            send("eve", *call)
    with refused("PotOverdrawn"):
        send("eve", "payOut", pot, [int(Claim(EVE, 6)), int(Claim(EVE, 5))])

    send("eve", "payOut", pot, [int(Claim(EVE, 6)), int(Claim(EVE, 4))])

    assert (village.balance("eve"), village.vault.read("potTotal", pot)) == (10, 0)


def test_signed_approval_counts_once_in_time_and_from_its_account(village, send, pot):
    def approval(deadline, signer="bob"):
        digest = approval_digest(village.community, address("bob"), EVE, deadline)
        return "approveBySignature", address("bob"), EVE, deadline, sign_digest(key(signer), digest)

    good = approval(village.now + 600)
    with refused("ApprovalExpired"):
        send("eve", *approval(village.now - 1))
    with refused("ApprovalNotSigned"):
        send("eve", *approval(village.now + 600, signer="eve"))
    with refused("ApprovalNotSigned"):
        send("eve", *good[:-1], bytes(64))

    send("eve", *good)
    assert village.vault.read("isApproved", address("bob"), EVE)

    send("bob", "setApproval", EVE, False)
    with refused("ApprovalNotSigned"):
        send("eve", *good)


def test_pause_stops_deposits_and_new_rounds_but_no_round_or_withdrawal(village, send):
    auction = Auction(village, mechanism="uniform")
    send("owner", "setPaused", True)
    with refused("Paused"):
        village.account("ann").deposit(1)
    with refused("Paused"):
        Auction(village)

    assert auction.cleared().settle().release() == UNIFORM
    assert village.account("ann").withdraw() == 100.3

    send("owner", "setPaused", False)
    village.account("ann").deposit(1)
    assert village.balance("ann") == 10**9


def token_account(village, decimals, *, silent=False, fee_percent=0):
    """Return a token of which Ann holds 10, and her account in a vault for it."""
    token = village.create("MockToken", decimals, silent, fee_percent)
    village.send("owner", token.call("mint", address("ann"), 10 * 10**decimals))
    community = deploy_with_brownie([], bond=BOND, token=token.address)
    return token, community.vault, Account(community, key("ann"))


@pytest.mark.parametrize(("decimals", "silent"), [(6, False), (18, False), (6, True)])
def test_token_goes_in_and_comes_out_whole(village, decimals, silent):
    token, vault, ann = token_account(village, decimals, silent=silent)

    ann.deposit(2.5)
    ann.deposit(0.000001)

    assert (ann.balance(), token.read("balanceOf", vault.address)) == (
        2.500001,
        2_500_001 * 10 ** (decimals - 6),
    )
    assert (ann.withdraw(1), ann.withdraw()) == (1, 1.500001)
    assert token.read("balanceOf", ann.address) == 10 * 10**decimals


def test_token_deposit_is_refused_if_too_fine_too_large_or_sent_with_coins(village):
    _, vault, ann = token_account(village, 6)
    with refused("FinerThanTheToken"):
        ann.deposit(0.0000001)
    with refused("TransferFromFailed"):
        ann.deposit(11)
    with refused("WrongAmountReceived"):
        village.send("ann", vault.call("deposit", ann.address, 1_000, value=1))


def test_token_that_takes_a_fee_is_refused(village):
    token, _, ann = token_account(village, 18, fee_percent=1)
    with refused("WrongAmountReceived"):
        ann.deposit(1)
    assert token.read("balanceOf", ann.address) == 10**19


def test_signed_withdrawal_counts_once_in_time_and_from_its_account(village, send):
    def withdrawal(deadline, signer="bob"):
        digest = withdrawal_digest(village.community, address("bob"), 5, EVE, 0, deadline)
        return "withdrawBySignature", address("bob"), 5, EVE, deadline, sign_digest(key(signer), digest)

    with refused("WithdrawalExpired"):
        send("eve", *withdrawal(village.now - 1))
    with refused("WithdrawalNotSigned"):
        send("eve", *withdrawal(village.now + 600, signer="eve"))

    send("eve", *(good := withdrawal(village.now + 600)))

    assert village.gains() == {"bob": -5}
    with refused("WithdrawalNotSigned"):
        send("eve", *good)
