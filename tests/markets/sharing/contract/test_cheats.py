"""Each cheat ends with the honest party whole."""

from dataclasses import replace

import pytest

from peerwatt import InputError
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sharing.periods import WithheldError
from peerwatt.oracle.audit import audit_round
from peerwatt.oracle.inbox import Inbox
from tests.chain.community.village import BOND, address, key, meter, refused
from tests.markets.sharing.contract.weekend import DUE, Weekend, readings

MARKETS = ["SharingMarket"]
BOB_WINS = {"bob": BOND, "operator": -BOND}
BOB = address("bob")


@pytest.fixture
def weekend(village, tmp_path):
    return Weekend(village, tmp_path)


def bob_objects(weekend, cause):
    found = weekend.member("bob").check()
    assert cause in found.problems[0]
    assert (found.remedy, found.certain) == ("object", True)
    weekend.member("bob").object(found.round, found.day)
    return weekend.lose_to("bob")


def test_an_amount_that_is_one_billionth_off_voids_the_period_and_the_right_one_is_then_paid(weekend):
    weekend.draw_up().shift(bob=-1, ann=1).post()
    assert len(weekend.review()) == 2

    assert bob_objects(weekend, "day 1") == BOB_WINS

    assert "add it to sharing.repost" in weekend.work()["reposting"]
    weekend.retime(repost=[1])
    weekend.work()
    assert weekend.pay() == DUE | {"bob": DUE["bob"] + BOND, "operator": -BOND}


def test_an_amount_that_is_not_the_sum_of_its_committed_days(weekend):
    books = weekend.draw_up().books
    books.entries = [each._replace(amount=each.amount - (each.member == BOB)) for each in books.entries]
    weekend.post()
    assert bob_objects(weekend, "the days sum to") == BOB_WINS


def test_a_price_beyond_the_mandate(weekend):
    def dear(basis):
        prices = replace(basis.prices, buy=basis.prices.buy * 2, sell=basis.prices.sell * 2)
        blind = {
            m: each._replace(mandate=each.mandate._replace(max_buy_price=10**6))
            for m, each in basis.members.items()
        }
        return replace(basis, prices=prices, members=blind)

    weekend.draw_up(dear).post()
    assert bob_objects(weekend, "the readings give 0") == BOB_WINS


@pytest.mark.parametrize(
    "rate",
    [(0, 0, 10**9 + 1, 0, 0), (0, 0, 0, 10**9 + 1, 0), (0, 1, 0, 0, 0)],
    ids=["buy share", "sell share", "negative fee"],
)
def test_a_rate_that_no_community_can_have(weekend, rate):
    weekend.draw_up().books.rates[0].rates[3] = rate
    weekend.recommit().post()
    assert bob_objects(weekend, "a share is above 1") == BOB_WINS


def test_rates_for_more_slots_than_the_day_has(village, tmp_path):
    weekend = Weekend(village, tmp_path, {"ann": 3})
    weekend.mandate("bob")
    village.wait_until(village.now + 1)
    weekend.draw_up().books.rates[0].rates.append((0, 0, 0, 0, 0))
    weekend.recommit().post()
    assert bob_objects(weekend, "day 0") == BOB_WINS


def test_a_wrong_share_that_no_member_can_see_is_vetoed_by_the_auditor(weekend):
    books = weekend.draw_up().books
    books.rates[1].rates[12] = (101_000, 101_000, 10**9, 10**9, 0)
    weekend.shift(bob=-50_500_000, cat=-50_500_000).post()
    assert weekend.member("bob").check().problems == []

    assert "buyers' share is 1,000,000,000" in weekend.review()[0]
    weekend.auditor.veto(1)

    weekend.work()
    assert weekend.gains() == {}


def test_a_member_that_is_left_out(weekend, village):
    weekend.draw_up(
        lambda basis: replace(
            basis,
            members={m: e for m, e in basis.members.items() if m != BOB},
            places=weekend.agreement.options.places(2, lambda *_: []),
        )
    )
    weekend.post()
    assert "left out" in audit_round(village.community, 1).difference
    assert bob_objects(weekend, "left out") == BOB_WINS


def test_a_day_that_was_handed_in_and_is_called_missing(weekend):
    weekend.draw_up(lambda basis: basis.signed[BOB].__setitem__(1, b"")).post()
    assert bob_objects(weekend, "day 1") == BOB_WINS


