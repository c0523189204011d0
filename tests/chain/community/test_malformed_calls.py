"""Calls that the package would never make, so that only the contracts stand in their way."""

from dataclasses import replace

from eth_abi import encode
from eth_utils.abi import collapse_if_tuple

from peerwatt.chain.node.abi import abi_of
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import ZERO_ADDRESS, sign_digest
from peerwatt.markets.schedule.operator import open_call
from peerwatt.markets.sealed_bid import bidding
from peerwatt.markets.sealed_bid.contract.terms import Terms
from tests.chain.community.village import BOND, address, meter, refused
from tests.markets.schedule.contract import schedule_round
from tests.markets.sealed_bid.contract.auction import BOOK, CEILING, Auction, terms_for

MARKETS = ["SealedBidMarket", "ScheduleMarket"]
ANN = address("ann")
# Places in the contract's structs.
DELIVERY, DEADLINES, FLOOR, CEILING_, LIMIT, RULE, NAME, DRAWS = range(8)
SLOT_SECONDS, RETAIL, FEED_IN, READINGS_BY, SETTLE_BY = 1, 2, 3, 6, 7
BAD_NAMES = [b"agv\xff", b"agv\x1b[2J", b"a" * 65]


def open_with(village, changes):
    """Open an auction with fields replaced. A path leads into a struct, and a tuple names the field to copy."""
    terms = [
        list(each) if type(each) is tuple else each for each in Terms(*terms_for(village), bytes(32)).to_abi()
    ]
    terms[NAME] = terms[NAME].encode()
    for path, value in changes.items():
        struct, place = (terms[path[0]], path[1]) if type(path) is tuple else (terms, path)
        struct[place] = terms[value[0]][value[1]] if type(value) is tuple else value
    market = village.community.markets["SealedBidMarket"]
    entry = market.abi.functions["open"]
    data = encode([collapse_if_tuple(entry.inputs[0]).replace("string", "bytes")], [terms])
    village.send("operator", Call(market.address, entry.hash[:4] + data, "open"))


def of_kind(call, lock, kind, new_kind):
    assert call.data.count(lock.header(kind)) == 1
    return replace(call, data=call.data.replace(lock.header(kind), lock.header(new_kind)))


def test_terms_that_make_no_sense_open_no_auction(village):
    for changes in [
        *({(DEADLINES, k): (DEADLINES, k + 1)} for k in range(3)),
        {(DEADLINES, 3): (DELIVERY, READINGS_BY)},
        {FLOOR: CEILING + 1},
        {DRAWS: 0},
        {LIMIT: 0},
        {LIMIT: 2**31},
        {LIMIT: 2**30, CEILING_: 2**22 + 1},
        *({NAME: name} for name in BAD_NAMES),
    ]:
        with refused("BadTerms"):
            open_with(village, changes)
    for changes in [
        {(DELIVERY, RETAIL): [], (DELIVERY, FEED_IN): []},
        {(DELIVERY, FEED_IN): [0, 0]},
        {(DELIVERY, FEED_IN): [CEILING + 1]},
        {(DELIVERY, SLOT_SECONDS): 0},
        {(DELIVERY, SETTLE_BY): (DELIVERY, READINGS_BY)},
    ]:
        with refused("BadDelivery"):
            open_with(village, changes)

    open_with(village, {LIMIT: 2**30, CEILING_: 2**22, NAME: b" ~" * 32})


def test_name_that_a_member_could_not_read_opens_no_schedule(village):
    call = open_call(village.desk, schedule_round.terms_for(village, schedule_round.between_members()))
    with refused("BadTerms"):
        village.send("operator", replace(call, data=call.data.replace(b"test", b"tes\xff")))


