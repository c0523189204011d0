"""A member keeps its readings back: to pay less, or to hold the others up."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from peerwatt import Prosumer
from peerwatt.chain.community.packing import pack_signed
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.schedule.contract.calls import clear_calls
from peerwatt.markets.wind.operator import keep_imbalance_prices
from peerwatt.model.delivery import GridPrices
from peerwatt.oracle.audit import audit_round
from tests.chain.community.village import DEPOSIT, address, key, meter, refused
from tests.markets.schedule.contract.schedule_round import (
    AS_SIGNED,
    QUANTITIES,
    ScheduleRound,
    between_members,
    scored,
)
from tests.markets.sealed_bid.contract.auction import BOOK, UNIFORM, Auction
from tests.markets.wind.contract.wind_day import CHARGED, IMBALANCE, OUTPUT, RULES, WindDay


def outcomes(village, round_, settle, cases, names):
    """Return what these accounts gain together in each case. Every one audits clean."""
    results = []
    for case in cases:
        snapshot = village.node.request("evm_snapshot")
        settle(case)
        assert audit_round(village.community, round_.id).difference is None
        results.append(sum(round_.record.gains()[address(name)] for name in names))
        village.node.request("evm_revert", snapshot)
    return results


@pytest.mark.parametrize(("name", "retail", "feed_in"), [("cat", 144_000, 58_000), ("ann", -10_000, -20_000)])
def test_silence_earns_a_trader_nothing_from_the_grid(either, name, retail, feed_in):
    auction = Auction(
        either, mechanism="uniform", grid=GridPrices(np.array([retail]), np.array([feed_in]))
    ).cleared()
    either.wait_until(auction.record.delivery.readings_by + 1)

    def settle(wh):
        auction.settle(auction.readings(**{name: wh}))

    silent, *told = outcomes(either, auction, settle, [None, BOOK[name][0], BOOK[name][0] // 2, 0], [name])

    assert silent == (max(told) if either.is_released else min(told))
    assert min(told) < max(told)


def test_a_buyer_is_told_what_its_silence_cost(either):
    auction = Auction(either, mechanism="uniform").cleared()
    either.wait_until(auction.record.delivery.readings_by + 1)
    auction.settle(auction.readings(cat=None))

    result = Prosumer(either.community, key("cat")).result(auction.id)

    assert result.missed_cost == (0.172 if either.is_released else 0.288)
    assert result.saving == pytest.approx(2 * (0.144 - 0.1) - result.missed_cost)


def test_silence_does_not_spare_a_scored_member_its_penalty(either):
    first = ScheduleRound(either, scored())
    first.cleared().settle(first.readings(bob=-5_000))
    second = ScheduleRound(
        either, scored(quantities=QUANTITIES | {"ann": 4_000, "bob": 0}, forecast=QUANTITIES | {"bob": 1})
    ).cleared()
    either.wait_until(second.record.delivery.readings_by + 1)

    def settle(wh):
        second.settle(second.readings(bob=wh))

    silent, *told = outcomes(either, second, settle, [None, -3_000, -(10**6)], ["bob"])

    assert silent > max(told) if either.is_released else silent == min(told)
    if not either.is_released:
        settle(None)
        assert silent - second.record.overpaid(address("bob"), np.full(3, -3_000)) == told[0]


@pytest.mark.parametrize(
    ("output", "limits", "plan"), [(6_000, (0, 70_000), {}), (4_000, (-50_000, 0), {"buy": -50_000})]
)
def test_silence_does_not_spare_a_called_home_its_payment(either, output, limits, plan):
    day = WindDay(either, rules=CHARGED).offer({"ann": (600, limits[0], 600, limits[1])}).close().plan(**plan)
    day.rank().pass_readings_deadline().report(output).match()
    called = np.array(day.called("ann"))

    def settle(share):
        wh = None if share is None else (called * share).astype(int)
        day.settle(ann=wh, charges={"ann": int(np.maximum(wh, 0).sum()) * CHARGED.max_charge if share else 0})

    silent, *told = outcomes(either, day, settle, [None, 0, 0.5, 1], ["ann"])

    assert silent == (max(told) if either.is_released else min(told))
    assert min(told) < max(told)


def test_a_silent_farm_cannot_pass_its_lock_to_a_friend(either):
    rules = replace(RULES, price_floor=0, penalty_price=0)
    day = (
        WindDay(either, rules=rules)
        .offer({"ann": (6_000, rules.price_cap, 0, 0)})
        .close()
        .plan(buy=rules.price_cap)
    )
    day.rank().pass_readings_deadline()

    def settle(case):
        output, delivered = case
        day.report(output, 400_000).match().settle(ann=delivered)

    silent, told, borne_out = outcomes(
        either, day, settle, [(None, 0), (0, 0), (None, 2_000)], ["farm", "ann"]
    )

    assert (silent > told) == either.is_released
    assert either.is_released or borne_out - silent == 2 * 2_000 * rules.price_cap


def test_nor_can_it_spare_a_friend_the_network_charge(either):
    rules = replace(CHARGED, price_floor=0)
    day = WindDay(either, rules=rules, day_ahead=10_000).offer({"ann": (11_000, rules.price_cap, 0, 0)})
    day.close().plan(quantity=10_000, buy=rules.price_cap).rank().pass_readings_deadline()

    def settle(output):
        day.report(output).match()
        day.settle(charges={"ann": 22_000 * rules.max_charge * (output is not None)})

    silent, told = outcomes(either, day, settle, [None, -1_000], ["farm", "ann"])

    assert (silent > told) == either.is_released


def delivered(village, market, names=("ann", "bob", "cat")):
    """Return a round that awaits only Dan's readings, what gives them, and what the others are due."""
    if market == "wind":
        round_ = WindDay(village).delivered(
            {"ann": (999, 0, 0, 0), "bob": (0, 0, 0, 0), "dan": (600, 0, 0, 0)}
        )
        keep_imbalance_prices(village.desk, round_.record, np.array(IMBALANCE))
        values = {"farm": OUTPUT, "ann": (999, 0), "dan": (1, 0)}
        readings = {address(name): round_.reading(name, wh) for name, wh in values.items()}
        due = {"ann": 999 * 130_000}
    elif market == "auction":
        round_ = Auction(village, mechanism="uniform").cleared()
        readings, due = round_.readings(bob=None), UNIFORM
    else:
        round_ = ScheduleRound(village, scored() if market == "scored" else None).cleared()
        readings, due = (
            round_.readings(),
            {name: each * round_.record.timeline.count for name, each in AS_SIGNED.items()},
        )
    late = readings.pop(address("dan"))
    for member, signed in readings.items():
        village.desk.accept_readings(round_.record, member, signed)
    village.wait_until(round_.record.timeline.end + round_.record.patience + 1)
    village.oracle.advance(round_.id)
    return round_, late, {name: due[name] for name in names if name in due}


