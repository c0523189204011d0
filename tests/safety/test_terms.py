"""An operator opens rounds on terms that are not what they seem."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

from peerwatt import InputError, Order, Prosumer, WindPlan, WindProducer
from peerwatt.markets.schedule.operator import open_call as open_schedule
from peerwatt.markets.sealed_bid import bidding
from peerwatt.markets.sealed_bid.contract.sealing import pack_orders
from peerwatt.markets.sealed_bid.maths.rules import Bounds
from peerwatt.markets.sealed_bid.operator import open_call
from peerwatt.model.delivery import GridPrices
from peerwatt.model.timeline import DAY
from peerwatt.oracle.programme import read_programme
from peerwatt.oracle.service import Service
from tests.chain.community.village import address, key, refused
from tests.markets.schedule.contract import schedule_round
from tests.markets.sealed_bid.contract.auction import HOUR, Auction, terms_for
from tests.markets.wind.contract import wind_day


def refused_today(village, error):
    return nullcontext() if village.is_released else refused(error)


@pytest.mark.parametrize(
    ("name", "bounds"),
    [
        ("agv", Bounds.LOCK_BOUNDED),
        ("agv/2", Bounds.LOCK_BOUNDED),
        ("uniform", Bounds.ORDER_BOUNDED),
        ("vcg/2/5", Bounds.LOCK_BOUNDED),
        ("agv-classic", Bounds.SUBSIDISED),
        ("agv-paper", Bounds.UNIFORM),
    ],
)
def test_a_mechanisms_name_fixes_its_payment_rule(either, name, bounds):
    delivery, deadlines, rules = terms_for(either)
    either.oracle.open(
        open_call(either.desk, delivery, deadlines, replace(rules, mechanism="mine", bounds=bounds))
    )

    with refused_today(either, "NotTheMechanismsRule"):
        either.oracle.open(
            open_call(either.desk, delivery, deadlines, replace(rules, mechanism=name, bounds=bounds))
        )


@pytest.mark.parametrize("relayed", [True, False])
def test_a_bid_does_not_count_in_a_round_that_takes_the_place_of_the_one_it_was_made_for(either, relayed):
    before = either.node.request("evm_snapshot")
    seen = Auction(either, mechanism="uniform")
    bid = seen.seal("ann", 3_000, 60_000, collateral=30 * 10**9)
    signed, call, grid = (
        seen.signed("ann", bid),
        bidding.commit_call(seen.record, bid),
        seen.record.delivery.grid,
    )
    either.node.request("evm_revert", before)

    dear = Auction(either, mechanism="uniform", grid=GridPrices(grid.retail * 0 + 8_300_000, grid.feed_in))
    assert dear.id == seen.id
    if relayed:
        dear.relay(signed)
    else:
        with refused_today(either, "WrongTerms"):
            either.send("ann", call)

    assert (address("ann") in dear.record.bids) == either.is_released


@pytest.mark.parametrize("slots", [1, 2, 3, 4, 5, 100])
def test_one_order_beyond_the_limits_is_found_in_any_slot(current, slots):
    """The contract looks at three orders at a time."""
    auction, rng = Auction(current, slots=slots), np.random.default_rng(slots)
    rules, grid = auction.terms.rules, auction.record.delivery.grid
    quantity, price = rng.choice([-3_000, 3_000], slots), np.full(slots, rules.ceiling)
    auction.close()

    def refusal(quantity, price, collateral=10**15):
        orders = pack_orders(quantity, price, rules.floor)
        call = auction.record.call("selfReveal", address("ann"), collateral, bytes(16), orders)
        error = current.community.sender.refusal({"to": call.to, "data": f"0x{call.data.hex()}"})
        return error and error.name

    for slot in {*range(min(slots, 5)), slots - 1}:
        more = np.arange(slots) == slot
        assert refusal(quantity + more * np.sign(quantity), price) == "OrderTooLarge"
        assert refusal(quantity, price + more) == "PriceAboveCeiling"
    needed = rules.collateral(quantity, price, grid)
    assert (refusal(quantity, price, needed), refusal(quantity, price, needed - 1)) == (
        None,
        "TooLittleCollateral",
    )


def openings(village, readings):
    """A round of each market whose readings are due so long after its delivery."""
    delivery, deadlines, rules = terms_for(village)
    auction = replace(delivery, readings_by=delivery.timeline.end + readings)
    schedule = schedule_round.terms_for(
        village, schedule_round.between_members(), start=village.now + 3 * HOUR
    )
    due = schedule.delivery.timeline.end + readings
    wind = wind_day.terms_for(village)
    wind = replace(wind, deadlines=wind.deadlines._replace(readings_by=wind.timeline.end + readings))
    return [
        (
            "BadDelivery",
            open_call(village.desk, auction, deadlines._replace(clear_by=deadlines.clear_by - 900), rules),
        ),
        (
            "BadDelivery",
            open_schedule(
                village.desk, replace(schedule, delivery=replace(schedule.delivery, readings_by=due))
            ),
        ),
        ("BadTerms", wind_day.market_of(village).call("open", wind.to_abi())),
    ]


def test_readings_are_never_due_as_delivery_ends(either):
    for error, call in openings(either, 0):
        with refused_today(either, error):
            either.send("operator", call)


def test_readings_get_the_least_time_that_the_founder_fixed(audited):
    for (error, hasty), (_, in_time) in zip(openings(audited, 3_599), openings(audited, 3_600), strict=True):
        with refused(error):
            audited.send("operator", hasty)
        audited.send("operator", in_time)


def test_every_stage_of_an_auction_has_a_least_length(audited):
    delivery, _, rules = terms_for(audited)

    def opening(*seconds, **changes):
        by = terms_for(audited)[1]._make(audited.now + each for each in seconds)
        audited.send("operator", open_call(audited.desk, replace(delivery, **changes), by, rules))

    for seconds in (
        (590, 2000, 3000, 4000),
        (1000, 1599, 3000, 4000),
        (1000, 2000, 2599, 4000),
        (1000, 2000, 3000, 3599),
    ):
        with refused("BadTerms"):
            opening(*seconds)
    with refused("BadTerms"):
        opening(1000, 2000, 3000, delivery.timeline.start - audited.now - 599)
    with refused("BadTerms"):
        opening(
            1000,
            2000,
            3000,
            4000,
            timeline=replace(delivery.timeline, start=DAY),
            readings_by=audited.now + 7_599,
        )
    with refused("BadDelivery"):
        opening(1000, 2000, 3000, 4000, settle_by=delivery.readings_by + 599)
    opening(1000, 1600, 2200, 2800, settle_by=delivery.readings_by + 600)


def test_every_stage_of_a_schedule_and_of_a_wind_round_has_a_least_length(audited):
    now = audited.now
    schedule = schedule_round.terms_for(audited, schedule_round.between_members(), start=now + 3 * HOUR)
    wind = wind_day.terms_for(audited)
    by = wind.deadlines
    hasty = [
        *(
            open_schedule(audited.desk, replace(schedule, **change))
            for change in (
                {"sign_by": now + 590},
                {"clear_by": schedule.sign_by + 599},
                {"clear_by": now + 3 * HOUR - 599},
            )
        ),
        *(
            wind_day.market_of(audited).call("open", replace(wind, deadlines=by._replace(**change)).to_abi())
            for change in (
                {"offer_by": now + 590},
                {"plan_by": by.offer_by + 599},
                {"plan_by": wind.timeline.start - 599},
                {"settle_by": by.readings_by + 599},
            )
        ),
    ]
    for call in hasty:
        with refused("BadTerms"):
            audited.send("operator", call)
    audited.send("operator", open_schedule(audited.desk, schedule))


def test_the_oracle_stretches_a_hasty_timetable_and_leaves_the_auditor_a_stage(audited):
    hasty = dict.fromkeys(("stage_seconds", "readings_seconds", "settle_seconds"), 1)
    values = hasty | {"bidding_seconds": 2, "relay_margin_seconds": 0, "slot_minutes": 5, "round_slots": 1}
    service = Service(audited.desk, read_programme(values))

    service.work()

    assert service.troubles == {}
    record = audited.community.round(1)
    assert record.veto_by == record.timeline.start == record.terms.deadlines.clear_by + 600
    assert record.delivery.readings_by == record.timeline.end + 3_600


def test_clients_refuse_on_released_contracts_what_those_let_open(released):
    delivery, deadlines, rules = terms_for(released)
    released.oracle.open(
        open_call(released.desk, delivery, deadlines, replace(rules, bounds=Bounds.LOCK_BOUNDED))
    )
    with pytest.raises(InputError, match="allows other payments"):
        Prosumer(released.community, key("ann")).bid(1, [Order(side="sell", kwh=1, price=0.06)])

    terms = wind_day.terms_for(released)
    hasty = terms.deadlines._replace(readings_by=terms.timeline.end)
    day = wind_day.WindDay(released, timeline=terms.timeline, deadlines=hasty).close()
    plan = WindPlan(quantity_kwh=(5, 5), sell_prices=(0.07, 0.07), buy_prices=(0.13, 0.13))
    with pytest.raises(InputError, match="readings are due 0 seconds after delivery"):
        WindProducer(released.community, key("farm")).post_plan(day.id, [5, 5], plan)
