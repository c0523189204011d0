"""Honest periods, with the amounts worked out by hand, and what the chain then shows."""

import json
from datetime import timedelta

import numpy as np
import pytest

from peerwatt.chain.community.ledger import Ledger
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sharing.contract.mandates import governing
from peerwatt.oracle.audit import audit_round
from tests.chain.community.village import BOND, DEPOSIT, address, meter
from tests.markets.sharing.contract.weekend import DUE, NOON, SATURDAY, Weekend, readings

MARKETS = ["SharingMarket"]


@pytest.mark.quick("SharingMarket")
def test_a_period_takes_each_debit_only_from_its_posting_until_it_is_paid(village, tmp_path):
    weekend = Weekend(village, tmp_path)
    assert weekend.gains() == {}

    assert weekend.work() == {}

    assert weekend.gains() == {"bob": DUE["bob"], "cat": DUE["cat"], "operator": -BOND}
    found = weekend.member("bob").check()
    assert (found.amount, found.bought_kwh, found.days_compared, found.problems) == (-0.303, 3, 2, [])
    assert weekend.review() == []
    assert weekend.pay() == DUE
    assert audit_round(village.community, 1).difference is None


def test_fees_go_to_the_network_and_the_margin_to_the_community(village, tmp_path):
    mandates = {name: {"fees": 0.03} for name in NOON}
    weekend = Weekend(village, tmp_path, mandates=mandates, buy_price=0.11, sell_price=0.09, fee=0.01)
    weekend.work()
    assert weekend.review() == []
    due = {"ann": 540, "bob": -360, "cat": -360, "network": 60, "subsidy": 120}
    assert weekend.pay() == {name: amount * 10**6 for name, amount in due.items()}


@pytest.mark.parametrize(
    ("limit", "bob"),
    [
        ({"retail": 0.1}, 0),
        ({"cap": 0.3}, -1),
        ({"cap": 0.6, "cap_days": 4}, -1),
        ({"until": SATURDAY + timedelta(1)}, -1),
    ],
    ids=["price", "cap", "part of the cap", "end date"],
)
def test_a_member_takes_no_part_beyond_its_mandate_and_the_others_share_the_rest(
    village, tmp_path, limit, bob
):
    weekend = Weekend(village, tmp_path, mandates={"bob": limit})
    weekend.work()
    assert weekend.member("bob").check().problems == []
    weekend.member("bob").object(1, 1)
    assert weekend.work() == {}

    # On a day without Bob, Cat gets all of her 2 kWh.
    cat = bob * 151_500_000 - (2 + bob) * 202_000_000
    assert weekend.record.entries[address("bob")].amount == bob * 151_500_000
    assert weekend.record.entries[address("cat")].amount == cat
    assert weekend.record.debts == {address("bob"): BOND}


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"key": "static"},
        {"key": "priority", "groups": [[address("cat")]]},
        {"price": -0.033, "sit_out": False},
    ],
    ids=["dynamic", "static", "priority", "negative price"],
)
def test_the_contract_confirms_pythons_amounts_on_random_readings(village, tmp_path, rules):
    rng, names = np.random.default_rng(1), ("ann", "bob", "cat", "dan")
    mandates = {name: {"feed_in": -1} | ({"cap": 2.5} if name == "dan" else {}) for name in names}
    weekend = Weekend(village, tmp_path, dict.fromkeys(names, 0), mandates, **rules)
    for name in names:
        weekend.member(name).hand_in(
            meter(name), {time: rng.integers(-4_000, 3_000) / 1_000 for time in readings(0, 0)}
        )
    weekend.work()

    for day, name in enumerate(names):
        assert weekend.member(name).check().problems == []
        weekend.member(name).object(1, day % 2)

    assert weekend.work() == {}
    assert weekend.record.debts == {address(name): BOND for name in names}
    assert sum(bool(entry.amount) for entry in weekend.record.entries.values()) >= 3
    assert weekend.review() == []


