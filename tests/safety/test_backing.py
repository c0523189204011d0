"""A bid that the grid account cannot cover."""

import numpy as np
import pytest

from peerwatt import ContractError
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sealed_bid.contract.calls import clear_calls
from peerwatt.markets.sealed_bid.contract.record import GRID_SHORT, NETWORK_SHORT
from peerwatt.markets.sealed_bid.operator import open_auction
from peerwatt.markets.sealed_bid.options import AuctionRules
from peerwatt.markets.sealed_bid.solving import solve
from peerwatt.model.delivery import GridPrices
from peerwatt.oracle.audit import audit_round
from peerwatt.oracle.timetable import Opening
from tests.chain.community.village import address, refused
from tests.markets.sealed_bid.contract.auction import Auction, terms_for

# Ann offers 10 kWh in each of 24 slots. Cat's bid needs a stake of 0.70 from the grid, and with Dan's it needs 13.92.
BOOK = {"ann": (10_000, 60_000), "cat": (-500, 140_000), "dan": (-10_000, 100_000)}


def opened_late(village, grid_holds=15, unencrypted=("dan",), **terms):
    village.account("grid").withdraw(100 - grid_holds)
    auction = Auction(village, mechanism="uniform", slots=24, order_limit=10_000, **terms)
    auction.bid(BOOK, unencrypted).close().step()
    for name in unencrypted:
        auction.self_reveal(name)
    return auction


def last_minute(auction):
    auction.village.wait_until(auction.terms.deadlines.clear_by - 60)
    return auction.village.oracle.advance(auction.id)


def declare(auction):
    auction.operate(auction.market.call("declareShortage", auction.id))


def clear_without(auction, *names):
    """Clear as if these members had not bid."""
    record = auction.record
    orders, shortage = record.orders, record.shortage
    record.orders, record.shortage = {m: o for m, o in orders.items() if m not in map(address, names)}, None
    bids, clearing = solve(auction.village.community, record)
    record.orders, record.shortage = orders, shortage or (0, 0)
    calls = clear_calls(record, bids.members, clearing)
    record.shortage = shortage
    auction.operate(*calls)


@pytest.fixture
def small_seller(monkeypatch):
    monkeypatch.setitem(BOOK, "ann", (3_000, 60_000))


def test_a_late_bid_beyond_the_grids_balance_is_left_out_and_voids_nothing(either):
    auction = opened_late(either, grid_holds=13.92 - 1e-9)
    with pytest.raises(ContractError, match="cannot back"):
        auction.step()

    if either.is_released:
        with refused("StakeRefused"):
            last_minute(auction)
        return
    record = last_minute(auction)

    assert (record.stage, record.unbacked) == (Stage.DELIVERING, {address("dan")})
    assert record.stakes == {address("grid"): 24 * 500 * 58_000}
    assert audit_round(either.community, auction.id).difference is None
    gains = auction.settle().release()
    assert (gains["cat"], "dan" in gains) == (-24 * 500 * 60_000, False)


def test_a_grid_that_can_cover_it_takes_it(either):
    assert last_minute(opened_late(either, grid_holds=13.92)).stakes == {address("grid"): 13_920_000_000}


@pytest.mark.parametrize("short", ["grid", "network"])
def test_the_largest_bid_goes_when_none_is_late(current, short):
    current.send(short, current.vault.call("setLimit", 10**9))

    record = last_minute(opened_late(current, unencrypted=(), max_rebate=10_000))

    assert record.unbacked == {address("dan")}
    assert audit_round(current.community, record.id).difference is None


@pytest.mark.parametrize(
    ("blamed", "error"), [(GRID_SHORT, "NoShortage"), (NETWORK_SHORT, "NoShortage"), (12, "MalformedBatch")]
)
def test_no_backer_can_be_blamed_for_a_bid_that_it_can_cover(
    current, small_seller, monkeypatch, blamed, error
):
    auction = opened_late(current)
    declare(auction)
    monkeypatch.setattr("peerwatt.markets.sealed_bid.contract.calls._short_backer", lambda *_: blamed)

    with refused(error):
        clear_without(auction, "cat")


def test_the_operator_cannot_drop_a_bid_that_the_backers_can_cover(current, small_seller):
    auction = opened_late(current, unencrypted=("ann",))
    with refused("NoShortage"):
        clear_without(auction, "ann")
    with refused("NotTheOperator"):
        current.send("eve", auction.market.call("declareShortage", auction.id))

    declare(auction)
    for names in (["ann"], ["cat"], ["cat", "dan"]):
        with refused("NoShortage"):
            clear_without(auction, *names)

    assert auction.step().record.stage == Stage.DELIVERING


def test_each_bid_is_left_out_on_account_of_the_backer_that_cannot_cover_it(current):
    for name, limit in (("grid", 50_000_000), ("network", 15_000_000)):
        current.send(name, current.vault.call("setLimit", limit))
    grid = GridPrices(np.array([144_000] * 2), np.array([58_000, 0]), max_rebate=10_000)
    book = {"ann": ([450, 800], 60_000), "bob": ([450, 800], 60_000), "cat": ([-1_400, 0], 140_000)}
    auction = Auction(current, mechanism="uniform", slots=2, grid=grid)
    auction.bid(book | {"dan": ([0, -3_000], 140_000)}).close().step()

    assert last_minute(auction).unbacked == {address("cat"), address("dan")}


def test_a_shortage_that_deepens_is_declared_again(current):
    auction = opened_late(current)
    declare(auction)
    current.account("grid").withdraw(10)

    assert last_minute(auction).unbacked == {address("dan")}


def test_no_shortage_is_declared_in_the_middle_of_a_clearing(current, monkeypatch):
    auction = opened_late(current)
    monkeypatch.setattr("peerwatt.chain.community.pile.BATCH_BYTES", 1)
    auction.operate(current.oracle.due_calls(auction.record)[0])

    with refused("NoShortage"):
        declare(auction)


def test_the_audit_names_a_wrong_choice_of_bids(current):
    auction = opened_late(current, grid_holds=5)
    declare(auction)

    clear_without(auction, "ann")

    assert (
        "against the rule for what the backers can cover"
        in audit_round(current.community, auction.id).difference
    )


def test_a_subsidised_round_promises_no_more_than_the_subsidy_account_has_left(either):
    either.account("subsidy").withdraw(99)
    delivery, deadlines, _ = terms_for(either)

    def promised():
        call = open_auction(either.desk, Opening("vcg", deadlines, delivery), AuctionRules(max_subsidy=0.7))
        return either.oracle.open(call).terms.rules.max_subsidy

    assert [promised() for _ in range(3)] == [700_000_000, 300_000_000, 0]
