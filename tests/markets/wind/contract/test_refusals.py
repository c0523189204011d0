"""One test per revert of the wind market, a dishonest operator, and time-outs."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from peerwatt.chain.community.connection import PRODUCER
from peerwatt.chain.community.founding import Enrolment, enrol
from peerwatt.chain.community.packing import pack_signed
from peerwatt.chain.community.pile import EMPTY
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.abi import abi_of
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.markets.wind.contract import calls
from peerwatt.markets.wind.contract.layouts import pack_plan
from peerwatt.markets.wind.maths.reputation import Weights
from tests.chain.community.village import address, key, meter, refused
from tests.markets.wind.contract.wind_day import (
    CHARGED,
    IMBALANCE,
    OFFERS,
    OUTPUT,
    RULES,
    WindDay,
    market_of,
    terms_for,
)

MARKETS = ["WindMarket"]
GRID, NETWORK = address("grid"), address("network")


def open_with(village, sender="operator", **change):
    """Open with fields of the contract's own struct changed, past the checks in Python."""
    fields = [each["name"] for each in abi_of("WindMarket").functions["open"].inputs[0]["components"]]
    terms = dict(zip(fields, terms_for(village).to_abi(), strict=True))
    terms |= {name: value(terms) if callable(value) else value for name, value in change.items()}
    village.send(sender, market_of(village).call("open", tuple(terms.values())))


def tampered(call, old, new):
    assert call.data.count(old) == 1
    return replace(call, data=call.data.replace(old, new))


@pytest.mark.parametrize(
    ("error", "accounts", "weights"),
    [
        ("AccountsMustDiffer", accounts, astuple(Weights()))
        for accounts in ((ZERO_ADDRESS, NETWORK), (GRID, ZERO_ADDRESS), (GRID, GRID))
    ]
    + [("BadWeights", (GRID, NETWORK), (*(1_000_001 * (i == k) for i in range(4)), 3)) for k in range(4)],
)
def test_deployment_needs_two_accounts_and_weights_up_to_one(village, error, accounts, weights):
    abi = abi_of("WindMarket")
    arguments = abi.functions["constructor"].encode(
        village.vault.address, village.registry.address, *accounts, weights
    )
    with refused(error):
        village.send("owner", Call(None, abi.bytecode + arguments, "deploy"))


BAD_TERMS = {
    "no slot": {"dayAheadPrices": b""},
    "101 slots": {"dayAheadPrices": bytes(505)},
    "part of a price": {"dayAheadPrices": bytes(7)},
    "offers closed already": {"offerBy": 1},
    "no time to plan": {"planBy": lambda terms: terms["offerBy"]},
    "plan during delivery": {"planBy": lambda terms: terms["start"]},
    "slots of no length": {"slotSeconds": 0},
    "readings before the end": {"readingsBy": lambda terms: terms["start"] + 119},
    "no time to settle": {"settleBy": lambda terms: terms["readingsBy"]},
    "over 31 days": {"settleBy": lambda terms: terms["offerBy"] + 31 * 86_400},
    "no capacity": {"capacity": 0},
    "capacity beyond a reading": {"capacity": 2**31},
    "penalty beyond a price": {"penalty": 2**39},
    "charge beyond a price": {"maxCharge": 2**39},
    "rebate beyond a price": {"maxRebate": 2**39},
    "floor beyond a price": {"floor": -(2**39)},
    "surcharge above ten": {"surcharge": 10_000_001},
    "flattering reputation": {"reputation": 500_001},
    "price above the cap": {"cap": 99_999},
    "price below the floor": {"floor": 100_001},
}


@pytest.mark.parametrize("change", BAD_TERMS.values(), ids=BAD_TERMS)
def test_bad_terms_open_no_round(village, change):
    with refused("BadTerms"):
        open_with(village, **change)


def test_only_the_operator_opens(village):
    with refused("NotTheOperator"):
        open_with(village, sender="farm")


def test_the_producer_must_be_enrolled_as_one(village):
    with refused("NotTheProducer"):
        open_with(village, producer=address("ann"))


