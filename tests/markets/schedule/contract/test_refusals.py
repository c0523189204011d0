"""What the contract refuses a dishonest operator, and what only the audit finds."""

from dataclasses import replace

import numpy as np
import pytest

from peerwatt.chain.node.abi import abi_of
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.markets.schedule.contract.calls import bind_calls
from peerwatt.markets.schedule.maths.penalty import Scoring
from peerwatt.markets.schedule.operator import open_call
from peerwatt.oracle.audit import audit_round
from tests.chain.community.village import address, refused
from tests.markets.schedule.contract.schedule_round import (
    FEED_IN,
    PRICE,
    RETAIL,
    ScheduleRound,
    between_members,
    posted,
    terms_for,
)

MARKETS = ["ScheduleMarket"]


def with_rules(terms, **changes):
    return replace(terms, rules=replace(terms.rules, **changes))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda terms: replace(terms, sign_by=1),
        lambda terms: replace(terms, sign_by=terms.clear_by),
        lambda terms: replace(terms, clear_by=terms.delivery.timeline.start + 1),
        lambda terms: with_rules(terms, sell_prices=None),
        lambda terms: with_rules(terms, buy_prices=np.full(2, PRICE), sell_prices=np.full(2, PRICE)),
        lambda terms: with_rules(terms, buy_prices=np.array([RETAIL + 1])),
        lambda terms: with_rules(terms, sell_prices=np.array([FEED_IN - 1])),
        lambda terms: with_rules(terms, sell_prices=terms.rules.buy_prices + 1),
        lambda terms: with_rules(terms, scoring=Scoring.LAST_DAY),
    ],
    ids=["past", "no time", "late", "one price", "length", "dear", "cheap", "crossed", "too short to score"],
)
def test_bad_terms_open_no_round(village, spoil):
    with refused("BadTerms"):
        village.send("operator", open_call(village.desk, spoil(terms_for(village, posted()))))


@pytest.mark.parametrize("provider", [address("grid"), address("network"), ZERO_ADDRESS])
def test_the_provider_needs_an_account_of_its_own(village, provider):
    abi, d = abi_of("ScheduleMarket"), village.community.deployment
    args = abi.functions["constructor"].encode(d.vault, d.registry, d.reputation, d.grid, d.network, provider)
    with refused("AccountsMustDiffer"):
        village.send("owner", Call(None, abi.bytecode + args, "deploy"))


@pytest.mark.parametrize("signer", ["operator", "bob"])
def test_a_line_that_its_member_did_not_sign_is_refused(village, signer):
    round_ = ScheduleRound(village)
    with refused("NotSigned"):
        round_.bind(round_.signed("ann", signer))


@pytest.mark.parametrize("change", [{"collateral": 10**10}, {"payments": np.array([3_000 * FEED_IN])}])
def test_a_line_that_was_changed_after_signing_is_refused(village, change):
    round_ = ScheduleRound(village)
    with refused("NotSigned"):
        round_.bind(replace(round_.signed("ann"), line=replace(round_.lines["ann"], **change)))


def test_a_signature_is_void_in_another_round_with_the_same_terms(village):
    first = ScheduleRound(village)
    second = village.oracle.open(open_call(village.desk, first.record.terms))
    with refused("NotSigned"):
        first.operate(*bind_calls(second, [first.signed("ann")]))


def test_only_the_operator_binds(village):
    round_ = ScheduleRound(village)
    with refused("NotTheOperator"):
        village.send("ann", *bind_calls(round_.record, [round_.signed("ann")]))


def test_a_signature_expires_with_the_deadline(village):
    round_ = ScheduleRound(village)
    village.wait_until(round_.record.terms.clear_by + 1)
    with refused("DeadlinePassed"):
        round_.bound()


def test_terms_cannot_be_swapped(village):
    round_ = ScheduleRound(village)
    terms = with_rules(round_.record.terms, mechanism="other").to_abi()
    with refused("WrongTerms"):
        round_.operate(round_.record.market.call("bind", round_.id, terms, True, b""))


def test_no_line_joins_after_the_last_batch(village):
    round_ = ScheduleRound(village).bound(["ann"])
    with refused("WrongStage"):
        round_.bound(["cat"])


def test_a_record_that_ends_early_is_refused(village):
    round_ = ScheduleRound(village)
    with refused("MalformedBatch"):
        round_.operate(round_.record.call("bind", True, bytes(127)))


