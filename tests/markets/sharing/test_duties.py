"""Sharing after a day-ahead market: no energy is billed while a round can still trade it."""

import tomllib
from datetime import UTC, datetime
from pathlib import Path

import pytest

from peerwatt import Order, Prosumer, SharingMember
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sharing.contract.record import periods_of
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.programme import read_programme
from peerwatt.oracle.service import Service
from tests.end_to_end.live import Live, key
from tests.markets.sharing.contract.weekend import Counter, readings
from tests.markets.sharing.test_live import TARIFF, write_readings

NOON, HOUR = {"ann": 3, "bob": -2}, 3_600
REHEARSAL = 'mechanism = "uniform"\nrehearse_from = "2025-06-01"\nreadings_seconds = 259200\n'
SHARING = '[sharing]\nenabled = true\nperiod = "day"\nsince = 2025-06-01\n'
FILES = 'meter_key = "dev:metering"\n[sharing.meters]\nfiles = ["day.csv"]\n'


class Street(Live):
    """The oracle works only when the test says so. Dan gives no mandate, so that periods wait their time."""

    def __init__(self, peerwatt, node, meter="dev:metering"):
        super().__init__(peerwatt, node, ["dan"])
        write_readings("day.csv", NOON, "2025-06-01T00:00Z", 24)
        peerwatt("deposit", 10, "--key", "dev:operator")
        for name in NOON:
            peerwatt("enrol", f"dev:{name}", "--meter", meter)
            peerwatt("deposit", 200, "--key", f"dev:{name}")
            peerwatt("mandate", 50, *TARIFF, "--since", "2025-06-01", "--key", f"dev:{name}")
        self.reach(node.head().time + 5)

    def follow(self, timetable):
        Path("timetable.toml").write_text(timetable)
        self.community.sync()
        desk = Desk.beside(Path("deployment.json"), self.community, key("operator"))
        self.service = Service(desk, read_programme(tomllib.loads(timetable), Path.cwd()))
        return self

    def periods_at(self, time=0):
        self.reach(max(time, self.node.head().time + 1))
        for _ in range(2):
            self.service.work()
        assert self.service.troubles == {}
        return periods_of(self.community)


@pytest.mark.parametrize("wait_hours", [0, 2])
def test_a_period_waits_for_the_round_of_its_day_and_then_for_readings(peerwatt, node, wait_hours):
    street = Street(peerwatt, node).follow(f"{REHEARSAL}{SHARING}wait_hours = {wait_hours}\n{FILES}")
    assert street.periods_at() == []
    for name, side in (("ann", "sell"), ("bob", "buy")):
        Prosumer(street.community, key(name)).bid(1, [Order(side=side, kwh=0.5, price=0.1, slot=12)])
    record = street.record(1)
    assert street.periods_at(record.closes_at + 1) == street.periods_at(record.closes_at + 48 * HOUR) == []
    assert street.record(1).stage == Stage.DELIVERING

    peerwatt("all-readings", "day.csv", "--meter-key", "dev:metering")
    assert len(street.periods_at()) == (not wait_hours)
    (period,) = street.periods_at(node.head().time + wait_hours * HOUR)
    assert period.entries[key("bob").address].amount == -1_500 * 101_000


def test_bill_waits_for_rounds_that_are_open_or_still_to_be_rehearsed(peerwatt, node):
    street = Street(peerwatt, node).follow(
        f'{REHEARSAL}[sharing]\nenabled = true\nmeter_key = "dev:metering"'
    )
    write_readings("june.csv", NOON, "2025-06-01T00:00Z", 720)
    bill = ("bill", "june.csv", "--month", "2025-06", "--yes")
    assert "the rehearsal has yet to trade" in peerwatt.refusal(*bill)
    street.periods_at()
    assert "round 1 has not ended" in peerwatt.refusal(*bill)


def test_no_day_is_taken_from_a_member_who_can_still_trade_it(peerwatt, node):
    street = Street(peerwatt, node, meter="dev:own").follow(REHEARSAL + SHARING)
    ann = SharingMember(street.community, key("ann"), None, Counter(street.service))

    def hand_in():
        (refusal,) = ann.hand_in(key("own"), readings(3, first=datetime(2025, 6, 1, tzinfo=UTC))).values()
        return refusal

    assert "the rehearsal has yet to trade" in hand_in()
    street.periods_at()
    assert "round 1 has not ended" in hand_in()
    street.periods_at(street.record(1).closes_at + 1)
    assert hand_in() is None


def test_no_round_is_rehearsed_on_a_day_that_has_been_billed(peerwatt, node):
    street = Street(peerwatt, node).follow(f'mechanism = "sharing"\n{SHARING}wait_hours = 0\n{FILES}')
    assert len(street.periods_at()) == 1
    street.follow(REHEARSAL).service.work()
    assert "round 1 has billed" in street.service.troubles["opening"]
    assert street.community.round_ids() == [1]
