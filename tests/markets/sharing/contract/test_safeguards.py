"""What the clients and the oracle hold where the contract cannot."""

from datetime import UTC, datetime, timedelta

import pytest

from peerwatt import InputError, NodeError, SharingAuditor
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sharing.contract.record import periods_of
from peerwatt.markets.sharing.periods import WithheldError
from peerwatt.oracle.inbox import Inbox
from peerwatt.oracle.programme import read_programme
from peerwatt.oracle.service import Service
from tests.chain.community.village import address, key, meter
from tests.markets.sharing.contract.weekend import (
    DUE,
    NOON,
    SATURDAY,
    START,
    WINDOW,
    Counter,
    Weekend,
    readings,
)

MARKETS = ["SharingMarket"]
MONDAY = SATURDAY + timedelta(2)


@pytest.fixture
def weekend(village, tmp_path):
    return Weekend(village, tmp_path)


def test_a_new_auditor_sees_a_period_only_while_it_can_veto_it_and_the_old_one_keeps_its_own(weekend):
    weekend.work()
    for name in NOON:
        weekend.mandate(name, auditor=address("dan"))
    dan = SharingAuditor(weekend.community, key("dan"), None, Counter(weekend.service))
    assert len(dan._fetch(weekend.record, 0).statements) == 3

    weekend.pay()

    with pytest.raises(WithheldError, match="not named as auditor"):
        dan._fetch(weekend.record, 0)
    assert weekend.review() == []


@pytest.mark.parametrize(
    "changes", [{"start": START + 1}, {"day_slots": [23, 25]}, {"slot_seconds": 1_800, "day_slots": [48, 48]}]
)
def test_a_period_whose_days_are_not_the_signed_ones(weekend, changes):
    weekend.draw_up(**changes).post()
    assert "the agreed one is" in weekend.review()[0]
    found = weekend.member("ann").check()
    assert (found.amount, found.remedy) == (0, "auditor")
    assert "no day of this period" in found.problems[0]


def test_a_shorter_window_than_the_agreed_one(weekend):
    weekend.retime(window_hours=100)
    weekend.draw_up(window=WINDOW).post()
    assert weekend.review() == ["members have 72 hours to object, not 100"]


def test_an_amount_from_readings_that_the_member_has_since_replaced_is_no_case_for_the_contract(weekend):
    weekend.draw_up()
    for day in ("1749254400", "1749340800"):
        weekend.village.desk.inbox.drop(None, "closed day", day)
    assert set(weekend.member("bob").hand_in(meter("bob"), readings(-2, -1)).values()) == {None}
    weekend.statements[address("bob")].days[1] = b""
    found = weekend.post().member("bob").check()
    assert found.remedy == "auditor"
    assert "other readings that this member has signed" in found.problems[0]


def test_a_file_that_differs_from_a_statement_without_readings_promises_no_win(weekend, village, tmp_path):
    weekend.work()
    weekend.folder = tmp_path / "another computer"
    weekend.member("bob").demand(1)
    weekend.work()
    kept, village.desk.inbox = village.desk.inbox, Inbox()

    found = weekend.member("bob").check(1, readings(-2, -1))

    assert (found.remedy, found.certain) == ("object", False)
    village.desk.inbox = kept
    weekend.member("bob").object(1, found.day)
    weekend.work()
    assert weekend.member("bob").check().owed > 0


def test_a_server_that_is_down_counts_as_withholding_only_after_half_of_the_window(
    weekend, village, monkeypatch
):
    def down(*_):
        raise NodeError("cannot reach it")

    weekend.work()
    monkeypatch.setattr(Counter, "request", down)
    for look in (weekend.review, weekend.member("bob").check):
        with pytest.raises(NodeError, match="Try again"):
            look()
    village.wait_until(weekend.record.object_by - WINDOW // 2)
    assert "does not give the papers" in weekend.review()[0]
    assert weekend.member("bob").check().remedy == "demand"


def test_a_backdated_mandate_does_not_move_the_first_period(weekend, village):
    del weekend.rules["since"]
    weekend.retime()
    today = datetime.fromtimestamp(village.now, UTC).date()

    (refusal,) = weekend.member("bob").hand_in(meter("bob"), readings(-2)).values()

    assert refusal == f"billing begins on {today - timedelta(today.weekday())}"
    assert weekend.work() == {}
    assert periods_of(village.community) == []


def test_the_operator_advances_nothing_to_a_member_that_owes_it(weekend, village):
    village.account("bob").withdraw()
    weekend.work()
    weekend.pay()
    for name, kwh in NOON.items():
        weekend.member(name).hand_in(meter(name), readings(kwh, first=MONDAY))

    weekend.work(), weekend.work()

    assert [each.stage for each in periods_of(village.community)] == [
        Stage.SETTLED,
        Stage.VOID,
        Stage.CLEARING,
    ]
    assert weekend.record.entries[address("bob")].amount == 0


def test_overdue_months_take_turns_to_lock_a_members_money(village, tmp_path):
    weekend = Weekend(village, tmp_path, period="month")
    weekend.member("bob").hand_in(meter("bob"), readings(-2, first=SATURDAY + timedelta(30)))

    weekend.work()
    assert len(periods_of(village.community)) == 1

    assert weekend.pay()["bob"] == DUE["bob"]
    assert [each.stage for each in periods_of(village.community)] == [Stage.SETTLED, Stage.CLEARING]


@pytest.mark.parametrize(
    ("retail", "feed_in", "cause"), [(0.07, 0.28, "swapped"), (28, 7, "the community's is 0.28")]
)
def test_a_tariff_that_is_swapped_or_in_cents_is_not_signed(weekend, retail, feed_in, cause):
    timetable = {"mechanism": "sharing", "tariff": {"retail": 0.28}}
    weekend.service = Service(weekend.village.desk, read_programme(timetable))
    with pytest.raises(InputError, match=cause):
        weekend.member("dan").give_mandate(cap=5, retail=retail, feed_in=feed_in)