@pytest.mark.parametrize(
    ("error", "outcomes"),
    [
        ("BeyondTheLine", {"ann": (3_001, 3_001 * PRICE)}),
        ("BeyondTheLine", {"cat": (1, RETAIL)}),
        ("WorseThanSigned", {"ann": (3_000, 3_000 * PRICE - 1)}),
        ("WorseThanSigned", {"cat": (-1_000, -1_000 * PRICE - 1)}),
        ("WorseThanSigned", {"cat": (0, -1)}),
        ("PriceOutOfBounds", {"ann": (3_000, 3_000 * RETAIL + 1)}),
        ("PriceOutOfBounds", {"cat": (-2_000, -2_000 * FEED_IN + 1)}),
        ("PriceOutOfBounds", {"ann": (0, 1)}),
        ("EnergyUnbalanced", {"ann": (2_999, 3_000 * PRICE)}),
        ("MoneyUnbalanced", {"ann": (3_000, 3_000 * PRICE + 1)}),
    ],
)
def test_a_clearing_must_keep_to_the_lines(village, error, outcomes):
    round_ = ScheduleRound(village).bound()
    with refused(error):
        round_.clear_as(**outcomes)


def test_each_slot_balances_by_itself(village):
    round_ = ScheduleRound(village, between_members(2)).bound()
    ann, cat = np.array([2_000, 3_000]), np.array([-2_000, -1_000])
    with refused("EnergyUnbalanced"):
        round_.clear_as(ann=(ann, ann * PRICE), cat=(cat, cat * PRICE))


def test_an_imbalance_in_an_earlier_batch_is_remembered(village):
    round_ = ScheduleRound(village).bound()
    below, _ = next(round_.record.pending.batches(1))
    round_.clear_as(["dan"], below, dan=(-1_000, -1_000 * PRICE))
    with refused("EnergyUnbalanced"):
        round_.clear_as(["ann", "bob", "cat"])
    assert round_.time_out().release() == {}


def test_a_bound_line_cannot_be_dropped(village):
    round_ = ScheduleRound(village).bound()
    with refused("BatchMismatch"):
        round_.clear_as(["ann", "cat", "dan"])


def test_a_bound_line_cannot_be_swapped(village):
    round_ = ScheduleRound(village).bound()
    round_.lines["cat"] = replace(round_.lines["cat"], payments=np.array([-2_000 * RETAIL]))
    with refused("BatchMismatch"):
        round_.clear_as(cat=(-2_000, -2_000 * PRICE))


def test_no_member_owes_more_than_it_locked(village):
    round_ = ScheduleRound(village)
    round_.lines["ann"] = replace(round_.lines["ann"], collateral=round_.lines["ann"].collateral - 1)
    with refused("DebitBeyondLock"):
        round_.cleared()


@pytest.mark.parametrize("outcome", [(3_000, 3_000 * 80_001), (2_000, 2_000 * 80_000)], ids=["favour", "cut"])
def test_a_provider_trades_whole_lines_at_its_prices(village, outcome):
    round_ = ScheduleRound(village, posted()).bound()
    with refused("NotAtPostedPrice"):
        round_.clear_as(ann=outcome)


def test_a_provider_must_be_able_to_pay_its_loss(village):
    village.account("subsidy").withdraw()
    with refused("StakeRefused"):
        ScheduleRound(village, posted({"cat": -4_000})).cleared()


@pytest.mark.parametrize("charges", [{"ann": 3_000 * 20_000 + 1}, {"ann": -1}, {"cat": 1}])
def test_the_network_charge_keeps_to_the_terms(village, charges):
    round_ = ScheduleRound(village, max_charge=20_000).cleared()
    with refused("ChargeOutOfBounds"):
        round_.settle(charges=charges)


def test_readings_must_come_from_the_meter(village):
    round_ = ScheduleRound(village).cleared()
    readings = round_.readings()
    with refused("BadReadings"):
        round_.settle(readings | {address("ann"): readings[address("bob")]})


def test_the_audit_finds_a_cut_that_favours_a_seller(village):
    round_ = ScheduleRound(village).bound(["ann", "bob", "cat"])
    round_.clear_as(["ann", "bob", "cat"], ann=(1_000, 1_000 * PRICE))
    assert (
        f"{address('ann')} sells 1.000 kWh for 0.100000000, and the signed lines give it 1.500 kWh"
        in audit_round(village.community, round_.id).difference
    )
