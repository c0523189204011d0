"""Members' clients and the oracle, taking rounds through together."""

from dataclasses import replace

import numpy as np
import pytest

from peerwatt.chain.community import pile
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.schedule.client import DeclinedError, ScheduleMember
from peerwatt.markets.schedule.limits import Limits
from peerwatt.markets.schedule.operator import propose
from peerwatt.model.errors import InputError
from peerwatt.oracle.audit import audit_round
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.inbox import Inbox
from peerwatt.oracle.oracle import Oracle
from tests.chain.community.village import PROSUMERS, address, key, meter
from tests.markets.schedule.contract.schedule_round import (
    AS_SIGNED,
    PRICE,
    QUANTITIES,
    RETAIL,
    ScheduleRound,
    between_members,
    posted,
    scored,
)

MARKETS = ["ScheduleMarket"]
ADDRESSES = list(map(address, PROSUMERS))


class OfferedRound(ScheduleRound):
    def __init__(self, village, schedule=None, folder=None, **terms):
        schedule = schedule or between_members()
        super().__init__(village, schedule, **terms)
        self.offers = propose(village.desk, self.record, ADDRESSES, schedule)
        self.members = {name: ScheduleMember(village.community, key(name), folder) for name in PROSUMERS}

    def sign(self, name, **changes):
        limits = Limits(
            start=self.record.timeline.time(0),
            slot_minutes=1,
            sell_kwh=3,
            buy_kwh=3,
            retail=0.144,
            feed_in=0.058,
            collateral=1_000,
            forecast_kwh=QUANTITIES[name] / 1_000,
        )
        return self.members[name].sign(self.id, self.offers[address(name)], replace(limits, **changes))

    def answer(self, names=PROSUMERS):
        for name in names:
            self.village.oracle.accept(self.record, self.sign(name))
        return self

    def hand_in(self, **fed_in):
        for member, signed in self.readings(**fed_in).items():
            self.village.desk.accept_readings(self.record, member, signed)
        return self

    def advance(self):
        return self.village.oracle.advance(self.id).stage


def test_a_member_reads_signs_and_sees_its_result(village):
    round_ = OfferedRound(village)
    ann = round_.members["ann"]
    line = ann.read(round_.id, round_.offers[ann.address])
    assert (line.kwh, line.prices, line.collateral) == ((3.0,), (0.1,), 0.132)

    assert round_.answer().advance() == Stage.DELIVERING
    assert (ann.locked(), ann.result(round_.id).total) == (0.132, None)
    assert round_.hand_in(ann=2_000).advance() == Stage.SETTLED

    result = ann.result(round_.id)
    assert (result.stage, result.kwh, result.total, result.problem) == ("settled", (3.0,), 0.156, None)
    assert village.gains() == AS_SIGNED | {"ann": 156_000_000, "grid": 1_000 * RETAIL}


def test_the_oracle_waits_for_a_member_who_declines_and_then_goes_on(village):
    round_ = OfferedRound(village).answer(["ann", "bob", "cat"])
    with pytest.raises(DeclinedError, match=r"slot 0 buys at 0\.1 per kWh, beyond max_buy_price"):
        round_.sign("dan", max_buy_price=0.099)
    assert round_.advance() == Stage.BIDDING

    village.wait_until(round_.record.closes_at + 1)

    assert round_.advance() == Stage.DELIVERING
    assert round_.hand_in().advance() == Stage.SETTLED
    assert village.gains() == {"ann": 1_500 * PRICE, "bob": 500 * PRICE, "cat": -2_000 * PRICE}
    assert round_.members["ann"].result(round_.id).kwh == (1.5,)
    assert "binds no line" in round_.members["dan"].result(round_.id).problem
    assert audit_round(village.community, round_.id).difference is None


def test_a_member_declines_what_it_cannot_lock(village):
    round_ = OfferedRound(village)
    village.account("cat").withdraw(99.9)
    with pytest.raises(DeclinedError, match=r"locks 0\.2 and the free balance is 0\.1; deposit more"):
        round_.sign("cat")


def test_a_member_declines_a_line_beyond_its_tariff_or_its_budget(village):
    round_ = OfferedRound(village)
    cat = round_.members["cat"]
    line = cat.read(round_.id, round_.offers[cat.address])
    assert (line.retail, line.feed_in) == ((0.144,), (0.058,))
    assert line.readings_by.timestamp() == round_.record.delivery.readings_by
    cat.set_limits(retail=0.14, feed_in=0.058)
    with pytest.raises(DeclinedError, match=r"retail price is 0\.144 in slot 0, above your 0\.14;"):
        round_.sign("cat")
    cat.set_limits(retail=0.144, feed_in=0.058, budget=0.3)
    assert round_.sign("cat")

    later = OfferedRound(village, start=round_.record.timeline.end)
    later.members["cat"] = cat
    with pytest.raises(DeclinedError, match=r"lock 0\.2, and 0\.1 is left of your budget"):
        later.sign("cat")