def test_auction_needs_three_accounts_of_its_own(village):
    abi, d = abi_of("SealedBidMarket"), village.community.deployment
    for accounts in [
        (d.grid, d.grid, d.subsidy),
        (d.grid, d.network, d.grid),
        (d.grid, d.network, d.network),
        (ZERO_ADDRESS, d.network, d.subsidy),
        (d.grid, ZERO_ADDRESS, d.subsidy),
    ]:
        arguments = abi.functions["constructor"].encode(d.vault, d.registry, d.reputation, *accounts, BOND)
        with refused("AccountsMustDiffer"):
            village.send("owner", Call(None, abi.bytecode + arguments, "deploy"))


def test_collateral_cannot_overflow_into_another_members_address(village):
    auction, own, other = Auction(village), int(address("bob"), 16), int(ANN, 16)
    with refused("AmountTooLarge"):
        village.send(
            "bob", auction.market.call("commit", auction.id, (other & ~own) << 96 | BOND, bytes(32), b"")
        )


def test_round_that_does_not_exist_yet_cannot_be_voided(village):
    with refused("WrongStage"):
        village.send("eve", village.community.markets["SealedBidMarket"].call("voidRound", 1))


def test_records_of_no_known_kind_are_refused_in_every_pass(village):
    auction = Auction(village, mechanism="uniform").bid(unencrypted=["bob"]).close()
    auction.self_reveal("bob")
    for name, kind in (("ann", 1), ("bob", 2)):
        (call,) = village.oracle.due_calls(auction.record)
        with refused("MalformedBatch"):
            auction.operate(of_kind(call, auction.bids[name].lock, kind, 8))
        auction.operate(call)

    village.wait_until(auction.record.delivery.readings_by + 1)
    (call,) = auction.record.settle_calls({}, {})
    claim = next(claim for claim, _ in auction.record.pending.entries if claim.account == ANN)
    with refused("MalformedBatch"):
        auction.operate(of_kind(call, claim, 3, 5))


def test_member_opens_its_bid_only_on_the_rounds_terms_and_before_clearing_ends(village):
    auction = Auction(village, mechanism="uniform").revealed()
    call = bidding.self_reveal_call(auction.record, auction.bids["ann"], auction.openings["ann"])
    with refused("WrongTerms"):
        village.send("ann", replace(call, data=call.data.replace(b"uniform", b"UNIFORM")))
    auction.step()
    with refused("WrongStage"):
        village.send("ann", call)


def test_classic_payment_needs_an_order_and_a_fall_back_needs_a_slot(village):
    auction = Auction(village, mechanism="agv-classic").revealed(BOOK | {"bob": (0, CEILING)})
    with refused("PaymentOutOfBounds"):
        auction.clear(adjustments={"ann": 1, "bob": -1, "cat": 0, "dan": 0})
    with refused("BadPrices"):
        auction.clear(fallback_bits=2)


def test_readings_are_posted_whole_signed_and_during_delivery(village):
    auction = Auction(village, mechanism="uniform").revealed()

    def post(readings, signer="ann"):
        signature = sign_digest(meter(signer), auction.record.readings_digest(ANN, readings))
        village.send("eve", auction.market.call("postReadings", auction.id, ANN, readings, signature))

    with refused("WrongStage"):
        post(bytes(4))
    auction.step()
    for bad in ((bytes(8), "ann"), (bytes(4), "eve")):
        with refused("BadReadings"):
            post(*bad)
    post(bytes(4))


def test_a_settlement_needs_the_rounds_terms_each_signature_and_known_kinds(village):
    auction = Auction(village, mechanism="uniform").cleared()
    record = auction.record
    claim, tag = next(entry for entry in record.pending.entries if entry.claim.account == ANN)
    other_terms = replace(auction.terms, public_key=bytes(32)).to_abi()

    for error, call in [
        ("WrongTerms", auction.market.call("settle", auction.id, other_terms, bytes(24), b"")),
        ("MalformedBatch", record.call("settle", bytes(24), claim.header(2) + bytes(4 + 8 + 4))),
        ("MalformedBatch", record.call("settle", bytes(24), claim.header(5) + tag)),
    ]:
        with refused(error):
            auction.operate(call)
