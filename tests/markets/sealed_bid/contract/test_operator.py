"""A dishonest operator is refused by the contract, or else named by the audit. One that vanishes keeps nothing."""

from dataclasses import replace

import numpy as np
import pytest
from eth_abi import decode
from eth_utils.abi import collapse_if_tuple

from peerwatt.chain.community import pile
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sealed_bid.contract.terms import Deadlines
from peerwatt.markets.sealed_bid.operator import open_call
from peerwatt.markets.sealed_bid.solving import solve
from peerwatt.model.errors import ContractError
from peerwatt.oracle.audit import audit_round
from tests.chain.community.village import DEPOSIT, address, key, refused
from tests.markets.sealed_bid.contract.auction import BOOK, CEILING, FLOOR, UNIFORM, Auction, terms_for

TAMPERED = {
    "dropped": ("ann", "cat", "dan"),
    "doubled": ("ann", "bob", "bob", "cat", "dan"),
    "swapped": ("bob", "ann", "cat", "dan"),
}


def finding(auction):
    return audit_round(auction.village.community, auction.id).difference


@pytest.mark.parametrize("names", TAMPERED.values(), ids=TAMPERED)
def test_every_bid_is_revealed_and_cleared_exactly_once(village, names):
    auction = Auction(village, mechanism="uniform").bid().close()
    with refused("BatchMismatch"):
        auction.reveal(names)
    auction.reveal()
    with refused("BatchMismatch"):
        auction.clear(names)


def test_operator_cannot_open_a_bid_as_another(village):
    auction = Auction(village).bid().close()
    auction.openings["bob"] = auction.openings["ann"]
    with refused("BatchMismatch"):
        auction.reveal()


def test_operator_cannot_clear_other_orders_than_were_opened(village):
    auction = Auction(village, mechanism="uniform").revealed()
    orders = auction.record.orders
    orders[address("bob")] = orders[address("ann")]
    with refused("BatchMismatch"):
        auction.clear()


def test_opened_bid_cannot_be_called_sealed_at_clearing(village):
    auction = Auction(village, mechanism="uniform").revealed()
    village.wait_until(auction.terms.deadlines.self_reveal_by + 1)
    with refused("BatchMismatch"):
        auction.clear(unopened=["bob"])


def test_bid_left_sealed_cannot_be_dropped_while_or_once_its_member_opens_it(village):
    auction = Auction(village, mechanism="uniform").bid().close()
    auction.reveal(sealed=["bob"])
    with refused("SelfRevealStillOpen"):
        auction.clear()

    auction.self_reveal("bob")
    village.wait_until(auction.terms.deadlines.self_reveal_by + 1)

    with refused("BidDropped"):
        auction.clear(unopened=["bob"])


def test_operator_cannot_make_up_the_orders_of_a_sealed_bid(village):
    auction = Auction(village, mechanism="uniform").bid(unencrypted=["bob"]).close().step()
    auction.record.orders[address("bob")] = auction.record.orders[address("ann")]
    with refused("NotSelfRevealed"):
        auction.clear()


def test_wrong_result_is_refused(village):
    auction = Auction(village, mechanism="agv").revealed()
    span = CEILING - FLOOR
    for error, cheat in [
        ("NotOptimal", {"fills": {"ann": 2_000, "dan": 0}}),
        ("NotOptimal", {"fills": {"ann": 1_000, "bob": 2_000}}),
        ("NotOptimal", {"fills": {"cat": -1_000, "dan": -2_000}}),
        ("NotOptimal", {"prices": np.array([100_001])}),
        ("EnergyUnbalanced", {"fills": {"dan": -999}}),
        ("FillBeyondOrder", {"fills": {"ann": 3_001, "dan": -1_001}}),
        ("FillBeyondOrder", {"fills": {"bob": -1}}),
        ("FillBeyondOrder", {"fills": {"dan": 1}}),
        ("PaymentsUnbalanced", {"adjustments": dict.fromkeys(BOOK, 0) | {"ann": 1}}),
        ("PaymentsUnbalanced", {"adjustments": dict.fromkeys(BOOK, 0) | {"cat": -1}}),
        ("PaymentOutOfBounds", {"adjustments": {"ann": 3_000 * span + 1}}),
        ("PaymentOutOfBounds", {"adjustments": {"cat": -2 * 2_000 * span - 1}}),
        ("BadPrices", {"prices": np.array([100_000, 100_000])}),
        ("BadPrices", {"fallback_bits": 1}),
    ]:
        with refused(error):
            auction.clear(**cheat)
    auction.clear()


def test_price_must_be_the_midpoint(village):
    book = {"ann": (2_000, 60_000), "cat": (-2_000, 140_000)}
    auction = Auction(village, mechanism="uniform").revealed(book)
    with refused("PriceNotMidpoint"):
        auction.clear(book, prices=np.array([100_001]))