def test_a_revocation_or_a_lower_cap_holds_only_from_the_next_period(village, tmp_path):
    weekend = Weekend(village, tmp_path)
    weekend.mandate("bob", cap=0)
    village.account("cat").leave()
    village.wait_until(village.now + 1)
    weekend.work()
    assert weekend.pay() == DUE

    following = governing(village.community, weekend.terms(start=village.now, mandates_by=2**39))
    assert {member: each.cap for member, each in following.items()} == {
        address("ann"): 50 * 10**9,
        address("bob"): 0,
    }


def test_the_operator_advances_for_a_member_who_cannot_pay_and_collects_later(village, tmp_path):
    weekend = Weekend(village, tmp_path)
    village.account("bob").withdraw()
    weekend.work()

    assert weekend.pay() == DUE | {"bob": -DEPOSIT, "operator": DUE["bob"]}
    assert weekend.member("bob").check().owed == 0.303

    village.account("bob").deposit(100)
    weekend.work()
    assert weekend.gains() == DUE
    for name in ("bob", "operator"):
        assert sum(
            entry.amount for entry in Ledger(village.community).entries(address(name))
        ) == village.balance(name)


def test_without_an_advance_the_period_is_posted_again_at_once_and_such_a_member_buys_nothing(
    village, tmp_path
):
    weekend = Weekend(village, tmp_path, guarantee=0.3)
    village.account("bob").withdraw()

    weekend.work(), weekend.work()

    assert [village.community.round(each).stage for each in (1, 2)] == [Stage.VOID, Stage.CLEARING]
    assert weekend.review() == weekend.member("bob").check().problems == []
    weekend.member("bob").object(2, 0)
    weekend.work()
    gains = weekend.pay()
    assert (gains["cat"], gains["ann"] + gains["subsidy"]) == (-404_000_000, 404_000_000)
    assert 0 < gains["subsidy"] <= 2


def test_two_periods_with_other_readings_and_the_same_amounts_differ_only_in_hashes(
    village, tmp_path, monkeypatch, request
):
    node = village.node
    request.addfinalizer(lambda: node.request("anvil_removeBlockTimestampInterval"))
    # The clock stands still unless it is moved, so both periods have the same times.
    monkeypatch.setattr(
        village, "wait_until", lambda time: (node.request("evm_mine", time), village.community.sync())
    )

    begin = node.head().time + 10_000

    def traces(folder, noon):
        start = node.request("evm_snapshot")
        node.request("anvil_setBlockTimestampInterval", 0)
        village.wait_until(begin)
        village.begin()
        weekend, first = Weekend(village, folder, noon), node.head().number + 1
        weekend.work()
        assert weekend.pay() == DUE
        hashes = [*weekend.record.terms.rates, *(each.commitment for each in weekend.record.entries.values())]
        words, storage = [], []
        for number in range(first, node.head().number + 1):
            for sent in node.request("eth_getBlockByNumber", hex(number), True)["transactions"]:
                logs = node.request("eth_getTransactionReceipt", sent["hash"])["logs"]
                words.append([sent["input"], *((log["topics"], log["data"]) for log in logs)])
                tracer = {"tracer": "prestateTracer", "tracerConfig": {"diffMode": True}}
                written = node.request("debug_traceTransaction", sent["hash"], tracer)["post"].values()
                storage += [each for account in written for each in account.get("storage", {}).items()]
        text = json.dumps(words)
        for each in hashes:
            text = text.replace(each.hex(), "HASH")
        terms_hash = f"0x{weekend.market.read('roundOf', 1)['termsHash'].hex()}"
        node.request("anvil_removeBlockTimestampInterval")
        node.request("evm_revert", start)
        return text, hashes, set(storage), terms_hash

    one = traces(tmp_path / "one", NOON)
    other = traces(tmp_path / "other", {"ann": 3, "bob": (-5, 0), "cat": (0, -6)})

    assert one[0] == other[0]
    assert one[0].count("HASH") == 2 * len(one[1])
    assert not set(one[1]) & set(other[1])
    # Storage differs in the hash of the terms, and in the place of a flag that the batch's hash decides.
    for (_, _, own, terms_hash), (_, _, theirs, _) in ((one, other), (other, one)):
        assert sorted(value for _, value in own - theirs) == [f"0x{1:064x}", terms_hash]
