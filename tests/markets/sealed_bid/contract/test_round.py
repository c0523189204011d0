"""Honest rounds, with the amounts worked out by hand."""

import numpy as np
import pytest

from peerwatt.chain.community import pile
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.solving import solve
from peerwatt.model.delivery import GridPrices, gap_money, gaps, next_score
from peerwatt.oracle.audit import audit_round
from peerwatt.simulation.billing import market_money
from tests.chain.community.village import BOND, address
from tests.markets.sealed_bid.contract.auction import BOOK, CEILING, FLOOR, UNIFORM, Auction


def score(village, name):
    market = village.community.markets["SealedBidMarket"]
    return village.community.reputation.read("scoreOf", market.address, address(name))


def test_uniform_round_pays_price_times_fill(village):
    assert Auction(village, mechanism="uniform").cleared().settle().release() == UNIFORM


def test_vcg_deficit_comes_from_the_subsidy_account(village):
    gains = Auction(village, mechanism="vcg").cleared().settle().release()

    # Without Ann, Bob would sell 2 kWh to Cat. Without Cat, Dan would buy 1 kWh more and Ann keep one.
    ann = 2_000 * 130_000 + 1_000 * 100_000
    cat, dan = -(1_000 * 100_000 + 1_000 * 60_000), -1_000 * 60_000
    assert gains == {"ann": ann, "cat": cat, "dan": dan, "subsidy": -(ann + cat + dan)}


@pytest.mark.parametrize("mechanism", mechanisms())
def test_every_mechanism_settles_as_its_record_says_and_audits_clean(village, mechanism):
    auction = Auction(village, mechanism=mechanism, slots=3).cleared().settle()

    gains = auction.release()

    assert {address(name): gain for name, gain in gains.items()} == {
        account: gain for account, gain in auction.record.gains().items() if gain
    }
    assert audit_round(village.community, auction.id).difference is None


@pytest.mark.parametrize("seed", range(4))
def test_random_round_with_negative_prices_pays_what_the_paper_sums_give(village, seed):
    rng, slots = np.random.default_rng(seed), 12
    feed_in = rng.integers(-90_000, 90_000, slots)
    grid = GridPrices(feed_in + rng.integers(0, 60_000, slots), feed_in, max_charge=70, max_rebate=30)
    auction = Auction(village, mechanism=("agv", "vcg")[seed % 2], slots=slots, floor=-50_000, grid=grid)
    for name in BOOK:
        quantity = rng.integers(-3_000, 3_001, slots) * (rng.random(slots) < 0.8)
        price = rng.integers(-50_000, CEILING + 1, slots)
        least = auction.terms.rules.collateral(quantity, price, grid)
        auction.commit(name, auction.seal(name, quantity, price, collateral=least))
    _, right = solve(village.community, auction.close().step().record)
    fed_in = rng.integers(-3_000, 3_001, right.fills.shape)
    charges = (np.maximum(right.fills, 0).sum(axis=1) * [70, -30, 1, 0]).tolist()

    readings = auction.step().readings(**dict(zip(BOOK, fed_in, strict=True)))
    gains = auction.settle(readings, dict(zip(BOOK, charges, strict=True))).release()

    assert [gains.get(name, 0) for name in BOOK] == market_money(
        right.fills, right.payments, fed_in, grid, charges
    )
    traded, missed = (np.abs(wh).sum(axis=1).tolist() for wh in (right.fills, gaps(right.fills, fed_in)))
    assert [score(village, name) for name in BOOK] == [
        next_score(10**6, *wh) for wh in zip(traded, missed, strict=True)
    ]
    worst = gap_money(right.fills, grid)
    assert auction.record.stakes[address("grid")] == worst[worst > 0].sum()


def test_round_of_a_hundred_slots(village):
    book = {name: BOOK[name] for name in ("ann", "cat")}
    gains = Auction(village, mechanism="uniform", slots=100).cleared(book).settle().release()
    assert gains == {"ann": 100 * 2_000 * 60_000, "cat": -100 * 2_000 * 60_000}


@pytest.mark.parametrize(
    "book",
    [{}, {"ann": BOOK["ann"], "bob": BOOK["bob"]}, {"bob": BOOK["bob"], "dan": BOOK["dan"]}],
    ids=["empty", "one-sided", "not crossing"],
)
def test_book_without_trade_moves_no_money(village, book):
    auction = Auction(village, mechanism="vcg").bid(book).close()
    assert village.oracle.advance(auction.id).stage == Stage.SETTLED
    assert village.gains() == {}


@pytest.mark.quick("SealedBidMarket")
def test_seller_pays_for_its_gap_and_its_buyers_lose_nothing(village):
    auction = Auction(village, mechanism="uniform").cleared()

    gains = auction.settle(auction.readings(ann=1_000)).release()

    assert gains == UNIFORM | {"ann": UNIFORM["ann"] - 2_000 * CEILING, "grid": 2_000 * CEILING}
    assert score(village, "ann") == next_score(1_000_000, 3_000, 2_000) == 962_265
    assert score(village, "cat") == 1_000_000


