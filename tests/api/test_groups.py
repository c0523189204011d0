import asyncio
import sqlite3

import numpy as np
import pytest
from fastapi import HTTPException

from peerwatt import InputError
from peerwatt.api.groups import Groups
from peerwatt.api.window import Window
from peerwatt.chain.node.rpc import Node
from peerwatt.markets.sealed_bid import bidding
from peerwatt.member.account import Account
from peerwatt.oracle.inbox import Inbox
from peerwatt.simulation import testbed
from tests.oracle.test_service import service_of


@pytest.fixture
def bed(node, tmp_path):
    bed = testbed.Testbed(node, "SealedBidMarket", deposit=1_000)
    bed.admit([f"home {number}" for number in range(8)])
    bed.desk.inbox = Inbox(tmp_path / "inbox.sqlite")
    service_of(bed).work()
    return bed


def bid_of(bed, name):
    record, key = bed.community.round(1), bed.keys[name]
    bid, _ = bidding.seal(record, key.address, np.full(24, 100), np.full(24, 100_000))
    return 1, bidding.signed_for_relay(record, bid, key)


def hand_in(bed, bids, tmp_path):
    """Hand all in at once. Return each refusal, or who was on disk when the receipt came."""
    window, disk = Window(bed.desk, service_of(bed)), Inbox(tmp_path / "inbox.sqlite")
    groups = Groups(window)

    async def one(round_id, signed):
        await groups.run(
            lambda: window.reception.take_bid(window.record(round_id), signed), (round_id, signed)
        )
        return disk.keys(bed.community.round(1), "bid")

    async def together():
        return await asyncio.gather(*(one(*bid) for bid in bids), return_exceptions=True)

    return asyncio.run(together())


def test_group_is_on_disk_before_any_receipt_and_a_refusal_is_only_its_members(bed, tmp_path, monkeypatch):
    Account(bed.community, bed.keys["home 0"]).withdraw()
    poor, *good = (bid_of(bed, name) for name in bed.keys)
    bad = [poor, bid_of(bed, "home 1"), (1, b"short"), (9, good[0][1])]
    asked, batch = [], Node.batch
    monkeypatch.setattr(Node, "batch", lambda *args: asked.append(args) or batch(*args))

    outcomes = hand_in(bed, [*good, *bad], tmp_path)

    assert outcomes[:7] == [{key.address for key in list(bed.keys.values())[1:]}] * 7
    assert [type(each) for each in outcomes[7:]] == [InputError, InputError, InputError, HTTPException]
    assert "free balance is 0" in str(outcomes[7])
    assert "another bid" in str(outcomes[8])
    for function, calls in (("lockable", 9), ("balanceOf", 1)):
        selector = f"0x{bed.community.vault.abi.functions[function].hash[:4].hex()}"
        assert [count for each in asked if (count := str(each).count(selector))] == [calls]


def test_a_bid_beyond_its_accounts_limit_gets_no_receipt(bed, tmp_path):
    bed.send_all([("home 0", bed.community.vault.call("setLimit", 1))])

    refusal, taken = hand_in(bed, [bid_of(bed, "home 0"), bid_of(bed, "home 1")], tmp_path)

    assert "limit for a day" in str(refusal)
    assert taken == {bed.keys["home 1"].address}


def test_no_bid_of_a_group_is_acknowledged_if_the_disk_fails(bed, tmp_path):
    refusing = (
        f"WHEN NEW.member = '{bed.keys['home 5'].address}' BEGIN SELECT RAISE(ROLLBACK, 'disk full'); END"
    )
    bed.desk.inbox._database.execute(f"CREATE TRIGGER full BEFORE INSERT ON inbox {refusing}")

    outcomes = hand_in(bed, [bid_of(bed, name) for name in bed.keys], tmp_path)

    assert all(isinstance(each, sqlite3.Error) for each in outcomes)
    assert bed.desk.inbox.keys(bed.community.round(1), "bid") == set()
