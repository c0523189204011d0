"""Each kind of bad bid has a stated outcome, and the others trade as if it had not been made."""

from dataclasses import replace
from math import nan

import pytest

from peerwatt.chain.community.packing import Claim
from peerwatt.markets.sealed_bid import bidding
from peerwatt.markets.sealed_bid.client import Prosumer
from peerwatt.markets.sealed_bid.views import Order, result_view
from peerwatt.model.errors import InputError
from peerwatt.oracle.audit import audit_round
from tests.chain.community.village import BOND, DEPOSIT, address, key, refused
from tests.markets.sealed_bid.contract.auction import BOOK, CEILING, UNIFORM, Auction

OTHERS = {name: order for name, order in BOOK.items() if name != "bob"}


@pytest.fixture
def auction(village):
    return Auction(village, mechanism="uniform").bid(OTHERS)


def finish(auction):
    gains = auction.close().step().step().settle().release()
    assert audit_round(auction.village.community, auction.id).difference is None
    return gains


def test_client_refuses_a_senseless_order_before_anything_is_sent(village, auction):
    bob, sound = Prosumer(village.community, key("bob")), Order(side="sell", kwh=1, price=0.1)
    for orders, words in [
        ([replace(sound, price=0.057)], "give 0.058 to 0.144"),
        ([replace(sound, price=0.145)], "give 0.058 to 0.144"),
        ([replace(sound, price=nan)], "the price for slot 0"),
        ([replace(sound, kwh=nan)], "the quantity for slot 0"),
        ([replace(sound, kwh=0)], "give 0.001 to 3 kWh"),
        ([replace(sound, kwh=-1)], "give 0.001 to 3 kWh"),
        ([sound, sound], "two orders"),
        ([], "at least one order"),
    ]:
        with pytest.raises(InputError, match=words):
            bob.bid(auction.id, orders)
    with pytest.raises(InputError, match=r"this bid needs 0\.144"):
        bob.bid(auction.id, [sound], collateral=0.1)
    assert address("bob") not in auction.record.bids


def test_commit_is_refused_with_its_cause(village, auction):
    bid = auction.seal("bob", *BOOK["bob"])
    for error, sender, bad in [
        ("AlreadyJoined", "ann", bid),
        ("NotAProsumer", "eve", bid),
        ("NotAProsumer", "farm", bid),
        ("BelowBond", "bob", replace(bid, lock=Claim(address("bob"), BOND - 1))),
        ("InsufficientFunds", "bob", replace(bid, lock=Claim(address("bob"), DEPOSIT + 1))),
        ("BadCiphertextLength", "bob", replace(bid, ciphertext=bid.ciphertext + b"x")),
    ]:
        with refused(error):
            auction.commit(sender, bad)
    village.send("bob", village.vault.call("setApproval", auction.market.address, False))
    with refused("MarketNotApproved"):
        auction.commit("bob", bid)

    assert finish(auction) == UNIFORM


def test_late_bid_is_refused(auction):
    bid = auction.close().seal("bob", *BOOK["bob"])
    with refused("BiddingClosed"):
        auction.commit("bob", bid)
    with refused("BiddingClosed"):
        auction.relay(auction.signed("bob", bid))
    assert finish(auction) == UNIFORM


@pytest.mark.parametrize(
    ("reason", "order"),
    [
        ("PriceAboveCeiling", (-1_000, CEILING + 1)),
        ("TooLittleCollateral", (3_000, 60_000, 3_000 * CEILING - 1)),
        ("OrderTooLarge", (3_001, 60_000)),
        ("OrderTooLarge", (-3_001, CEILING)),
        ("TooLittleCollateral", (1_000, 60_000, 1_000 * CEILING - 1)),
        ("TooLittleCollateral", (-1_000, 140_000, 1_000 * 140_000 - 1)),
    ],
)
def test_bid_that_breaks_the_terms_is_rejected_and_its_lock_returns(auction, reason, order):
    auction.commit("bob", auction.seal_unchecked("bob", *order))
    with refused(reason):
        auction.close().self_reveal("bob")

    assert finish(auction) == UNIFORM
    assert auction.record.refusals[address("bob")].name == reason


def test_collateral_that_just_covers_a_bid_is_enough(auction):
    auction.commit("bob", auction.seal_unchecked("bob", 1_000, 130_000, 1_000 * CEILING))
    assert finish(auction) == UNIFORM
    assert address("bob") in auction.record.cleared


def test_zero_quantity_is_no_order(auction):
    auction.commit("bob", auction.seal_unchecked("bob", 0, 60_000))
    assert finish(auction) == UNIFORM


@pytest.mark.parametrize("field", ["ciphertext", "commitment"])
def test_unreadable_or_mismatched_bid_forfeits_the_bond_and_no_more(village, auction, field):
    bid = auction.seal("bob", 3_000, 59_000)
    auction.bids["bob"] = bad = replace(bid, **{field: getattr(bid, field)[::-1]})
    auction.commit("bob", bad)
    auction.close().step()
    auction.openings["bob"] = bytes(16) + auction.openings["bob"][16:]
    auction.self_reveal("bob")
    village.wait_until(auction.terms.deadlines.self_reveal_by + 1)
    with refused("DeadlinePassed"):
        auction.self_reveal("bob")

    gains = auction.step().settle().release()

    assert gains.pop("bob") == -BOND
    assert all(gains[name] - UNIFORM[name] in (BOND // 3, BOND // 3 + 1) for name in UNIFORM)
    assert result_view(auction.record, address("bob")).problem == "the bid was never opened"
    assert audit_round(village.community, auction.id).difference is None


def test_member_saves_its_unreadable_bid_by_opening_it(village, auction):
    bid = auction.seal("bob", *BOOK["bob"])
    auction.commit("bob", replace(bid, ciphertext=bid.ciphertext[::-1]))
    with refused("BiddingStillOpen"):
        auction.self_reveal("bob")
    auction.close()
    with refused("BadOrdersLength"):
        village.send("bob", bidding.self_reveal_call(auction.record, bid, auction.openings["bob"] + b"x"))

    auction.self_reveal("bob")

    assert finish(auction) == UNIFORM


def test_bad_records_do_not_sink_a_relayed_batch(village):
    elsewhere, auction = Auction(village), Auction(village, mechanism="uniform")
    ann, cat, dan = (auction.signed(name, auction.seal(name, *order)) for name, order in OTHERS.items())
    bob = auction.seal("bob", 3_000, 59_000)

    auction.relay(
        auction.signed("bob", bob, signer="eve"),
        ann,
        bob.pack(bytes(64)),
        elsewhere.signed("bob", bob),
        ann,
        auction.signed("bob", replace(bob, lock=Claim(address("bob"), DEPOSIT + 1))),
        cat,
        auction.signed("eve", auction.seal("eve", 3_000, 59_000)),
        dan,
    )

    assert list(auction.record.bids) == [address(name) for name in OTHERS]
    refusals = {member: error.name for member, error in auction.record.refusals.items()}
    assert refusals == {address("bob"): "InsufficientFunds", address("eve"): "NotAProsumer"}
    assert finish(auction) == UNIFORM


def test_relayed_batch_that_ends_within_a_record_is_refused(village):
    auction = Auction(village)
    with refused("MalformedBatch"):
        auction.relay(auction.signed("ann", auction.seal("ann", *BOOK["ann"]))[:-1])