def test_without_a_receipt_the_member_is_told_not_to_object(village, tmp_path):
    weekend = Weekend(village, tmp_path, {"ann": 3, "cat": -2})
    weekend.mandate("bob")
    village.wait_until(village.now + 1)
    weekend.work()

    assert weekend.member("bob").check().problems == []
    assert weekend.member("bob").check(1, readings(-2, -2)).remedy == "auditor"
    assert set(weekend.member("bob").hand_in(meter("bob"), readings(-2, -2)).values()) == {
        "its period is being billed; once that is over, hand it in for a correction"
    }


def test_signed_readings_that_are_not_the_members_own_file_are_named(weekend):
    weekend.work()
    found = weekend.member("bob").check(1, readings(-2, -1.5))
    assert (found.remedy, len(found.problems)) == ("auditor", 1)
    assert "2025-06-08T12:00+00:00 -2000 Wh are signed, and yours are -1500" in found.problems[0]


def test_data_that_is_withheld_for_good(weekend, village):
    weekend.work()
    village.desk.inbox = Inbox()
    assert weekend.member("bob").check().remedy == "demand"
    assert "does not give the papers" in weekend.review()[0]

    weekend.member("bob").demand(1)

    assert weekend.lose_to("bob") == BOB_WINS


def test_data_that_is_shown_only_at_the_last_moment_leaves_time_to_object(weekend, village):
    weekend.draw_up().shift(bob=-5, ann=5).post()
    village.wait_until(weekend.record.object_by - 600)
    weekend.member("bob").demand(1)
    village.wait_until(weekend.record.object_by + 600)
    weekend.work()
    village.desk.inbox = Inbox()

    assert weekend.record.stage == Stage.CLEARING
    assert bob_objects(weekend, "day 1") == BOB_WINS


def test_a_debit_above_the_cap(weekend):
    weekend.draw_up().shift(bob=-50 * 10**9 - DUE["bob"] - 1).open()
    with refused("AboveTheCap"):
        weekend.send_entries(weekend.books.entries)
    weekend.send_entries(weekend.shift(bob=1).books.entries)


def test_a_short_period_takes_only_its_part_of_the_cap(village, tmp_path):
    weekend = Weekend(village, tmp_path, mandates={"bob": {"cap_days": 20}})
    weekend.draw_up().shift(bob=-5 * 10**9 - DUE["bob"] - 1).open()
    with refused("AboveTheCap"):
        weekend.send_entries(weekend.books.entries)


def test_a_period_posted_twice(weekend, village):
    weekend.work()
    assert weekend.pay() == DUE
    terms = weekend.record.terms
    for again in (terms, terms._replace(start=terms.start + 86_400), terms._replace(replaces=1)):
        with refused("PeriodAlreadyPosted"):
            village.send("operator", weekend.market.call("open", again))


def test_a_false_objection_costs_its_member_the_bond_and_holds_up_nobody(weekend):
    weekend.work()
    weekend.member("bob").object(1, 0)
    assert weekend.work() == {}
    with refused("AlreadyChallenged"):
        weekend.member("bob").object(1, 1)
    assert weekend.pay() == DUE | {"bob": DUE["bob"] - BOND, "operator": BOND}


def test_an_operator_that_falls_silent_while_posting(weekend, village):
    weekend.draw_up().open().send_entries(weekend.books.entries)
    village.wait_until(weekend.record.deadline + 1)
    assert village.account("bob").withdraw() == 100
    assert weekend.gains() == {"bob": -100 * 10**9}


def test_a_seller_needs_no_operator_to_be_paid(weekend, village):
    weekend.work()
    village.wait_until(weekend.record.payable_after + 1)
    assert village.account("ann").withdraw() == 100.606


def test_the_server_shows_a_statement_only_to_its_member_and_the_auditor(weekend):
    weekend.work()
    bob = weekend.member("bob")
    assert list(bob._fetch(weekend.record).statements) == [BOB]
    with pytest.raises(WithheldError, match="not named as auditor"):
        bob._fetch(weekend.record, offset=0)
    bob._key = type("Impostor", (), {"address": address("ann"), "_key": key("bob")._key})
    with pytest.raises(WithheldError, match="not signed by"):
        bob._fetch(weekend.record)
    with pytest.raises(InputError, match="not signed by"):
        bob.hand_in(meter("ann"), readings(0, 0))


def test_signed_readings_in_a_statement_are_no_proof_against_a_day_that_is_billed_as_nothing(
    weekend, tmp_path
):
    weekend.draw_up().shift(bob=151_500_000, ann=-151_500_000).post()
    assert weekend.member("ann").check().remedy == weekend.member("bob").check().remedy == "object"
    weekend.folder = tmp_path / "no receipts"
    assert (weekend.member("ann").check().remedy, weekend.member("bob").check().remedy) == (
        "object",
        "auditor",
    )
