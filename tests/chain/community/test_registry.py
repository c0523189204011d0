"""Members, meter keys, the operator, and who can write a score."""

import pytest

from peerwatt.chain.community.connection import PRODUCER, PROSUMER, Member
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from tests.chain.community.village import address, key, meter, refused
from tests.markets.sealed_bid.contract.auction import BOOK, UNIFORM, Auction

ANN, EVE, NEW_METER = address("ann"), address("eve"), meter("new").address


@pytest.fixture
def send(village):
    return lambda name, *call: village.send(name, village.registry.call(*call))


@pytest.mark.parametrize(
    ("error", "sender", "call"),
    [
        ("Unauthorized", "operator", ("enrol", [(EVE, NEW_METER, 0, PROSUMER)])),
        ("Unauthorized", "ann", ("amend", ANN, 0, PRODUCER)),
        ("Unauthorized", "ann", ("proposeMeter", ANN, NEW_METER)),
        ("Unauthorized", "operator", ("setOperator", EVE)),
        ("ZeroAddress", "owner", ("enrol", [(ZERO_ADDRESS, NEW_METER, 0, PROSUMER)])),
        ("ZeroAddress", "owner", ("enrol", [(EVE, ZERO_ADDRESS, 0, PROSUMER)])),
        ("AlreadyEnrolled", "owner", ("enrol", [(ANN, NEW_METER, 0, PROSUMER)])),
        ("OperatorCannotBeMember", "owner", ("enrol", [(address("operator"), NEW_METER, 0, PROSUMER)])),
        ("OperatorCannotBeMember", "owner", ("setOperator", ANN)),
        ("NotEnrolled", "owner", ("amend", EVE, 0, PROSUMER)),
        ("NotEnrolled", "owner", ("proposeMeter", EVE, NEW_METER)),
        ("NotEnrolled", "eve", ("resign",)),
        ("MeterNotProposed", "ann", ("acceptMeter", NEW_METER)),
        ("MeterNotProposed", "ann", ("acceptMeter", ZERO_ADDRESS)),
    ],
)
def test_registry_refuses(send, error, sender, call):
    with refused(error):
        send(sender, *call)


def test_members_are_numbered_and_can_be_amended(village, send):
    send("owner", "enrol", [(EVE, NEW_METER, 3, PROSUMER)])
    send("owner", "amend", EVE, 4, PRODUCER)

    stored = Member(**village.registry.read("memberOf", EVE))
    assert stored == village.community.members()[EVE] == Member(6, NEW_METER, 4, PRODUCER)


@pytest.mark.quick("Registry")
def test_roles_decide_who_can_bid_and_leave_the_money_alone(village, send):
    send("owner", "amend", address("farm"), 0, 255)
    send("owner", "amend", ANN, 0, 255 - PROSUMER)
    assert village.gains() == {}

    auction = Auction(village).bid({"farm": BOOK["ann"]})
    with refused("NotAProsumer"):
        auction.bid({"ann": BOOK["ann"]})


def test_member_that_resigns_ends_its_round_and_joins_no_other(village):
    auction = Auction(village, mechanism="uniform").bid()

    village.account("ann").leave()

    with refused("NotAProsumer"):
        Auction(village).bid({"ann": BOOK["ann"]})
    assert auction.close().step().step().settle().release() == UNIFORM
    assert village.account("ann").withdraw() == 100.3


def test_meter_key_changes_only_when_its_member_accepts(village, send):
    auction = Auction(village, mechanism="uniform").cleared()
    by_new_meter = auction.readings() | {ANN: auction.reading("ann", 3_000, signer=meter("new"))}
    send("owner", "proposeMeter", ANN, NEW_METER)
    with refused("BadReadings"):
        auction.settle(by_new_meter)
    with refused("MeterNotProposed"):
        village.account("ann").accept_meter(EVE)

    village.account("ann").accept_meter(NEW_METER)

    with refused("BadReadings"):
        auction.settle()
    assert auction.settle(by_new_meter).release() == UNIFORM


def test_new_operator_takes_over_a_running_round(village, send):
    send("owner", "setOperator", EVE)
    takes_over = village.now + village.registry.read("NOTICE")
    village.wait_until(takes_over - 2 * 3_600)
    auction = Auction(village, mechanism="uniform").revealed()

    village.wait_until(takes_over)

    with refused("NotTheOperator"):
        auction.step()
    assert Oracle(Desk(village.community, key("eve"))).advance(auction.id).stage == Stage.DELIVERING


def test_nobody_writes_a_markets_scores_but_the_market(village):
    reputation = village.community.reputation

    village.send("owner", reputation.call("record", [1 << 128 | 50_000 << 64]))

    assert reputation.read("scoreOf", address("owner"), ANN) == 500_000
    assert village.community.delivery_score(ANN, "SealedBidMarket") == 1


def test_nobody_delivers_more_than_it_traded(village):
    with refused("DeliveredMoreThanTraded"):
        village.send("eve", village.community.reputation.call("record", [1 << 128 | 1 << 64 | 2]))
