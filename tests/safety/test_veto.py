"""An audit that changes something, and a veto that frees nobody from a bad trade."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from peerwatt import Prosumer
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sealed_bid.operator import open_call
from peerwatt.model.timeline import DAY
from tests.chain.community.village import address, key, meter, refused
from tests.markets.schedule.contract.schedule_round import ScheduleRound
from tests.markets.sealed_bid.contract import auction as auctions
from tests.markets.sealed_bid.contract.auction import HOUR, Auction
from tests.markets.wind.contract.wind_day import WindDay


@pytest.fixture(autouse=True)
def a_stage_before_delivery(monkeypatch):
    def terms_for(village, usual=auctions.terms_for, **terms):
        delivery, deadlines, rules = usual(village, **terms)
        return delivery, deadlines._replace(clear_by=deadlines.clear_by - 900), rules

    monkeypatch.setattr(auctions, "terms_for", terms_for)


def skimmed(village):
    """The operator moves 0.1 from Cat to Bob, which the bounds of AGV allow."""
    auction = Auction(village).revealed()
    auction.clear(adjustments={"ann": 0, "bob": 10**8, "cat": -(10**8), "dan": 0})
    return auction


def veto(village, round_, name="auditor"):
    village.send(name, round_.record.market.call("veto", round_.id))


def verdicts(peerwatt, *flags, status):
    return [each["verdict"] for each in peerwatt.json("watch", "--once", *flags, status=status)["sightings"]]


def test_with_no_auditor_the_watch_warns_and_the_money_is_gone(either, command):
    auction = skimmed(either)

    assert verdicts(command(either), "--key", "dev:auditor", status=1) == ["warning"]
    assert auction.settle().release()["bob"] == 10**8


def test_the_auditors_watch_voids_a_round_that_differs_before_it_can_pay(audited, command):
    auction, peerwatt = skimmed(audited), command(audited)
    with refused("StillOpenToVeto"):
        auction.settle()
    assert audited.oracle.due_calls(auction.record) == []

    for flags in ((), ("--key", "dev:cat"), ("--key", "dev:auditor", "--no-veto")):
        assert verdicts(peerwatt, *flags, status=1) == ["warning"]
    printed = peerwatt("watch", "--once", "--key", "dev:auditor", status=1).out

    assert printed.startswith("Round 1, vetoed: slot 0")
    assert peerwatt.json("status")["rounds"][0]["label"] == "vetoed"
    assert (auction.record.stage, auction.record.vetoed, auction.release()) == (Stage.VOID, True, {})


def test_it_lets_an_honest_round_settle(audited, command):
    auction = Auction(audited, mechanism="uniform").cleared()

    assert verdicts(command(audited), "--key", "dev:auditor", status=0) == ["clean"]
    audited.wait_until(auction.record.timeline.end)
    assert auction.settle().release() == auctions.UNIFORM


def test_it_voids_a_round_at_other_prices_than_the_auditor_has_stated(audited, command):
    auction, peerwatt = Auction(audited).bid(), command(audited)
    peerwatt("limits", "--key", "dev:auditor", "--retail", 0.1, "--feed-in", 0.058)

    assert "retail price is 0.144" in peerwatt("watch", "--once", "--key", "dev:auditor", status=1).out
    with refused("BiddingClosed"):
        auction.commit("farm", auction.seal("farm", 1_000, 60_000))
    assert auction.release() == {}


@pytest.mark.parametrize("market", ["auction", "schedule", "wind"])
def test_only_the_auditor_vetoes_and_only_until_delivery_begins(audited, market):
    def cleared():
        if market == "wind":
            return WindDay(audited).planned().rank()
        return (
            Auction(audited).cleared()
            if market == "auction"
            else ScheduleRound(audited, start=audited.now + 3 * HOUR).cleared()
        )

    first = cleared()
    for name in ("ann", "operator", "owner"):
        with refused("NotTheAuditor"):
            veto(audited, first, name)
    veto(audited, first)
    with refused("WrongStage"):
        veto(audited, first)
    assert first.release() == {}

    second = cleared()
    audited.wait_until(second.record.timeline.start + 1)
    with refused("DeadlinePassed"):
        veto(audited, second)


def test_a_vetoed_wind_round_takes_no_more_offers(audited):
    day = WindDay(audited)
    veto(audited, day)

    with refused("BiddingClosed"):
        day.offer()


def test_a_rehearsal_waits_a_stage_for_the_auditor(audited):
    delivery, deadlines, rules = auctions.terms_for(audited)
    past = replace(delivery, timeline=replace(delivery.timeline, start=audited.now - DAY))

    assert (
        audited.oracle.open(open_call(audited.desk, past, deadlines, rules)).veto_by
        == deadlines.clear_by + 600
    )


def test_the_watch_posts_readings_that_the_operator_sits_on(either, command):
    auction, peerwatt = Auction(either, mechanism="uniform").cleared(), command(either)
    either.wait_until(auction.record.timeline.end)
    deaf = SimpleNamespace(post_readings=lambda *_: None)
    Prosumer(either.community, key("ann"), Path("state"), deaf).post_readings(auction.id, meter("ann"), [3])

    assert verdicts(peerwatt, "--key", "dev:ann", status=0) == ["clean"]
    assert "The chain has not seen this account's yet" in peerwatt("status", "dev:ann").out
    either.wait_until(auction.record.delivery.readings_by - 600)
    without_ann = auction.record.settle_calls(auction.readings(ann=None), {})
    assert verdicts(peerwatt, "--key", "dev:ann", status=0) == ["clean", "posted"]

    either.wait_until(auction.record.delivery.readings_by + 1)
    with refused("ReadingsAlreadyPosted"):
        auction.operate(*without_ann)
    assert auction.settle(auction.readings(ann=None)).release() == auctions.UNIFORM
    assert address("ann") in auction.record.posted
