"""Accounts with code, tokens that call back, a market that steals, and members who work together."""

import numpy as np
import pytest

from peerwatt.chain.community import pile
from peerwatt.chain.community.connection import PROSUMER
from peerwatt.chain.community.founding import Enrolment, enrol
from peerwatt.chain.community.packing import Claim
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.abi import contract_error
from peerwatt.chain.node.devnet import fund
from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.sealed_bid import bidding
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError
from peerwatt.model.units import MAX_PRICE, MAX_WH
from tests.chain.community.village import BOND, DEPOSIT, address, key, meter, refused
from tests.markets.schedule.contract.schedule_round import ScheduleRound, between_members
from tests.markets.sealed_bid.contract.auction import UNIFORM, Auction
from tests.markets.wind.contract.wind_day import WindDay
from tools.brownie_bridge import deploy_with_brownie

MARKETS = ["SealedBidMarket", "ScheduleMarket", "WindMarket"]
EVE = address("eve")


@pytest.fixture
def wallet(village):
    """A contract with a deposit."""
    wallet = village.create("MockCaller")
    village.account("eve").deposit(DEPOSIT / 10**9, to=wallet.address)
    return wallet


def run(village, wallet, call):
    village.send("eve", wallet.call("run", call.to, call.data))


def test_withdrawal_that_re_enters_gets_its_balance_once(village, wallet):
    withdraw = village.vault.call("withdraw", DEPOSIT, wallet.address)
    village.send("eve", wallet.call("callBack", withdraw.to, withdraw.data))

    run(village, wallet, withdraw)

    assert contract_error(wallet.read("refusal")).name == "InsufficientFunds"
    assert village.node.coin_balance(wallet.address) == DEPOSIT * 10**9
    assert village.node.coin_balance(village.vault.address) == village.vault.read("totalOwed") * 10**9


def test_token_that_re_enters_gets_nothing_credited_or_paid_twice(village):
    token, wallet = village.create("MockToken", 9, False, 0), village.create("MockCaller")
    vault = deploy_with_brownie([], bond=BOND, token=token.address).vault
    deposit, withdraw = vault.call("deposit", wallet.address, 5), vault.call("withdraw", 5, wallet.address)
    village.send("eve", token.call("mint", wallet.address, 10), token.call("setHook", wallet.address))
    run(village, wallet, token.call("approve", vault.address, 10))

    village.send("eve", wallet.call("callBack", vault.address, deposit.data))
    with refused("WrongAmountReceived"):
        run(village, wallet, deposit)
    for call in (deposit, withdraw):
        village.send("eve", wallet.call("callBack", vault.address, withdraw.data))
        run(village, wallet, call)
        assert contract_error(wallet.read("refusal")).name == "InsufficientFunds"

    assert (token.read("balanceOf", wallet.address), vault.read("totalOwed")) == (10, 0)


def test_member_that_refuses_coins_holds_up_no_round_and_can_withdraw_elsewhere(village, wallet):
    enrol(village.community, key("owner"), [Enrolment(wallet.address, meter("eve").address)])
    village.send("eve", wallet.call("refuse", True))
    auction = Auction(village, mechanism="uniform").bid()
    run(village, wallet, village.vault.call("setApproval", auction.market.address, True))
    bid, _ = bidding.seal(auction.record, wallet.address, np.array([1]), np.array([144_000]))
    run(village, wallet, bidding.commit_call(auction.record, bid))

    assert auction.close().step().step().settle().release() == UNIFORM
    with refused("ETHTransferFailed"):
        run(village, wallet, village.vault.call("withdraw", DEPOSIT, wallet.address))
    run(village, wallet, village.vault.call("withdraw", DEPOSIT, address("elsewhere")))
    assert village.node.coin_balance(address("elsewhere")) == DEPOSIT * 10**9


