"""What is signed or sealed for one member, round, contract and chain holds for no other."""

from dataclasses import replace

from eth_account import Account
from eth_hash.auto import keccak

from peerwatt.chain.community.funds import approval_digest
from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.schedule.contract.calls import bind_calls
from peerwatt.markets.sealed_bid.contract.calls import relay_calls
from peerwatt.oracle.audit import audit_round
from tests.chain.community.village import BOND, address, key, meter, refused
from tests.markets.schedule.contract.schedule_round import ScheduleRound
from tests.markets.sealed_bid.contract.auction import BOOK, UNIFORM, Auction

MARKETS = ["SealedBidMarket", "ScheduleMarket"]
ANN = address("ann")
CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


def twin(signature):
    """Return the other signature of the same key over the same message, in 65 bytes."""
    parity, s = divmod(int.from_bytes(signature[32:]), 2**255)
    return signature[:32] + (CURVE_ORDER - s).to_bytes(32) + bytes([28 - parity])


def post(record, signed, signature=None):
    return record.market.call("postReadings", record.id, ANN, signed[:-64], signature or signed[-64:])


def approval(village, market):
    deadline = village.now + 10**6
    signature = sign_digest(key("ann"), approval_digest(village.community, ANN, market, deadline))
    return "approveBySignature", ANN, market, deadline, signature


def test_copied_commitment_opens_for_nobody_but_its_member_and_costs_the_bond(village):
    auction = Auction(village, mechanism="uniform").bid({name: BOOK[name] for name in UNIFORM})
    original = auction.bids["ann"]
    auction.bids["bob"] = replace(original, lock=original.lock._replace(account=address("bob")))
    auction.openings["bob"] = auction.openings["ann"]
    auction.commit("bob", auction.bids["bob"])
    auction.close()
    with refused("BatchMismatch"):
        auction.reveal(["ann", "cat", "dan", "bob"])

    auction.step().self_reveal("bob")
    village.wait_until(auction.terms.deadlines.self_reveal_by + 1)

    assert auction.step().settle().release()["bob"] == -BOND
    assert audit_round(village.community, auction.id).difference is None


def test_bid_holds_in_no_other_round(village):
    first, second = Auction(village), Auction(village)
    second.bids, second.openings = first.bids, first.openings
    second.relay(first.signed("ann", first.seal("ann", *BOOK["ann"])))
    assert not second.record.bids

    second.commit("ann", first.bids["ann"])
    with refused("BatchMismatch"):
        second.close().reveal(["ann"])


def test_readings_hold_in_no_other_round_or_contract(village):
    auction = Auction(village).cleared()
    day = ScheduleRound(village).cleared()
    readings = auction.reading("ann", 3_000)[:-64]
    struct = "Readings(uint32 round,address member,bytes readings)"
    for market, round_id in ((day.record.market, auction.id), (auction.market, day.id)):
        signature = sign_digest(meter("ann"), market.digest(struct, round_id, ANN, keccak(readings)))
        for record in (auction.record, day.record):
            with refused("BadReadings"):
                village.send("eve", post(record, readings + signature))

    village.send("eve", post(auction.record, auction.reading("ann", 3_000)))


def test_nothing_signed_or_sealed_holds_on_a_fork_with_another_id(village):
    delivering = Auction(village).cleared()
    closed = Auction(village).bid().close()
    bidding, day = Auction(village), ScheduleRound(village)
    (relay,) = relay_calls(bidding.record, [bidding.signed("ann", bidding.seal("ann", *BOOK["ann"]))])
    calls = {
        "BadReadings": post(delivering.record, delivering.reading("ann", 1)),
        "BatchMismatch": village.oracle.due_calls(closed.record)[0],
        "NotSigned": bind_calls(day.record, [day.signed("ann")])[0],
        "ApprovalNotSigned": village.vault.call(*approval(village, day.record.market.address)),
    }

    def query(call):
        return {"from": address("operator"), "to": call.to, "data": f"0x{call.data.hex()}"}

    def outcomes():
        refusals = [village.community.sender.refusal(query(call)) for call in calls.values()]
        trace = village.node.request("debug_traceCall", query(relay), "latest", {"tracer": "callTracer"})
        locks = any(each["to"] == village.vault.address.lower() for each in trace["calls"])
        return [refusal and refusal.name for refusal in refusals], locks

    assert outcomes() == ([None] * len(calls), True)
    village.node.request("anvil_setChainId", village.node.chain_id + 1)
    try:
        assert outcomes() == (list(calls), False)
    finally:
        village.node.request("anvil_setChainId", village.node.chain_id)


def test_second_form_of_a_signature_does_nothing_a_second_time(village):
    auction = Auction(village).cleared()
    signed, (*fields, signature) = auction.reading("ann", 1), approval(village, auction.market.address)
    village.send("eve", post(auction.record, signed, twin(signed[-64:])))
    village.send("eve", village.vault.call(*fields, twin(signature)))

    with refused("ReadingsAlreadyPosted"):
        village.send("eve", post(auction.record, signed))
    with refused("ApprovalNotSigned"):
        village.send("eve", village.vault.call(*fields, signature))


def test_taking_an_approval_back_cancels_one_that_is_signed_and_not_yet_sent(village):
    market = village.community.markets["SealedBidMarket"].address
    signed = approval(village, market)
    village.send("ann", village.vault.call("setApproval", market, False))

    with refused("ApprovalNotSigned"):
        village.send("eve", village.vault.call(*signed))


def test_wallets_sign_the_same_typed_data(village):
    auction, vault = Auction(village), village.vault
    record, bid = auction.record, auction.seal("ann", *BOOK["ann"])

    def digest(contract, kind, **fields):
        domain = {"name": "Peerwatt", "version": "1", "chainId": village.node.chain_id}
        types = {kind: [{"name": name, "type": type_} for name, (type_, _) in fields.items()]}
        message = {name: value for name, (_, value) in fields.items()}
        domain["verifyingContract"] = contract.address
        return Account.sign_typed_data(key("ann")._secret, domain, types, message).message_hash

    ours = {"round": ("uint32", record.id), "member": ("address", ANN)}
    assert record.readings_digest(ANN, b"abcd") == digest(
        record.market, "Readings", **ours, readings=("bytes", b"abcd")
    )
    assert record.receipt_digest(ANN, b"abcd") == digest(
        record.market, "Receipt", **ours, record=("bytes", b"abcd")
    )
    assert bid.digest(record.market, record.id) == digest(
        record.market,
        "Bid",
        round=ours["round"],
        collateral=("uint256", bid.lock.amount),
        commitment=("bytes32", bid.commitment),
        ciphertext=("bytes", bid.ciphertext),
    )
    assert approval_digest(village.community, ANN, ANN, 9) == digest(
        vault,
        "Approval",
        account=ours["member"],
        market=ours["member"],
        nonce=("uint256", 0),
        deadline=("uint256", 9),
    )