MARKETS = ["auction", "schedule", "scored", "wind"]


@pytest.mark.parametrize("market", MARKETS)
def test_one_late_reading_holds_nobody_elses_money(either, market):
    round_, late, due = delivered(either, market)

    gains = either.gains()
    if either.is_released:
        assert all(either.account(name).locked() for name in due)
    else:
        assert {name: gain for name, gain in gains.items() if name in ("ann", "bob", "cat")} == due
        assert either.account("ann").locked() == 0 < either.account("dan").locked()
        assert market != "wind" or gains["farm"] > 0

    either.desk.accept_readings(round_.record, address("dan"), late)
    assert either.oracle.advance(round_.id).stage == Stage.SETTLED
    assert {address(name): gain for name, gain in either.gains().items()} == {
        account: gain for account, gain in round_.record.gains().items() if gain
    }
    assert audit_round(either.community, round_.id).difference is None


@pytest.mark.parametrize("market", MARKETS)
def test_a_binding_round_is_never_void_and_anyone_ends_it_after_the_deadline(current, market):
    round_, _, due = delivered(current, market)
    current.wait_until(round_.record.deadline - 60)
    with refused("NotTheOperator"):
        current.send("eve", *round_.record.settle_calls({}, {}))

    current.wait_until(round_.record.deadline + 1)
    with refused("RoundIsBinding"):
        current.send("dan", round_.record.market.call("voidRound", round_.id))
    with refused("DeadlinePassed"):
        current.send("dan", *round_.record.settle_calls({}, {}, {address("dan")}))
    current.account("grid").withdraw()

    assert round_.record.stage == Stage.SETTLED
    assert current.gains().items() >= due.items()
    current.account("dan").withdraw()
    current.account("farm").withdraw()
    assert current.vault.read("potTotal", round_.id) == 0
    with refused("WrongStage"):
        current.send("eve", *round_.record.settle_calls({}, {}))