def test_owners_hostile_market_reaches_no_balance_pot_or_score(village):
    auction, vault = Auction(village, mechanism="uniform").bid(), village.vault
    thief, pot = village.create("MockCaller"), auction.id + 1
    village.send("owner", vault.call("addMarket", thief.address))
    village.account("ann").deposit(1)  # approves the deployment's markets, and no other
    run(village, thief, vault.call("openPot"))

    for name in ("ann", "grid"):
        run(village, thief, vault.call("tryLock", pot, address(name), 1))
        run(village, thief, vault.call("tryJoinAsProsumer", pot, int(Claim(address(name), 1))))
    for error, source in (("PotOverdrawn", pot), ("NotThePotsMarket", auction.id)):
        with refused(error):
            run(village, thief, vault.call("payOut", source, [int(Claim(EVE, 1))]))
    run(village, thief, village.community.reputation.call("record", [1 << 128 | 10**6 << 64]))

    assert auction.close().step().step().settle().release() == UNIFORM | {"ann": UNIFORM["ann"] + 10**9}
    assert village.community.delivery_score(address("ann"), "SealedBidMarket") == 1


def test_trading_with_ones_own_account_lifts_a_score_only_by_metered_energy(village):
    def trade(wh, delivered):
        day = ScheduleRound(village, between_members(quantities={"ann": wh, "cat": -wh}))
        day.cleared(["ann", "cat"]).settle(day.readings(ann=delivered, cat=-wh))
        return village.community.delivery_score(address("ann"), "ScheduleMarket")

    assert trade(50_000, 50_000) == 1
    assert trade(50_000, 0) == 0.5
    assert trade(1, 10**6) == pytest.approx(0.5, abs=2e-5)
    assert trade(50_000, 0) == pytest.approx(0.25, abs=2e-5)
    assert trade(50_000, 50_000) == pytest.approx(0.625, abs=2e-5)


def test_largest_energies_at_the_largest_prices_settle_to_the_unit(village):
    slots, rich = 100, 2**80
    fund(village.node, [EVE], 2**120)
    for name in ("ann", "cat", "grid"):
        village.send("eve", village.vault.call("deposit", address(name), rich, value=rich * 10**9))
    grid = GridPrices(np.full(slots, MAX_PRICE), np.full(slots, -MAX_PRICE))
    auction = Auction(village, mechanism="uniform", slots=slots, grid=grid, order_limit=MAX_WH)
    auction.cleared({"ann": (MAX_WH, 100_000), "cat": (-MAX_WH, 100_000)})

    gains = auction.settle(auction.readings(ann=-MAX_WH, cat=MAX_WH)).release()

    wh = slots * MAX_WH
    assert {name: gain - rich for name, gain in gains.items()} == {
        "ann": wh * (100_000 - MAX_PRICE),
        "cat": -wh * (100_000 + MAX_PRICE),
        "grid": 2 * wh * MAX_PRICE,
    }


def test_batches_abandoned_half_way_through_settlement_and_release_lose_nothing(village, monkeypatch):
    day = ScheduleRound(village).cleared()
    monkeypatch.setattr(pile, "BATCH_BYTES", 1)
    first, second, *_ = day.record.settle_calls(day.readings(dan=0), {})
    day.operate(first).time_out()
    with refused("WrongStage"):
        day.operate(second)
    village.send("eve", release := day.record.exit_calls(village.now)[0])
    with refused("BatchMismatch"):
        village.send("eve", release)

    village.assert_everyone_withdraws_everything()


@pytest.mark.parametrize("market", ["sealed bids", "schedule", "wind"])
def test_member_cannot_stall_a_round_by_posting_minus_zero(village, market):
    if market == "wind":
        game = WindDay(village).matched()
    else:
        game = (Auction if market == "sealed bids" else ScheduleRound)(village).cleared()
    record, ann = game.record, address("ann")
    readings = (1).to_bytes(4) * record.reading_count
    signature = sign_digest(meter("ann"), record.readings_digest(ann, readings))
    village.send("ann", record.market.call("postReadings", record.id, ann, readings, signature))
    village.wait_until(record.deadline - 600)

    assert village.oracle.advance(record.id).stage == Stage.SETTLED


def test_account_that_backs_rounds_is_not_enrolled_to_bid_in_them(village):
    with pytest.raises(InputError, match="is the grid account and cannot be a prosumer"):
        enrol(village.community, key("owner"), [Enrolment(address("grid"), EVE, 0, PROSUMER)])
