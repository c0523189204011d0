"""Honest rounds and time-outs, with the amounts worked out by hand."""

from dataclasses import replace

import pytest
from eth_account.messages import encode_typed_data
from eth_hash.auto import keccak

from peerwatt.chain.community import pile
from peerwatt.markets.schedule.contract.offers import pack_line
from peerwatt.oracle.audit import audit_round
from tests.chain.community.village import address, key
from tests.markets.schedule.contract.schedule_round import (
    AS_SIGNED,
    FEED_IN,
    PRICE,
    RETAIL,
    ScheduleRound,
    between_members,
    posted,
    scored,
)

MARKETS = ["ScheduleMarket"]


def test_members_pay_what_they_signed(village):
    round_ = ScheduleRound(village).cleared().settle()
    assert round_.release() == AS_SIGNED
    assert round_.record.slot_prices() == [PRICE]
    assert audit_round(village.community, round_.id).difference is None


def test_a_line_is_signed_as_standard_typed_data(village):
    round_ = ScheduleRound(village)
    record, line = round_.record, round_.lines["ann"]
    domain = {"name": "Peerwatt", "version": "1", "chainId": village.node.chain_id}
    fields = {"round": "uint32", "terms": "bytes32", "collateral": "uint256", "line": "bytes"}
    terms = record.market.read("roundOf", record.id)["termsHash"]
    message = encode_typed_data(
        domain | {"verifyingContract": record.market.address},
        {"Line": [{"name": name, "type": kind} for name, kind in fields.items()]},
        dict(zip(fields, (record.id, terms, line.collateral, pack_line(line)), strict=True)),
    )
    assert record.line_digest(line) == keccak(b"\x19" + message.version + message.header + message.body)


def test_whoever_declines_is_untouched_and_the_others_keep_their_price(village):
    round_ = ScheduleRound(village).cleared(["ann", "bob", "cat"]).settle()
    assert round_.release() == {"ann": 1_500 * PRICE, "bob": 500 * PRICE, "cat": -2_000 * PRICE}
    assert audit_round(village.community, round_.id).difference is None


@pytest.mark.parametrize("names", [[], ["ann", "bob"]], ids=["nobody", "sellers only"])
def test_a_round_without_two_sides_moves_no_money(village, names):
    assert ScheduleRound(village).cleared(names).settle().release() == {}


def test_a_member_who_signs_and_then_withdraws_is_skipped(village):
    round_ = ScheduleRound(village)
    village.account("dan").withdraw()
    assert round_.cleared().record.refusals[address("dan")].name == "InsufficientFunds"
    assert round_.settle().release() == {"ann": 1_500 * PRICE, "bob": 500 * PRICE, "cat": -2_000 * PRICE}


def test_a_member_without_the_role_is_skipped(village):
    round_ = ScheduleRound(village)
    village.send("owner", village.registry.call("amend", address("dan"), 0, 0))
    assert round_.bound().record.refusals[address("dan")].name == "NotAProsumer"


@pytest.mark.quick("ScheduleMarket")
def test_gaps_go_to_the_grid_and_the_charge_to_the_network(village):
    round_ = ScheduleRound(village, max_charge=20_000, max_rebate=5_000).cleared()

    gains = round_.settle(
        round_.readings(ann=1_000, cat=-500), {"ann": 7_000_000, "bob": -2_000_000}
    ).release()

    assert gains == AS_SIGNED | {
        "ann": 3_000 * PRICE - 2_000 * RETAIL - 7_000_000,
        "bob": 1_000 * PRICE + 2_000_000,
        "cat": -2_000 * PRICE + 1_500 * FEED_IN,
        "grid": 2_000 * RETAIL - 1_500 * FEED_IN,
        "network": 5_000_000,
    }


@pytest.mark.parametrize(
    ("quantities", "provider", "grid"),
    [
        ({"ann": 3_000, "cat": -3_000}, 3_000 * 40_000, 0),
        ({"ann": 3_000, "cat": -4_000}, 3_000 * 40_000 - 1_000 * 24_000, 1_000 * RETAIL),
        ({"ann": 3_000, "cat": -2_000}, 2_000 * 40_000 - 1_000 * 22_000, -1_000 * FEED_IN),
        ({"cat": -4_000}, -4_000 * 24_000, 4_000 * RETAIL),
    ],
    ids=["matched", "short", "long", "at a loss"],
)
def test_the_provider_keeps_its_margin_and_closes_with_the_grid(village, quantities, provider, grid):
    gains = ScheduleRound(village, posted(quantities)).cleared().settle().release()

    expected = {name: wh * (80_000 if wh > 0 else 120_000) for name, wh in quantities.items()}
    assert gains == expected | {"subsidy": provider} | ({"grid": grid} if grid else {})


def test_with_a_provider_a_refusal_cuts_no_other_line(village):
    gains = ScheduleRound(village, posted()).cleared(["ann", "bob", "cat"]).settle().release()
    assert (gains["ann"], gains["bob"], gains["cat"]) == (3_000 * 80_000, 1_000 * 80_000, -2_000 * 120_000)


@pytest.mark.parametrize("schedule", [between_members(3), posted()], ids=["plain", "posted"])
def test_batches_of_one_give_the_same_money(village, monkeypatch, schedule):
    whole = ScheduleRound(village, schedule).cleared(["ann", "cat", "dan"]).settle().release()
    monkeypatch.setattr(pile, "BATCH_GAS", 1)
    assert ScheduleRound(village, schedule).cleared(["ann", "cat", "dan"]).settle().release() == whole


@pytest.mark.parametrize("steps", range(5), ids=["open", "half bound", "bound", "cleared", "counted"])
def test_every_lock_returns_when_the_operator_stops(village, steps):
    round_ = ScheduleRound(village, scored(), max_rebate=1_000)
    ann = round_.signed("ann")
    half = ann.lock.pack() + keccak(pack_line(ann.line)) + ann.signature
    script = [lambda: round_.operate(round_.record.call("bind", False, half)), round_.bound, round_.clear]
    for step in [*script, round_.count][:steps]:
        step()

    village.wait_until(round_.record.deadline + 1)

    village.assert_everyone_withdraws_everything()


def test_the_providers_stake_returns_when_the_operator_stops(village):
    round_ = ScheduleRound(village, posted({"cat": -4_000})).cleared()
    assert address("subsidy") in round_.record.stakes
    assert round_.time_out().release() == {}


def test_a_signature_binds_once(village):
    round_ = ScheduleRound(village)
    ann, other = round_.signed("ann"), replace(round_.lines["ann"], collateral=10**9)
    round_.lines["ann"] = other
    round_.bind(ann, ann, round_.signed("ann"))
    assert round_.record.locked() == {key("ann").address: ann.line.collateral}
    assert village.gains() == {"ann": -ann.line.collateral}