def test_a_member_declines_the_line_of_another(village):
    round_ = OfferedRound(village)
    round_.offers[address("cat")] = round_.offers[address("dan")]
    with pytest.raises(DeclinedError, match=f"meant for {address('dan')}"):
        round_.sign("cat")


def test_a_member_does_not_sell_the_same_hour_twice_even_after_a_restart(village, tmp_path):
    first = OfferedRound(village, folder=tmp_path, start=village.now + 10_000)
    first.sign("ann")
    second = OfferedRound(village, folder=tmp_path, start=first.record.timeline.start)
    with pytest.raises(DeclinedError, match=f"in round {first.id}, over the same time"):
        second.sign("ann")
    assert second.sign("bob")


def test_the_oracle_takes_only_its_own_offer_signed_by_its_member_in_time(village):
    round_ = OfferedRound(village)
    in_time = round_.sign("bob")
    with pytest.raises(InputError, match="not signed by"):
        village.oracle.accept(round_.record, round_.signed("ann", "bob").pack())
    with pytest.raises(InputError, match="ends too early"):
        village.oracle.accept(round_.record, in_time[:-1])
    round_.lines["ann"] = replace(round_.lines["ann"], payments=np.array([3_000 * RETAIL]))
    with pytest.raises(InputError, match="not the line that round"):
        village.oracle.accept(round_.record, round_.signed("ann").pack())
    village.wait_until(round_.record.closes_at + 1)
    with pytest.raises(InputError, match="has closed"):
        village.oracle.accept(round_.record, in_time)


def test_a_round_has_one_schedule_and_it_fits_the_terms(village):
    record = OfferedRound(village).record
    with pytest.raises(InputError, match="already has another schedule"):
        propose(village.desk, record, ADDRESSES[::-1], between_members())
    with pytest.raises(InputError, match="posted prices are not those"):
        propose(village.desk, record, ADDRESSES, posted())
    with pytest.raises(InputError, match="a different member for each"):
        propose(village.desk, record, ADDRESSES[:1] * 4, between_members())


def test_the_oracle_can_restart_after_every_transaction(village, monkeypatch, tmp_path):
    monkeypatch.setattr(pile, "BATCH_GAS", 1)
    village.desk.inbox = Inbox(tmp_path / "inbox.sqlite")
    round_ = OfferedRound(village, scored()).answer().hand_in()

    while True:
        oracle = Oracle(Desk(village.community, key("operator"), Inbox(tmp_path / "inbox.sqlite")))
        if not (calls := oracle.due_calls(round_.record)):
            break
        oracle.send(calls[:1])

    assert village.gains() == {name: 3 * money for name, money in AS_SIGNED.items()}
    assert audit_round(village.community, round_.id).difference is None


def test_scored_days_settle_in_order_whichever_readings_come_first(village):
    monday = OfferedRound(village, scored(), start=village.now + 10_000).answer()
    tuesday = OfferedRound(village, scored(), start=monday.record.timeline.end).answer()
    assert (monday.advance(), tuesday.hand_in().advance()) == (Stage.DELIVERING, Stage.DELIVERING)

    assert (monday.hand_in(cat=-4_000).advance(), tuesday.advance()) == (Stage.SETTLED, Stage.SETTLED)

    cat = tuesday.members["cat"]
    assert (cat.result(monday.id).demerit, tuesday.record.assessments[cat.address].penalty) == (0.6, 400_000)
    assert (cat.penalty(), cat.penalty(all_days=True)) == (-0.2, 0.4)


def test_posted_readings_count_and_missing_ones_are_nothing_delivered(village):
    round_ = OfferedRound(village).answer()
    round_.hand_in(ann=None, bob=None).advance()
    village.wait_until(round_.record.timeline.end)
    round_.members["ann"].post_readings(round_.id, meter("ann"), round_.lines["ann"].quantities / 1_000)
    assert round_.advance() == Stage.DELIVERING

    village.wait_until(round_.record.delivery.readings_by + 1)

    assert round_.advance() == Stage.SETTLED
    assert village.gains() == AS_SIGNED | {"bob": 1_000 * (PRICE - RETAIL), "grid": 1_000 * RETAIL}


def test_a_waiting_member_voids_the_round_of_a_silent_operator(village):
    round_ = OfferedRound(village).answer()
    round_.advance()
    village.wait_until(round_.record.deadline + 1)

    result = round_.members["cat"].result(round_.id, wait=True)

    assert (result.stage, result.kwh, result.total) == ("void", (0.0,), 0)
    assert round_.members["cat"].balance() == 100