@pytest.mark.parametrize("name", ["grid", "network"])
def test_neither_account_can_be_the_producer(village, name):
    enrol(village.community, key("owner"), [Enrolment(address(name), meter(name).address, 0, PRODUCER)])
    with refused("AccountsMustDiffer"):
        open_with(village, producer=address(name))


@pytest.mark.parametrize("change", [{"capacity": 10**6}, {"maxRebate": 10**7}], ids=["grid", "network"])
def test_both_accounts_must_cover_the_round(village, change):
    with refused("StakeRefused"):
        open_with(village, **change)


def test_a_late_offer_is_refused(village):
    with refused("BiddingClosed"):
        WindDay(village).close().offer()


def test_an_offer_to_no_round_is_refused(village):
    with refused("BiddingClosed"):
        village.send("ann", market_of(village).call("offer", 9, b""))


@pytest.mark.parametrize("name", ["eve", "farm"])
def test_only_prosumers_offer(village, name):
    with refused("NotAProsumer"):
        WindDay(village).offer({name: OFFERS["ann"]})


@pytest.mark.parametrize("offers", [bytes(35), b"\x80" + bytes(35)], ids=["too short", "too large"])
def test_malformed_offers_are_refused(village, offers):
    day = WindDay(village)
    with refused("BadOffers"):
        village.send("ann", day.market.call("offer", day.id, offers))


def test_an_offer_needs_its_collateral(village):
    with refused("StakeRefused"):
        WindDay(village).offer({"ann": (10**7, 0, 0, 0)})


def test_an_offer_cannot_be_replaced(village):
    day = WindDay(village).offer({"ann": OFFERS["ann"]})
    with refused("StakeRefused"):
        day.offer({"ann": OFFERS["bob"]})


def test_a_plan_waits_for_the_offers_to_close(village):
    with refused("BiddingStillOpen"):
        WindDay(village).plan()


def test_a_late_plan_is_refused(village):
    day = WindDay(village)
    village.wait_until(day.terms.deadlines.plan_by + 1)
    with refused("DeadlinePassed"):
        day.plan()


def test_only_the_producer_plans(village):
    with refused("NotTheProducer"):
        WindDay(village).close().plan(sender="operator")


def test_a_plan_cannot_be_replaced(village):
    day = WindDay(village).planned({})
    with refused("WrongStage"):
        day.plan(quantity=1)


BAD_PLANS = {
    "forecast above capacity": ((10_001, 0), {}),
    "quantity above capacity": (0, {"quantity": (0, 10_001)}),
    "sell price below the floor": (0, {"sell": RULES.price_floor - 1}),
    "buy price above the cap": (0, {"buy": RULES.price_cap + 1}),
}


@pytest.mark.parametrize(("forecast", "plan"), BAD_PLANS.values(), ids=BAD_PLANS)
def test_a_plan_beyond_the_terms_is_refused(village, forecast, plan):
    day = WindDay(village).close()
    packed = pack_plan(day.series(forecast), day.plan_of(**plan))
    with refused("BadPlan"):
        village.send("farm", day.market.call("postPlan", day.id, day.terms.to_abi(), packed))


def test_a_plan_must_cover_the_round_under_its_own_terms(village):
    day = WindDay(village).close()
    other = replace(day.terms, rules=replace(RULES, price_cap=100_000))
    with refused("BadPlan"):
        village.send("farm", day.market.call("postPlan", day.id, day.terms.to_abi(), bytes(18)))
    with refused("WrongTerms"):
        village.send("farm", day.market.call("postPlan", day.id, other.to_abi(), bytes(36)))


def test_a_plan_needs_its_collateral(village):
    village.account("farm").withdraw(99)
    with refused("StakeRefused"):
        WindDay(village).close().plan()


def test_nothing_is_ranked_before_the_plan(village):
    day = WindDay(village).offer().close()
    with refused("WrongStage"):
        day.operate(calls.rank_call(day.record, EMPTY, day.record.locks.entries, [2, 3, 1]))