@pytest.mark.parametrize(
    ("mechanism", "adjustments", "error"),
    [
        ("uniform", {"ann": 1, "cat": -1}, "PaymentOutOfBounds"),
        ("vcg", {"ann": -1}, "PaymentOutOfBounds"),
        ("vcg", {"bob": 1}, "PaymentOutOfBounds"),
        ("vcg", {"ann": 3_000 * (CEILING - 100_000) + 1}, "PaymentOutOfBounds"),
        ("vcg", {"cat": 2_000 * (100_000 - FLOOR) + 1}, "PaymentOutOfBounds"),
        ("agv-classic", {"ann": 10**10, "bob": -(10**10), "cat": 0, "dan": 0}, "DebitBeyondLock"),
    ],
)
def test_payment_keeps_to_the_rule_and_the_lock(village, mechanism, adjustments, error):
    auction = Auction(village, mechanism=mechanism).revealed()
    with refused(error):
        auction.clear(adjustments=adjustments)


@pytest.mark.parametrize(("bob", "error"), [(2_000, "PaymentWithoutMarket"), (0, "PaymentOutOfBounds")])
def test_no_money_moves_without_a_market_or_an_order(village, bob, error):
    book = {"ann": BOOK["ann"], "bob": (bob, 130_000)}
    auction = Auction(village).revealed(book)
    with refused(error):
        auction.clear(book, adjustments={"ann": 1, "bob": -1})


def test_prices_and_totals_carry_over_between_batches(village):
    auction = Auction(village, mechanism="uniform").revealed()
    (below, _), _ = auction.record.pending.batches(2)
    auction.clear(["cat", "dan"], below, fills={"dan": -999})

    with refused("BadPrices"):
        auction.clear(["ann", "bob"], prices=np.array([100_001]))
    with refused("EnergyUnbalanced"):
        auction.clear(["ann", "bob"])


@pytest.mark.parametrize("passes", range(3), ids=["reveal", "clear", "settle"])
def test_batch_that_is_cut_short_or_runs_on_is_refused(village, passes):
    auction = Auction(village, mechanism="uniform").bid().close()
    for _ in range(passes):
        auction.step()
    record = auction.record
    (call,) = village.oracle.due_calls(record) or record.settle_calls(auction.readings(), {})
    function = auction.market.abi.functions[call.step]
    *args, last = decode([collapse_if_tuple(each) for each in function.inputs], call.data[4:])

    for bad in (last[:-1], last + bytes(1)):
        with pytest.raises(ContractError) as caught:
            auction.operate(auction.market.call(call.step, *args, bad))
        # In settlement the signatures move too, and are the first to fail.
        assert caught.value.name == ("BadReadings" if call.step == "settle" else "MalformedBatch")
    auction.operate(auction.market.call(call.step, *args, last))


def test_forged_and_replayed_readings_are_refused(village):
    earlier = Auction(village, mechanism="uniform").cleared()
    auction = Auction(village, mechanism="uniform").cleared()
    honest = auction.readings()
    for forged in (
        auction.reading("ann", 0, signer=key("operator")),
        auction.reading("ann", 0, signer=key("ann")),
        auction.reading("ann", 0)[:4] + honest[address("ann")][4:],
        honest[address("ann")][:4] + bytes(64),
        honest[address("cat")],
        earlier.reading("ann", 0),
    ):
        with refused("BadReadings"):
            auction.settle(honest | {address("ann"): forged})


def test_readings_cannot_be_called_missing_early_or_once_posted(village):
    auction = Auction(village, mechanism="uniform").cleared()
    with refused("ReadingsStillDue"):
        auction.settle(auction.readings(ann=None))

    signed = auction.reading("ann", 3_000)
    post = auction.market.call("postReadings", auction.id, address("ann"), signed[:-64], signed[-64:])
    without_ann = auction.record.settle_calls(auction.readings(ann=None), {})
    village.send("eve", post)
    village.wait_until(auction.terms.delivery.readings_by + 1)

    with refused("ReadingsAlreadyPosted"):
        auction.operate(*without_ann)
    with refused("ReadingsAlreadyPosted"):
        village.send("eve", post)
    assert auction.settle(auction.readings(ann=None)).release() == UNIFORM


def test_settlement_keeps_to_the_cleared_fills_and_the_bounds_on_charges(village):
    auction = Auction(village, mechanism="uniform", max_charge=10, max_rebate=5).cleared()
    for charges in ({"ann": 30_001}, {"ann": -15_001}, {"cat": 1}):
        with refused("ChargeOutOfBounds"):
            auction.settle(charges=charges)
    (call,) = auction.record.settle_calls(auction.readings(), {})
    head = next(
        claim for claim, _ in auction.record.pending.entries if claim.account == address("ann")
    ).header(2)
    smaller = call.data.replace(head + (2 * 3_000).to_bytes(4), head + (2 * 2_999).to_bytes(4))
    with refused("BatchMismatch"):
        auction.operate(replace(call, data=smaller))


