"""Demerits and penalties on the chain."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from peerwatt.chain.community import pile
from peerwatt.chain.community.packing import unpack_signed
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.schedule.contract.offers import pack_plan
from peerwatt.markets.schedule.maths.penalty import WORST, Scoring, Standing
from peerwatt.markets.schedule.maths.settlement import assess
from peerwatt.oracle.audit import audit_round
from tests.chain.community.village import PROSUMERS, address, refused
from tests.markets.schedule.contract.schedule_round import (
    FEED_IN,
    HOUR,
    PRICE,
    QUANTITIES,
    RETAIL,
    ScheduleRound,
    between_members,
    market_of,
    scored,
)

MARKETS = ["ScheduleMarket"]
AS_SIGNED = {name: 3 * wh * PRICE for name, wh in QUANTITIES.items()}


def standing(village, name):
    return Standing(**market_of(village).read("standingOf", address(name)))


def penalty(village, name, scoring=Scoring.LAST_DAY):
    return market_of(village).read("penaltyOf", address(name), scoring)


def first_day(village):
    """Ann and Cat miss their forecasts by all of their size; Bob and Dan hit theirs."""
    return ScheduleRound(village, scored(forecast=QUANTITIES | {"ann": 1_500, "cat": -1_000})).cleared()


def test_a_days_demerit_sets_the_next_days_money(village):
    assert first_day(village).settle().release() == AS_SIGNED
    assert standing(village, "ann") == Standing(600_000, 1, 600_000)
    assert [penalty(village, name) for name in PROSUMERS] == [400_000, -200_000, 400_000, -200_000]

    second = ScheduleRound(village, scored()).cleared()
    gains = second.settle(second.readings(ann=4_000, bob=2_000, cat=-3_000, dan=-3_000)).release()

    sale, purchase = 3 * 1_000 * FEED_IN, 3 * 1_000 * RETAIL
    surcharges = {"ann": 0.4 * sale, "bob": -0.2 * sale, "cat": 0.4 * purchase, "dan": -0.2 * purchase}
    expected = {name: AS_SIGNED[name] - round(money) for name, money in surcharges.items()}
    assert gains == expected | {"grid": round(sum(surcharges.values()))}


@pytest.mark.parametrize(("scoring", "slots"), [(Scoring.LAST_DAY, 23), (Scoring.ALL_DAYS, 25)])
def test_pythons_integers_equal_the_contracts(village, monkeypatch, scoring, slots):
    random, standings, seen = np.random.default_rng(slots), [Standing()] * 4, set()
    for day in range(4):
        monkeypatch.setattr(pile, "BATCH_GAS", 1 if day == 2 else 10**7)
        forecast = random.integers(-3_000, 3_000, (4, slots)) * (random.random((4, slots)) > 0.1)
        error = random.normal(size=(4, slots)) * np.array([[0], [0.45], [1.5], [9]]) * np.abs(forecast)
        net = (
            forecast + error.astype(int) + random.integers(0, 9, (4, slots)) * np.array([[0], [0], [1], [1]])
        )
        trade = random.integers(-1, 2, slots) * (60, 150, 400, 2_000)[day]
        schedule = between_members(slots, {"ann": trade, "bob": -trade, "cat": trade, "dan": -trade})
        schedule = replace(schedule, scoring=scoring, forecast=forecast)
        round_ = ScheduleRound(village, schedule, feed_in=FEED_IN if day % 2 else -7_001).cleared()
        generation = dict(zip(PROSUMERS, random.integers(0, 5_000, (4, slots)), strict=True))
        readings = round_.readings(generation, **dict(zip(PROSUMERS, net, strict=True)))

        round_.settle(readings).release()

        metered = [unpack_signed(signed[:-64]) for signed in readings.values()]
        expected = assess(list(round_.lines.values()), metered, standings, round_.record.rules)
        assert [round_.record.assessments[address(name)] for name in PROSUMERS] == expected
        standings = [old.after(new.demerit) for old, new in zip(standings, expected, strict=True)]
        assert [asdict(standing(village, name)) for name in PROSUMERS] == list(map(asdict, standings))
        assert audit_round(village.community, round_.id).difference is None
        seen |= {each.penalty for each in expected}
    assert seen == {-200_000, 0, 200_000, 400_000, 600_000}


def test_penalty_and_reward_stop_at_the_signed_cover(village):
    first_day(village).settle()
    second = ScheduleRound(village, scored())
    second.lines = {name: replace(line, cover=777) for name, line in second.lines.items()}
    gains = second.cleared().settle(second.readings(cat=-(2**31 - 1), dan=-(2**31 - 1))).release()
    assert gains == AS_SIGNED | {"cat": AS_SIGNED["cat"] - 777, "dan": AS_SIGNED["dan"] + 777}
    assert "capped at 0.000000777" in audit_round(village.community, second.id).difference


def test_a_cut_line_brings_no_demerit_and_no_surcharge(village):
    first_day(village).settle()
    second = ScheduleRound(village, scored()).cleared(["ann", "bob", "cat"]).settle()
    assert second.record.fills[address("ann")].tolist() == [1_500] * 3
    assert second.record.assessments[address("ann")] == (0, 400_000, 0)
    assert standing(village, "dan").count == 1


def test_missing_readings_get_the_worst_demerit_and_no_reward(village):
    first_day(village).settle()
    second = ScheduleRound(village, scored(forecast=QUANTITIES | {"cat": -3_000, "dan": -3_000})).cleared()
    readings = second.readings(cat=None, dan=None)
    with refused("ReadingsStillDue"):
        second.count(readings)
    village.wait_until(second.record.delivery.readings_by + 1)

    assessments = second.settle(readings).record.assessments

    assert assessments[address("cat")] == (WORST, 400_000, second.record.lines[address("cat")].cover)
    assert assessments[address("dan")] == (WORST, -200_000, 0)
    metered = [np.repeat([3_000, 3_000], 3), np.repeat([1_000, 1_000], 3), None, None]
    before = [Standing().after(demerit) for demerit in (600_000, 0, 600_000, 0)]
    twin = assess(list(second.lines.values()), metered, before, second.record.rules)
    assert twin == [assessments[address(name)] for name in PROSUMERS]


def test_readings_posted_after_the_count_hold_nobody_up(village):
    round_ = first_day(village)
    village.wait_until(round_.record.delivery.readings_by + 1)
    round_.count(round_.readings(bob=None))
    round_.post("bob", round_.readings())
    assert round_.settle(round_.readings(bob=None)).release() == AS_SIGNED
    assert audit_round(village.community, round_.id).difference is None


def test_posted_readings_must_be_counted(village):
    round_ = first_day(village)
    village.wait_until(round_.record.delivery.readings_by + 1)
    calls = round_.record.count_calls(round_.readings(bob=None))
    round_.post("bob", round_.readings())
    with refused("ReadingsAlreadyPosted"):
        round_.operate(*calls)


def test_the_count_takes_only_the_meters_readings(village):
    round_ = first_day(village)
    readings = round_.readings()
    with refused("BadReadings"):
        round_.count(readings | {address("ann"): readings[address("bob")]})


def test_the_count_leaves_nobody_out(village):
    round_ = first_day(village)
    with refused("BatchMismatch"):
        round_.operate(round_.record.call("count", bytes(24), b""))


def test_nobody_is_counted_twice(village):
    round_ = first_day(village)
    calls = round_.record.count_calls(round_.readings())
    with refused("NothingToCount"):
        round_.operate(*calls, *calls)


def test_an_unscored_round_has_no_count(village):
    with refused("NothingToCount"):
        ScheduleRound(village).cleared().count()


def test_settlement_waits_for_the_whole_count(village, monkeypatch):
    round_ = first_day(village)
    monkeypatch.setattr(pile, "BATCH_GAS", 1)
    round_.operate(round_.record.count_calls(round_.readings())[0])
    with refused("CountUnfinished"):
        round_.operate(*round_.record.settle_calls(round_.readings(), {}))


def test_the_signed_forecast_cannot_be_swapped_at_settlement(village):
    round_ = first_day(village).count()
    line, (call,) = round_.lines["ann"], round_.record.settle_calls(round_.readings(), {})
    swapped = call.data.replace(pack_plan(line), pack_plan(replace(line, forecast=line.quantities)))
    with refused("BatchMismatch"):
        round_.operate(replace(call, data=swapped))


def test_a_day_is_scored_once(village):
    first = first_day(village)
    start = first.record.timeline.start + HOUR // 60
    overlapping = ScheduleRound(village, scored(), start=start).cleared()
    first.settle()
    with refused("ScoredOutOfTurn"):
        overlapping.settle()
    with refused("ScoredOutOfTurn"):
        ScheduleRound(village, scored(), start=start + 100)


def test_a_round_that_is_voided_half_settled_leaves_no_demerit(village, monkeypatch):
    first = first_day(village).count()
    later = ScheduleRound(village, scored(), start=first.record.timeline.end + 2 * HOUR).cleared().count()
    with monkeypatch.context() as patch:
        patch.setattr(pile, "BATCH_GAS", 1)
        first.operate(*first.record.settle_calls(first.readings(), {})[:2])
    assert address("cat") in first.record.assessments
    with refused("ScoredOutOfTurn"):
        later.settle()

    assert first.time_out().record.stage == Stage.VOID

    assert standing(village, "cat") == Standing()
    later.settle()
    assert standing(village, "cat") == Standing(0, 1, 0)


@pytest.mark.parametrize(
    ("counted", "settled", "finding"),
    [({"bob": None}, {}, "volumes leave out"), ({}, {"bob": None}, "counted, and then called missing")],
)
def test_the_audit_finds_readings_that_were_used_by_halves(village, counted, settled, finding):
    round_ = first_day(village)
    village.wait_until(round_.record.delivery.readings_by + 1)
    round_.count(round_.readings(**counted)).settle(round_.readings(**settled))
    assert finding in audit_round(village.community, round_.id).difference