# The locks are those of the grid, Cat, Ann, Bob and the farm; the true order is Ann, Bob, Cat.
BAD_ORDERS = {
    "unsorted": [3, 2, 1],
    "one left out": [2, 3],
    "one twice": [2, 2, 3],
    "the producer for a prosumer": [2, 3, 4],
    "beyond the list": [2, 3, 5],
}


def test_the_contract_proves_the_ranking_sorted_and_complete(village):
    day = WindDay(village).planned()
    entries = day.record.pending.entries
    for order in BAD_ORDERS.values():
        with refused("BadRanking"):
            day.operate(calls.rank_call(day.record, EMPTY, entries, order))

    assert (
        day.operate(calls.rank_call(day.record, EMPTY, entries, [2, 3, 1])).record.stage == Stage.DELIVERING
    )


def test_the_operator_cannot_drop_an_offer_or_raise_its_reputation(village):
    day = WindDay(village).planned()
    grid, cat, ann, bob, farm = day.record.pending.entries
    raised = cat._replace(tag=b"\x02" + cat.tag[1:])
    for entries, order in [([grid, cat, bob, farm], [2, 1]), ([grid, raised, ann, bob, farm], [1, 2, 3])]:
        with refused("BatchMismatch"):
            day.operate(calls.rank_call(day.record, EMPTY, entries, order))


def test_a_report_waits_for_the_last_slot(village):
    with refused("DeliveryNotOver"):
        WindDay(village).planned({}).rank().report()


def test_the_operator_cannot_change_the_forecast_or_any_price_afterwards(village):
    day = WindDay(village).delivered({})
    honest = calls.report_call(day.record, day.reading("farm", OUTPUT), np.array(IMBALANCE))
    changes = [
        (day.record.posting.packed, pack_plan(np.array(OUTPUT), day.plan_of())),
        (day.record.posting.packed, pack_plan(day.record.posting.forecast_wh, day.plan_of(buy=1))),
        (pack_signed(day.terms.day_ahead_price, 5), pack_signed(day.series(1), 5)),
    ]
    for old, new in changes:
        with refused("WrongTerms"):
            day.operate(tampered(honest, old, new))


def test_a_report_needs_the_farms_signature_and_a_price_per_slot(village):
    day = WindDay(village).delivered({})
    signed, prices = day.reading("farm", OUTPUT), np.array(IMBALANCE)
    for error, output, imbalance in [
        ("BadReadings", day.reading("farm", OUTPUT, signer=key("operator")), prices),
        ("BadReadings", pack_signed(day.series(1)) + signed[-64:], prices),
        ("MalformedBatch", signed + b"\0", prices),
        ("BadPrices", signed, prices[:1]),
    ]:
        with refused(error):
            day.operate(calls.report_call(day.record, output, imbalance))


def test_the_operator_cannot_call_the_output_missing_while_it_is_due_or_posted(village):
    day = WindDay(village).delivered({})
    with refused("ReadingsStillDue"):
        day.report(output=None)
    with refused("ReadingsAlreadyPosted"):
        day.post_reading("farm", OUTPUT).pass_readings_deadline().report(output=None)


def test_steps_come_once_and_in_order(village):
    day = WindDay(village).delivered().report()
    for step in (day.report, day.settle):
        with refused("WrongStep"):
            step()
    with refused("WrongStep"):
        day.match().match()
    with refused("WrongStage"):
        day.settle().settle()


def test_only_the_operator_takes_a_step(village):
    def only_the_operator_sends(call):
        with refused("NotTheOperator"):
            village.send("farm", call)
        day.operate(call)

    day = WindDay(village).planned({})
    only_the_operator_sends(*calls.rank_calls(day.record))
    day.pass_delivery()
    only_the_operator_sends(calls.report_call(day.record, day.reading("farm", OUTPUT), np.array(IMBALANCE)))
    only_the_operator_sends(*calls.match_calls(day.record))
    only_the_operator_sends(*day.record.settle_calls({}, {}))


