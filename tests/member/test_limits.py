"""A member's tariff and budget, against an operator that opens what it likes."""

import json
from pathlib import Path

import numpy as np
import pytest

from peerwatt import InputError, Order, Prosumer
from peerwatt.markets.sealed_bid.contract.terms import Deadlines
from peerwatt.model.timeline import DAY
from tests.member.street import BUY, HOUR, Street, prices

OWN = {"retail": 0.144, "feed_in": 0.058}


@pytest.fixture
def street(node, tmp_path):
    return Street(node, tmp_path)


@pytest.mark.quick
def test_a_stated_retail_price_takes_the_lock_only_of_a_member_without_a_tariff(street):
    street.member("ann").set_limits(**OWN)
    record, sale = street.open(prices(retail=8.3), ceiling=144_000), [Order(side="sell", kwh=10, price=0.06)]
    block = street.node.head().number
    with pytest.raises(InputError, match=r"round 1: its retail price is 8\.3 in slot 0, above your 0\.144"):
        street.member("ann").bid(1, sale)
    assert street.node.head().number == block
    assert not (street.folder / "openings").exists()

    street.member("bob").bid(1, sale, collateral=90)
    street.member("cat").bid(1, [Order(side="buy", kwh=10, price=0.14)], collateral=2)
    street.finish(record)
    assert street.member("bob").result(1).total < -80


def test_terms_beyond_the_tariff_are_refused_and_those_within_it_are_not(street):
    ann = street.member("ann")
    ann.set_limits(**OWN)
    for record, cause in [
        (street.open(prices(retail=[0.144] * 23 + [0.144001]), ceiling=144_000), "0.144001 in slot 23"),
        (
            street.open(prices(feed_in=0.05), floor=58_000),
            "feed-in price is 0.05 in slot 0, below your 0.058",
        ),
        (street.open(ceiling=145_000), "ceiling is 0.145, above your highest retail price of 0.144"),
        (street.open(floor=57_000), "floor is 0.057, below your lowest feed-in price of 0.058"),
        (street.open(prices(charge=0.087)), "network charge is up to 0.087, above your spread of 0.086"),
    ]:
        with pytest.raises(InputError, match=cause):
            ann.bid(record.id, BUY)
    for grid in (prices(charge=0.086), prices(retail=0.14, feed_in=0.06)):
        assert ann.bid(street.open(grid).id, BUY)


def test_a_tariff_by_time_of_use_holds_slot_by_slot_on_its_own_clock(street, save):
    periods = '[[tariff.periods]]\nfrom = "03:00"\nto = "04:00"\nretail = 0.01'
    ann = street.member("ann")
    ann.set_limits(tariff=save(f'timezone = "+02:00"\n[tariff]\nretail = 0.3\n{periods}', "own.toml"))
    with pytest.raises(InputError, match=r"0\.144 in slot 1, above your 0\.01"):
        ann.bid(street.open().id, BUY)
    # The contract takes no feed-in above retail, so an honest operator lowers it.
    night = np.arange(24) == 1
    assert ann.bid(street.open(prices(np.where(night, 0.01, 0.3), np.where(night, 0.01, 0.058))).id, BUY)


def test_a_dynamic_tariff_is_read_again_and_never_guessed(street, save):
    record, ann = street.open(), street.member("ann")
    rows = ["time,retail,feed_in", *(f"{record.timeline.label(slot)},0.144,0.058" for slot in range(24))]
    ann.set_limits(tariff=save(rows[:-1], "own.csv"))
    with pytest.raises(InputError, match=r"own\.csv has no prices from"):
        ann.bid(1, BUY)
    save(rows, "own.csv")
    assert ann.bid(1, BUY)


def test_the_budget_counts_locks_and_losses_for_a_day_across_restarts(street):
    street.member("ann").set_limits(budget=10)
    first = street.open()
    street.member("ann").bid(1, BUY, collateral=6)
    street.member("bob").bid(1, [Order(side="sell", kwh=2, price=0.06)])
    street.open()
    with pytest.raises(InputError, match="it would lock 5, and 4 is left of your budget of 10 a day"):
        street.member("ann").bid(2, BUY, collateral=5)

    street.finish(first)
    left = 10 + street.member("ann").result(1).total
    assert 9 < left < 10
    third = street.open()
    with pytest.raises(InputError, match="left of your budget"):
        street.member("ann").bid(third.id, BUY, collateral=left + 1e-9)
    street.member("ann").bid(third.id, BUY, collateral=left)

    joined = street.community.sync().time
    street.wait_until(joined + DAY - HOUR)
    with pytest.raises(InputError, match="left of your budget"):
        street.member("ann").bid(street.open().id, BUY, collateral=1)
    street.wait_until(joined + DAY + 1)
    assert street.member("ann").bid(street.open().id, BUY, collateral=10)


def test_a_lock_from_another_device_counts_until_a_day_after_the_close(street):
    first, ann = street.open(), street.member("ann")
    Prosumer(street.community, street.keys["ann"]).bid(1, BUY, collateral=10)
    ann.set_limits(budget=10)
    street.wait_until(first.closes_at + DAY - 600)
    with pytest.raises(InputError, match="0 is left of your budget"):
        ann.bid(street.open().id, BUY, collateral=1)
    street.wait_until(first.closes_at + DAY + 1)
    assert ann.bid(2, BUY, collateral=10)


