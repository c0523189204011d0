from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

from peerwatt import InputError, Key, Order, Prosumer
from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import Sender
from peerwatt.markets.sealed_bid.trial import gas_trial
from peerwatt.model.timeline import Timeline
from peerwatt.oracle.programme import REHEARSAL, read_programme
from peerwatt.oracle.reception import Reception
from peerwatt.oracle.service import Service
from peerwatt.simulation import testbed
from peerwatt.simulation.market import Trial
from tests.chain.node.profiles import Sequencer, behaving


def instant(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.mark.parametrize(("day", "slots"), [("2026-03-29T00:00+01:00", 92), ("2026-10-25T00:00+02:00", 100)])
def test_daily_round_follows_the_local_clock(day, slots):
    timetable = read_programme({"timezone": "Europe/Vienna", "slot_minutes": 15}).timetable
    closes = instant(day) - 3 * 1_800

    assert timetable.next_opening(closes - 12 * 3_600 - 1, []) is None
    opening = timetable.next_opening(closes - 12 * 3_600, [])
    timeline = opening.delivery.timeline
    assert (timeline.start, timeline.count, opening.deadlines[0]) == (instant(day), slots, closes)
    assert timetable.next_opening(closes - 3_600, [SimpleNamespace(timeline=timeline)]) is None


@pytest.mark.parametrize("round_slots", [24, 1])
def test_a_round_opens_with_no_spread_where_feed_in_is_above_retail(round_slots):
    values = {"rehearse_from": "2025-06-01", "round_slots": round_slots}
    tariff = {"periods": [{"from": "00:00", "to": "02:00", "retail": 0.01}]}
    now = instant("2025-07-01T00:00Z")
    grid = read_programme(values | {"tariff": tariff}).timetable.next_opening(now, []).delivery.grid
    assert (grid.retail - grid.feed_in).tolist() == ([0] * 2 + [86_000] * 22)[:round_slots]
    with pytest.raises(InputError, match="cannot pay more"):
        read_programme(values | {"tariff": {"retail": 0.01}}).timetable.next_opening(now, [])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"biding_seconds": 5}, "did you mean 'bidding_seconds'"),
        ({"mechanism": "vgc"}, "did you mean 'vcg'"),
        ({"timezone": "Europe/Viena"}, "Europe/Vienna"),
        ({"bidding_seconds": 100}, "relay_margin_seconds is over half"),
        ({"slot_minutes": 5, "round_slots": 1}, "over 48 rounds"),
        ({"mechanism": "stackelberg"}, "'schedule.file' is missing"),
        ({"tariff": {"retial": 1}}, "'tariff.retial'; did you mean 'retail'"),
    ],
)
def test_wrong_timetable_names_the_key(values, message):
    with pytest.raises(InputError, match=message):
        read_programme(values, Path())


@pytest.fixture
def bed(node):
    bed = testbed.Testbed(node, "SealedBidMarket", deposit=1_000)
    bed.admit(["ann"])
    return bed


def service_of(bed, **options):
    return Service(
        bed.desk, read_programme(REHEARSAL | {"bidding_seconds": 3_600, "stage_seconds": 3_600}), **options
    )


def test_bids_and_reveals_wait_for_confirmations(bed, node):
    service = service_of(bed, confirmations=2)
    service.work()
    with pytest.raises(InputError, match="2 blocks after its opening"):
        Reception(bed.desk, 0, 2).take_bid(bed.community.round(1), bytes(200))

    bed.wait_until(bed.community.round(1).closes_at + 1)
    service.work()  # mines a block, as it opens the next round
    service.work()
    assert bed.community.round(1).stage == Stage.BIDDING
    node.request("evm_mine")
    service.work()
    assert bed.community.round(1).stage == Stage.CLEARING


def test_pause_stops_new_rounds_and_lets_open_ones_end(bed):
    service = service_of(bed)
    service.work()
    Prosumer(bed.community, bed.keys["ann"]).bid(1, [Order(side="sell", kwh=1, price=0.1)])
    bed.community.sender.send(Key.development("owner"), bed.community.vault.call("setPaused", True))

    bed.wait_until(bed.community.round(1).closes_at + 1)
    service.work()

    assert (bed.community.round_ids(), bed.community.round(1).stage, service.troubles) == (
        [1],
        Stage.SETTLED,
        {},
    )
    assert Prosumer(bed.community, bed.keys["ann"]).withdraw() == 1_000


def test_fee_limit_holds_the_oracle_back_and_shows_as_trouble(bed):
    service = service_of(bed)
    bed.community.sender.max_fee = 1
    service.work()
    assert "above the limit" in service.troubles["opening"]

    bed.community.sender.max_fee = None
    service.work()
    assert (bed.community.round_ids(), service.troubles) == ([1], {})


def test_oracle_has_blocks_mined_on_a_chain_that_mines_no_empty_ones(bed, node, monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr("peerwatt.oracle.pulse.monotonic", lambda: clock.now)
    service = service_of(bed, confirmations=2)
    service.work()
    Prosumer(bed.community, bed.keys["ann"]).bid(1, [Order(side="sell", kwh=1, price=0.1)])

    while bed.community.round(1).stage < Stage.SETTLED and clock.now < 9_000:
        clock.now += 200
        node.request("evm_increaseTime", 200)  # which mines nothing
        service.work()

    assert (bed.community.round(1).stage, service.troubles) == (Stage.SETTLED, {})


def test_oracle_pays_for_no_block_on_a_chain_that_mines_its_own(bed, node, monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr("peerwatt.oracle.pulse.monotonic", lambda: clock.now)
    service = service_of(bed, confirmations=2)
    for clock.now in range(0, 60, 6):
        node.request("anvil_mine", int(clock.now % 12 == 0))
        service.work()
    assert list(bed.gas().steps) == ["open"]


def test_batches_are_split_for_a_chain_that_takes_95_kb(node):
    names = tuple(f"home {number}" for number in range(52))
    with behaving(node, sequencer := Sequencer()) as url:
        bed = testbed.Testbed(Node(url), "SealedBidMarket")
        bed.admit(names)
        gas_trial(bed, Trial("uniform", names, Timeline(1_751_241_600, 900, 96), True, seed=0))

        assert [(each.stage, each.difference) for each in bed.audit()] == [(Stage.SETTLED, None)]
    assert sequencer.hits == 1


def test_call_that_cannot_be_split_is_named(bed, node):
    with behaving(node, Sequencer(most_bytes=500)) as url:
        bed.desk.community = Community(Sender(Node(url)), bed.community.deployment)
        (service := service_of(bed)).work()
    assert "too large for the chain: oversized data" in service.troubles["opening"]