def test_buyer_gets_the_feed_in_tariff_for_what_it_does_not_use(village):
    auction = Auction(village, mechanism="uniform").cleared()
    gains = auction.settle(auction.readings(cat=500, dan=-9_000)).release()
    assert gains == UNIFORM | {"cat": UNIFORM["cat"] + 2_000 * FLOOR, "grid": -2_000 * FLOOR}


def test_missing_reading_counts_as_nothing_delivered_once_overdue(village):
    auction = Auction(village, mechanism="uniform").cleared()
    for member, signed in auction.readings(ann=None).items():
        village.desk.accept_readings(auction.record, member, signed)
    assert village.oracle.advance(auction.id).stage == Stage.DELIVERING

    village.wait_until(auction.terms.delivery.readings_by + 1)
    village.oracle.advance(auction.id)

    assert village.gains()["ann"] == UNIFORM["ann"] - 3_000 * CEILING


def test_network_charge_and_rebate_go_through_the_network_account(village):
    book = BOOK | {"bob": (1_000, 60_000)}
    auction = Auction(village, mechanism="uniform", max_charge=10, max_rebate=5).cleared(book)

    gains = auction.settle(charges={"ann": 30_000, "bob": -5_000}).release()

    assert (gains["ann"], gains["bob"]) == (3_000 * 80_000 - 30_000, 1_000 * 80_000 + 5_000)
    assert gains["network"] == 25_000


@pytest.mark.quick("Reputation")
def test_better_deliverer_wins_a_tie_in_the_next_round(village):
    tie = {"ann": (2_000, FLOOR), "bob": (2_000, FLOOR), "cat": (-2_000, CEILING)}
    first = Auction(village).cleared(tie)
    assert [first.record.fills[address(name)][0] for name in ("ann", "bob")] == [1_000, 1_000]
    first.settle(first.readings(ann=999)).release()

    second = Auction(village).cleared(tie)

    assert address("ann") not in second.record.fills


def test_every_pass_resumes_batch_by_batch(village, monkeypatch):
    monkeypatch.setattr(pile, "BATCH_GAS", 1)
    auction = Auction(village, mechanism="uniform", slots=2).bid().close()

    sent = 0
    while calls := village.oracle.due_calls(auction.record) or _meter(village, auction):
        auction.operate(calls[0])
        sent += 1

    # Three passes, and a release for each member but the one in the last batch.
    assert sent == 3 * len(BOOK) + len(BOOK) - 1
    assert village.gains() == {name: 2 * gain for name, gain in UNIFORM.items()}


def _meter(village, auction):
    if not auction.record.finished:
        for member, signed in auction.readings().items():
            village.desk.accept_readings(auction.record, member, signed)
    return village.oracle.due_calls(auction.record)


def test_member_opens_its_own_bid(village):
    auction = Auction(village, mechanism="uniform").bid(unencrypted=["ann"]).close().step()
    assert village.oracle.due_calls(auction.record) == []

    auction.self_reveal("ann")

    assert auction.step().settle().release() == UNIFORM


def test_unopened_bid_forfeits_the_bond_to_the_other_members(village):
    auction = Auction(village, mechanism="uniform").bid(unencrypted=["bob"]).close().step()
    village.wait_until(auction.terms.deadlines.self_reveal_by + 1)

    gains = auction.step().settle().release()

    assert gains.pop("bob") == -BOND
    assert sorted(gains[name] - UNIFORM[name] for name in UNIFORM) == [BOND // 3, BOND // 3, BOND // 3 + 1]
    assert audit_round(village.community, auction.id).difference is None


def test_bond_is_kept_when_nobody_is_there_to_get_it(village):
    auction = Auction(village).bid({"ann": BOOK["ann"]}, unencrypted=["ann"]).close().step()
    village.wait_until(auction.terms.deadlines.self_reveal_by + 1)
    assert auction.step().settle().release() == {}


@pytest.mark.parametrize(("collateral", "falls_back"), [(5 * BOND, True), (20 * BOND, False)])
def test_classic_payment_beyond_a_lock_falls_back_to_the_uniform_price(village, collateral, falls_back):
    # Between two members the classic rule moves both their values, which is about twice the price.
    auction = Auction(village, mechanism="agv-classic", floor=140_000).bid({"ann": (3_000, 140_000)})
    auction.commit("cat", auction.seal("cat", -3_000, CEILING, collateral=collateral))

    gains = auction.close().step().step().settle().release()

    assert auction.record.fallbacks == falls_back
    assert gains["ann"] == -gains["cat"]
    assert gains["ann"] == 3_000 * 142_000 if falls_back else gains["ann"] > 5 * BOND
    assert audit_round(village.community, auction.id).difference is None