def test_a_bid_that_a_server_holds_counts_until_it_can_no_longer_lock(street):
    street.member("ann").set_limits(budget=10)
    first = street.open()
    street.through_a_server_that_holds_back("ann").bid(1, BUY, collateral=10)
    assert street.member("ann").locked() == 0
    with pytest.raises(InputError, match="0 is left of your budget"):
        street.member("ann").bid(street.open().id, BUY, collateral=1)
    with pytest.raises(InputError, match="overlaps round 1"):
        street.member("ann").bid(street.open(start=first.timeline.start).id, BUY, collateral=1)

    street.wait_until(first.deadline + 1)
    assert street.member("ann").bid(street.open().id, BUY, collateral=10)


def test_a_flood_of_rounds_hides_no_loss(street, monkeypatch):
    monkeypatch.setattr("peerwatt.member.joins.JOIN_WINDOW", 1)
    first, ann = street.open(), street.member("ann")
    ann.set_limits(budget=10)
    ann.bid(1, BUY, collateral=10)
    street.member("bob").bid(1, [Order(side="sell", kwh=2, price=0.06)])
    street.finish(first)
    with pytest.raises(InputError, match="left of your budget"):
        street.member("ann").bid(street.open().id, BUY, collateral=10)


def test_nobody_joins_two_rounds_over_the_same_time_unless_one_is_void(street):
    first, ann = street.open(), street.member("ann")
    late = Deadlines(*(first.deadline + n * HOUR for n in range(1, 5)))
    second = street.open(start=first.timeline.end - HOUR, deadlines=late)
    ann.bid(1, BUY, collateral=1)
    with pytest.raises(InputError, match="round 2: it overlaps round 1"):
        ann.bid(2, BUY, collateral=1)
    with pytest.raises(InputError, match="no round is open"):
        ann.open_round()
    assert street.member("bob").bid(2, BUY)

    street.wait_until(first.deadline + 1)
    assert ann.result(1, wait=True).stage == "void"
    assert ann.open_round().id == second.id
    assert ann.bid(2, BUY)
    assert ann.bid(street.open(start=second.timeline.end).id, BUY)


def test_a_round_off_a_devnet_must_leave_a_quarter_of_an_hour_for_readings(street, monkeypatch):
    start, ann = street.community.now + DAY, street.member("ann")
    short, fair = (street.open(start=start, readings_by=start + DAY + left) for left in (899, 900))
    monkeypatch.setattr(type(street.node), "is_devnet", False)
    monkeypatch.setattr("peerwatt.chain.node.sender.refuse_development_key", lambda *_: None)
    with pytest.raises(InputError, match="readings are due 899 seconds after delivery"):
        ann.bid(short.id, BUY)
    assert ann.bid(fair.id, BUY)


def test_a_round_shows_what_a_member_risks(street, peerwatt):
    record = street.open(prices(retail=[8.3] + [0.144] * 23, charge=0.01), "agv")
    shown = street.member("ann").round(1)
    assert (shown.retail[:2], shown.feed_in, shown.network_charge) == ((8.3, 0.144), (0.058,) * 24, 0.01)
    assert (shown.payment_rule, shown.readings_by.timestamp()) == (
        "order-bounded",
        record.delivery.readings_by,
    )

    assert peerwatt.json("status")["rounds"][0]["terms"]["retail"] == list(shown.retail)
    for told in (
        peerwatt("status").out,
        peerwatt("bid", "buy", 1, 0.1, "--collateral", 20, "--key", "dev:ann").out,
    ):
        assert all(each in told for each in ("0.144 to 8.3", "0.058", "up to 0.01", "order-bounded"))


def test_the_command_states_limits_one_by_one_for_every_client_of_that_key(street, peerwatt):
    ann = ("--key", "dev:ann")
    assert "not stated" in peerwatt("limits", *ann).out
    peerwatt("limits", "--retail", 0.14, "--feed-in", 0.058, *ann)
    peerwatt("limits", "--budget", 20, *ann)
    street.member("ann").bid(street.open(prices(retail=0.14)).id, BUY, collateral=5)
    shown = peerwatt.json("limits", *ann)
    assert (shown["tariff"]["retail"], shown["budget"], shown["at_stake"]) == (0.14, 20, 5)

    street.open()
    assert "above your 0.14" in peerwatt.refusal("bid", "buy", 1, 0.1, *ann)
    peerwatt("bid", "buy", 1, 0.1, "--round", 2, "--key", "dev:bob")
    peerwatt("limits", "--clear", *ann)
    assert "It locks" in peerwatt("bid", "buy", 1, 0.1, *ann).out


def test_bad_limits_are_named_and_change_nothing(street, peerwatt, save):
    peerwatt("limits", "--budget", 20, "--key", "dev:ann")
    for flags, cause in [
        (["--retail", 0.3], "give both"),
        (["--retail", 0.05, "--feed-in", 0.3], "cannot pay more than it asks"),
        (["--budget", -1], "greater than or equal to 0"),
        (["--budget", "nan"], "finite"),
        (["--retail", 0.3, "--feed-in", 0.1, "--tariff", "own.csv"], "keep one"),
        (["--tariff", "own.csv"], "there is no file"),
        (["--tariff", save("retail = 0.3", "bare.toml")], "has no table [tariff]"),
        (["--tariff", save("[tariff]\nretial = 0.3", "slip.toml")], "did you mean 'retail'"),
        (["--tariff", save('timezone = "Mars"\n[tariff]', "zone.toml")], "Mars"),
    ]:
        assert cause in peerwatt.refusal("limits", *flags, "--key", "dev:ann")
    assert peerwatt.json("limits", "--key", "dev:ann")["budget"] == 20

    (file,) = Path("state/limits").iterdir()
    file.write_text(json.dumps(json.loads(file.read_text()) | {"version": 2}))
    street.open()
    assert "format version 2" in peerwatt.refusal("bid", "buy", 1, 0.1, "--key", "dev:ann")
