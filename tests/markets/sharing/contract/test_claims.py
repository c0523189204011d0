"""A battery's pay on the contract. The weekend shares 6 kWh, on which the members gain 0.516."""

from dataclasses import replace

import pytest

from peerwatt.markets.sharing.maths.rule import WHOLE
from tests.chain.community.village import BOND, address, meter
from tests.markets.sharing.contract.weekend import NOON, Weekend, readings

MARKETS = ["SharingMarket"]
CLAIMS = {"cap": 0, "retail": 1, "feed_in": 1}


def weekend_with(village, folder, claim, fees=None, **rules):
    """Dan is a battery's account, and claims on Sunday."""
    mandates = {name: {"fees": 0.086} for name in NOON} | {"dan": CLAIMS} | (fees or {})
    rules = {"battery_accounts": [address("dan")]} | rules
    return Weekend(village, folder, NOON | {"dan": (0, claim)}, mandates, **rules)


@pytest.mark.parametrize(
    ("claim", "fees", "paid", "bob"),
    [
        (0.258, {}, 0.258, -3 * 0.1225),
        (0.9, {}, 0.99 * 0.516, -3 * 0.14357),
        (0.258, {"bob": {"fees": 0.01}}, 0.258, 0),
    ],
    ids=["half of the gain", "more than the gain", "a member who accepts no such fees"],
)
def test_the_pay_stands_against_everyones_objection(village, tmp_path, claim, fees, paid, bob):
    weekend = weekend_with(village, tmp_path, claim, fees)
    assert weekend.work() == {}

    found = weekend.member("dan").check()
    assert (found.claimed, found.amount) == (claim, pytest.approx(paid))
    assert bool(found.problems) == (paid < claim)
    assert weekend.member("bob").check().amount == pytest.approx(bob, abs=1e-4)
    assert weekend.review() == []
    for name in (*NOON, "dan"):
        weekend.member(name).object(1, 1)
    assert weekend.work() == {}
    assert weekend.record.debts == {address(name): BOND for name in (*NOON, "dan")}


def test_an_owner_who_is_paid_less_than_the_rates_give_wins_its_objection(village, tmp_path):
    weekend = weekend_with(village, tmp_path, 0.258)
    weekend.draw_up().shift(dan=-1).post()

    found = weekend.member("dan").check()
    assert (found.remedy, found.day, found.certain) == ("object", 1, True)
    weekend.member("dan").object(1, 1)
    assert weekend.lose_to("dan") == {"dan": BOND, "operator": -BOND}


def test_a_cut_that_the_gain_did_not_force_is_seen_by_the_owner_and_the_auditor(village, tmp_path):
    weekend = weekend_with(village, tmp_path, 0.258)
    weekend.draw_up(
        lambda basis: replace(basis, prices=replace(basis.prices, room=basis.prices.room // 4))
    ).post()

    assert weekend.books.rates[-1].rates[0][3] < WHOLE
    assert weekend.member("dan").check().remedy == "auditor"
    assert weekend.review() != []


@pytest.mark.parametrize(
    ("rules", "cause"), [({"max_claim": 0.2}, "max_claim"), ({"battery_accounts": []}, "battery_accounts")]
)
def test_a_claim_that_is_too_large_or_not_agreed_is_refused(village, tmp_path, rules, cause):
    weekend = weekend_with(village, tmp_path, 0, **rules)
    assert cause in [*weekend.member("dan").hand_in(meter("dan"), readings(0, 0.258)).values()][1]