def test_the_operator_cannot_reorder_skip_or_alter_offers_when_it_matches(village):
    day = WindDay(village).delivered().report()
    for order in (["cat", "ann", "bob"], ["bob", "cat"]):
        with refused("BatchMismatch"):
            day.match(order=order)

    (honest,) = calls.match_calls(day.record)
    ann = day.record.offers[address("ann")]
    with refused("BatchMismatch"):
        day.operate(tampered(honest, ann.packed, bytes(36)))
    with refused("WrongTerms"):
        day.operate(tampered(honest, day.record.report.packed, bytes(30)))
    with refused("MalformedBatch"):
        day.operate(tampered(honest, ann.lock.header(0), ann.lock.header(1)))
    for below, batch in (([], b""), ([EMPTY], b"\0")):
        with refused("MalformedBatch"):
            day.operate(day.market.call("matchOffers", day.id, day.record.report.packed, below, batch))


def test_passing_over_a_better_offer_in_another_run_leaves_only_the_time_out(village):
    day = WindDay(village).planned().rank(size=1).pass_delivery().report()
    with refused("BadRanking"):
        day.match(order=["cat", "ann", "bob"])

    day.match(order=["cat"])

    with refused("BadRanking"):
        day.match()
    with refused("WrongStep"):
        day.settle()
    village.wait_until(day.record.deadline + 1)
    village.assert_everyone_withdraws_everything()


def test_the_operator_cannot_forge_or_alter_what_it_settles(village):
    day = WindDay(village).matched({"ann": OFFERS["ann"]})
    lock, forged = day.record.offers[address("ann")].lock, day.reading("ann", 0, signer=key("operator"))
    (honest,) = day.record.settle_calls({address("ann"): day.reading("ann", 0)}, {})
    for error, call in [
        ("BadReadings", *day.record.settle_calls({address("ann"): forged}, {})),
        ("BatchMismatch", tampered(honest, pack_signed(np.array([600, -300])), pack_signed(day.series(1)))),
        ("BatchMismatch", day.market.call("settle", day.id, day.record.report.packed, EMPTY, b"", 0)),
        ("MalformedBatch", tampered(honest, lock.header(0), lock.header(2))),
        ("WrongTerms", tampered(honest, day.record.report.packed, bytes(30))),
    ]:
        with refused(error):
            day.operate(call)


def test_the_operator_cannot_call_a_reading_missing_while_it_is_due_or_posted(village):
    day = WindDay(village).matched({"ann": OFFERS["ann"]})
    with refused("ReadingsStillDue"):
        day.settle(ann=None)
    without_ann = day.record.settle_calls({}, {})
    with refused("ReadingsAlreadyPosted"):
        day.post_reading("ann", (600, -300)).pass_readings_deadline().operate(*without_ann)


def _half_settled(day):
    signed = {address(name): day.reading(name, 0) for name in OFFERS}
    return day.operate(day.record.settle_calls(signed, {}, size=1)[0])


STOPS = {
    "no plan": (lambda day: day.offer(), WindDay.plan),
    "not ranked": (lambda day: day.planned(), WindDay.rank),
    "half ranked": (lambda day: day.planned().operate(calls.rank_calls(day.record, 2)[0]), WindDay.rank),
    "not reported": (lambda day: day.delivered(), WindDay.report),
    "not matched": (lambda day: day.delivered().report(), WindDay.match),
    "half matched": (lambda day: day.delivered().report().match(order=["ann"]), WindDay.match),
    "not settled": (lambda day: day.matched(), WindDay.settle),
    "half settled": (lambda day: _half_settled(day.matched()), WindDay.settle),
}


@pytest.mark.parametrize(("stop", "next_step"), STOPS.values(), ids=STOPS)
def test_a_time_out_in_any_phase_frees_every_lock(village, stop, next_step):
    day = stop(WindDay(village, rules=CHARGED))
    with refused("DeadlineNotPassed"):
        village.send("eve", day.market.call("voidRound", day.id))

    village.wait_until(day.record.deadline + 1)

    with refused("DeadlinePassed"):
        next_step(day)
    village.send("eve", day.market.call("voidRound", day.id))
    assert day.release() == {}


def test_a_settled_round_cannot_be_voided(village):
    day = WindDay(village).matched({}).settle()
    village.wait_until(day.record.deadline + 1)
    with refused("WrongStage"):
        village.send("eve", day.market.call("voidRound", day.id))