def test_a_stranger_that_ends_a_round_levies_no_charge(current):
    auction = Auction(current, mechanism="uniform", max_charge=10_000).cleared()
    day = WindDay(current, rules=CHARGED).matched()
    current.wait_until(auction.record.timeline.end + 1)
    for record, readings in (
        (auction.record, auction.readings()),
        (day.record, {address("ann"): day.reading("ann", 600)}),
    ):
        current.send("operator", *record.settle_calls(readings, {}, {address(name) for name in BOOK}))
        assert current.community.round(record.id).binding
    current.wait_until(day.record.deadline + 1)

    for record, readings in (
        (auction.record, auction.readings()),
        (day.record, {address("ann"): day.reading("ann", 600)}),
    ):
        with refused("ChargeOutOfBounds"):
            current.send("eve", *record.settle_calls(readings, {address("ann"): 1}))
        current.send("eve", *record.settle_calls(readings, {}))


def test_nobody_is_put_off_before_delivery_has_ended_nor_left_out_of_a_count_within_the_hour(current):
    auction, round_ = Auction(current).cleared(), ScheduleRound(current, scored()).cleared()
    dan = {address("dan")}
    with refused("DeliveryNotOver"):
        auction.operate(*auction.record.settle_calls(auction.readings(), {}, dan))

    current.wait_until(round_.record.timeline.end + 3_500)
    with refused("ReadingsStillDue"):
        round_.operate(*round_.record.count_calls(round_.readings(dan=None), dan))


def test_those_put_off_in_an_earlier_batch_are_not_lost(current, monkeypatch):
    monkeypatch.setattr("peerwatt.chain.community.pile.BATCH_BYTES", 1)
    auction = Auction(current, mechanism="uniform").cleared()
    current.wait_until(auction.record.timeline.end + 1)

    auction.operate(*auction.record.settle_calls(auction.readings(), {}, {address("ann"), address("cat")}))

    assert len(auction.record.pending) == 2
    assert auction.settle().release() == UNIFORM


def test_a_member_that_withdraws_from_a_binding_round_posts_its_readings_first(current, tmp_path):
    auction, _, _ = delivered(current, "auction")
    deaf = SimpleNamespace(post_readings=lambda *_: None)
    dan = Prosumer(current.community, key("dan"), tmp_path, deaf)
    dan.post_readings(auction.id, meter("dan"), [-0.4])
    current.wait_until(auction.record.deadline + 1)

    assert round(dan.withdraw() * 10**9) == DEPOSIT + UNIFORM["dan"] + 600 * 58_000


@pytest.mark.parametrize("is_scored", [True, False])
def test_a_fill_of_minus_zero_keeps_nobody_from_ending_a_round(either, is_scored):
    schedule = scored() if is_scored else between_members(3)
    schedule.quantities[:, 0] = schedule.payments[:, 0] = 0
    round_ = ScheduleRound(either, schedule).bound()
    (call,) = clear_calls(round_.record, {address(name): line for name, line in round_.lines.items()})
    fills = pack_signed(round_.lines["ann"].quantities)

    round_.operate(replace(call, data=call.data.replace(fills, (1).to_bytes(4) + fills[4:], 1)))

    assert round_.settle().record.stage == Stage.SETTLED
