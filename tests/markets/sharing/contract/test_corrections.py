"""Periods that are paid by bank, and corrections: the Vault pays for no time twice."""

import pytest

from peerwatt.chain.community.rounds import Stage
from tests.chain.community.village import address, meter, refused
from tests.markets.sharing.contract.weekend import DUE, Weekend, readings

MARKETS = ["SharingMarket"]


@pytest.fixture
def weekend(village, tmp_path):
    return Weekend(village, tmp_path)


def test_a_period_in_the_bank_records_amounts_and_moves_nothing(village, tmp_path):
    weekend = Weekend(village, tmp_path, paid_by="bank")
    village.account("bob").withdraw()
    before = village.gains()
    weekend.work()
    assert weekend.record.entries[address("bob")].amount == DUE["bob"]
    assert (weekend.record.unpaid, weekend.review()) == ({}, [])
    assert weekend.pay() == before
    assert village.vault.read("potTotal", weekend.record.id) == 0


def test_a_margin_in_the_bank_is_not_paid_from_the_pot(weekend):
    weekend.draw_up(in_bank=True).shift(ann=-5).post()
    assert weekend.pay() == {}
    assert weekend.village.vault.read("potTotal", weekend.record.id) == 0


def test_a_wrong_correction_is_disputed_like_any_period(weekend):
    weekend.work()
    weekend.pay()
    weekend.draw_up(replaces=weekend.record.id, in_bank=True).shift(ann=7, bob=-7).post()
    found = weekend.member("bob").check()
    weekend.member("bob").object(found.round, found.day)
    bond = weekend.community.deployment.bond
    assert weekend.lose_to("bob") == DUE | {"bob": DUE["bob"] + bond, "operator": -bond}


def test_no_way_leads_from_a_paid_period_to_a_second_payment(weekend):
    weekend.work()
    first = weekend.record.id
    with refused("PeriodAlreadyPosted"):
        weekend.draw_up(replaces=first, in_bank=True).open()
    weekend.pay()
    with refused("PeriodAlreadyPosted"):
        weekend.draw_up(replaces=first).open()

    second = weekend.draw_up(replaces=first, in_bank=True).open().record.id
    weekend.village.send("operator", weekend.market.call("abandon", second))

    assert weekend.record.stage == Stage.VOID
    for terms in ({"replaces": second}, {"replaces": first, "in_bank": True}):
        with refused("PeriodAlreadyPosted"):
            weekend.draw_up(**terms).open()
    weekend.draw_up(replaces=second, in_bank=True).post()
    assert weekend.pay() == DUE


def test_a_period_that_is_being_posted_cannot_be_corrected(weekend):
    first = weekend.draw_up(in_bank=True).open().record.id
    with refused("PeriodAlreadyPosted"):
        weekend.draw_up(replaces=first, in_bank=True).open()


def test_a_correction_shuts_nobody_out_of_objecting(weekend):
    weekend.work()
    weekend.pay()
    first = weekend.record
    for terms in ({"window": first.terms.window - 1}, {"mandates_by": first.terms.mandates_by - 1}):
        weekend.draw_up(replaces=first.id, in_bank=True)
        weekend.books.terms = weekend.books.terms._replace(**terms)
        with refused("BadPeriod"):
            weekend.open()


def test_the_auditor_sees_a_period_that_is_not_paid_as_agreed(weekend):
    weekend.draw_up(in_bank=True).post()
    assert weekend.review() == ["the period is paid by bank, which is not as agreed"]


def test_days_that_are_closed_for_a_new_posting_stay_closed_while_the_lost_one_is_the_newest(weekend):
    weekend.work()
    weekend.auditor.veto(lost := weekend.record.id)
    bob = weekend.member("bob")
    assert set(bob.hand_in(meter("bob"), readings(-2, -1)).values()) == {None}
    weekend.draw_up(replaces=lost)
    weekend.work()
    assert None not in bob.hand_in(meter("bob"), readings(-2, -3)).values()