def test_round_settles_once(village):
    auction = Auction(village, mechanism="uniform").cleared()
    calls = auction.record.settle_calls(auction.readings(), {})
    auction.operate(*calls)

    with refused("WrongStage"):
        auction.operate(*calls)
    village.wait_until(auction.terms.delivery.settle_by + 1)
    with refused("WrongStage"):
        village.send("eve", auction.market.call("voidRound", auction.id))
    assert auction.release() == UNIFORM


def test_steps_are_the_operators_in_order_in_time_and_on_the_published_terms(village):
    with refused("NotTheOperator"):
        village.send("eve", open_call(village.desk, *terms_for(village)))
    auction = Auction(village).bid()
    with refused("BiddingStillOpen"):
        auction.reveal()
    auction.close()
    with refused("NotTheOperator"):
        village.send("eve", *village.oracle.due_calls(auction.record))
    with refused("WrongStage"):
        auction.settle({})
    with refused("DeadlineNotPassed"):
        village.send("eve", auction.market.call("voidRound", auction.id))

    terms = auction.terms
    auction.terms = replace(terms, rules=replace(terms.rules, ceiling=CEILING + 1))
    with refused("WrongTerms"):
        auction.reveal()
    auction.terms = terms
    village.wait_until(terms.deadlines.reveal_by + 1)
    with refused("DeadlinePassed"):
        auction.reveal()


def test_terms_that_could_trap_money_are_refused(village):
    delivery, deadlines, rules = terms_for(village)
    for error, bad in [
        ("BadTerms", (delivery, Deadlines(*reversed(deadlines)))),
        ("BadTerms", (delivery, deadlines._replace(commit_by=village.now - 1))),
        ("BadDelivery", (replace(delivery, settle_by=village.now + 32 * 86_400), deadlines)),
        ("BadDelivery", (replace(delivery, readings_by=delivery.timeline.start), deadlines)),
        ("BadDelivery", terms_for(village, slots=101)[:2]),
    ]:
        with refused(error):
            village.send("operator", open_call(village.desk, *bad, rules))


@pytest.mark.parametrize("batches", range(6), ids=lambda count: f"after {count} half passes")
def test_everyone_withdraws_everything_when_the_operator_vanishes(village, monkeypatch, batches):
    auction = Auction(village, mechanism="vcg").bid().close()
    for _ in range(batches):
        _half_a_pass(auction, monkeypatch)
    assert auction.record.stage == Stage.BIDDING + batches // 2
    assert village.balance("ann") < DEPOSIT

    village.wait_until(auction.record.deadline + 1)

    village.assert_everyone_withdraws_everything()


def _half_a_pass(auction, monkeypatch):
    halves = pile.Pile.batches
    with monkeypatch.context() as patch:
        patch.setattr(pile.Pile, "batches", lambda self, _size: halves(self, 2))
        record = auction.record
        if record.stage == Stage.DELIVERING:
            auction.operate(record.settle_calls(auction.readings(ann=0, cat=0), {})[0])
        else:
            auction.operate(auction.village.oracle.due_calls(record)[0])


def test_money_is_released_once_and_only_as_locked(village):
    auction = Auction(village).bid()
    ((below, entries),) = auction.record.locks.batches(9)
    claims, tags = [int(entry.claim) for entry in entries], [entry.tag for entry in entries]
    release = auction.market.call("release", auction.id, below, claims, tags)
    with refused("WrongStage"):
        village.send("eve", release)
    village.wait_until(auction.record.deadline + 1)
    village.send("eve", auction.market.call("voidRound", auction.id))

    with refused("BatchMismatch"):
        greedy = [claims[0] + 1, claims[1] - 1, *claims[2:]]
        village.send("eve", auction.market.call("release", auction.id, below, greedy, tags))
    village.send("eve", release)
    with refused("BatchMismatch"):
        village.send("eve", release)
    assert village.gains() == {}


def test_audit_names_a_payment_shifted_within_its_bounds(village):
    auction = Auction(village).revealed()
    right = solve(village.community, auction.record)[1].adjustments[:, 0]

    auction.clear(adjustments={"bob": right[1] + 1, "cat": right[2] - 1})

    assert f"{address('bob')} is paid" in finding(auction)


def test_audit_names_a_wrong_tie_order(village):
    tie = {"ann": (2_000, FLOOR), "bob": (2_000, FLOOR), "cat": (-2_000, CEILING)}
    auction = Auction(village, mechanism="uniform").revealed(tie)

    auction.clear(tie, fills={"ann": 0, "bob": 2_000})

    assert f"{address('ann')} trades 0.000 kWh, and the tie order gives it 1.000" in finding(auction)


@pytest.mark.parametrize(
    ("secret", "words"),
    [(None, f"left the bid of {address('bob')} sealed"), (b"x" * 32, "not the round's key")],
)
def test_audit_names_a_readable_bid_left_sealed(village, secret, words):
    auction = Auction(village).bid().close()
    auction.reveal(sealed=["bob"], secret=secret)
    assert words in finding(auction)
