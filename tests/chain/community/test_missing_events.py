"""Nodes that leave events out: the index heals, or says what it lacks, and a member still gets out."""

import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

from peerwatt import Order, Prosumer
from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.founding import Enrolment, enrol
from peerwatt.chain.community.roll_call import call_roll
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import Sender
from peerwatt.markets.sharing.contract.mandates import REVOCATION, mandate_call
from peerwatt.member.account import connect
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.service import Service
from peerwatt.simulation import testbed
from tests.chain.node.profiles import Profile, Pruned, behaving, error, result
from tests.end_to_end.live import BUY, SELL, Live, eventually, key
from tests.oracle.test_service import service_of

LOCK = 12.64


class Short(Profile):
    """Answers so many queries for logs with none."""

    answers = 0

    def each(self, request, forward):
        if request["method"] == "eth_getLogs" and self.hits < self.answers:
            return self.hit(result(request, []))
        return forward(request)


@pytest.fixture
def bed(node, peerwatt):
    """Round 1 is open, and Ann's state folder has seen that."""
    bed = testbed.Testbed(node, "SealedBidMarket", deposit=1_000)
    bed.admit(["ann", "bob"])
    bed.community.deployment.save(Path("deployment.json"))
    service_of(bed).work()
    peerwatt("status", "dev:ann")
    return bed


def bid(bed):
    for name, order in (("ann", SELL), ("bob", BUY)):
        Prosumer(bed.community, bed.keys[name]).bid(1, [order])


def abandon(bed):
    bed.wait_until(bed.community.round(1).deadline + 1)
    bed.node.request("anvil_mine", 20)


def forget(condition):
    (index,) = Path("state").glob("*-reader.sqlite")
    with closing(sqlite3.connect(index)) as database, database:
        assert database.execute(f"DELETE FROM events WHERE {condition}").rowcount


def test_one_short_answer_is_made_good_at_once(bed, peerwatt):
    bid(bed)
    with behaving(bed.node, short := Short(answers=1)) as url:
        assert peerwatt.json("status", "dev:ann", "--rpc", url)["account"]["locked"] == LOCK
    assert short.hits == 1


def test_status_loses_no_money_that_is_locked_while_it_reads(bed, peerwatt):
    asked = bed.community.vault.call("balanceOf", key("ann").address).data.hex()

    class Meanwhile(Profile):
        def each(self, request, forward):
            if asked in str(request) and not self.hits:
                self.hit(bid(bed))
            return forward(request)

    with behaving(bed.node, meanwhile := Meanwhile()) as url:
        account = peerwatt.json("status", "dev:ann", "--rpc", url)["account"]
    assert (account["free"] + account["locked"], meanwhile.hits) == (1_000, 1)


@pytest.mark.parametrize("name", ["Committed", "Opened", "Enrolled", "Deposited"])
def test_index_with_an_old_gap_heals(bed, peerwatt, name):
    bid(bed)
    abandon(bed)
    bed.admit(["cat"])
    whole = peerwatt.json("status", "dev:ann")
    forget(f"name = '{name}' AND block = (SELECT min(block) FROM events WHERE name = '{name}')")

    assert peerwatt.json("status", "dev:ann") == whole
    assert "Withdrew 1,000.00" in peerwatt("withdraw", "--key", "dev:ann").out


@pytest.mark.parametrize("name", ["Revealed", "Cleared", "Metered"])
def test_gap_in_an_ended_round_is_not_taken_for_a_cheat(bed, peerwatt, name):
    bid(bed)
    bed.wait_until(bed.community.round(1).closes_at + 1)
    bed.wait_until(bed.oracle.advance(1).delivery.readings_by + 1)
    assert bed.oracle.advance(1).stage == Stage.SETTLED
    bed.admit(["cat"])
    whole = peerwatt.json("status", "dev:ann")
    forget(f"block IN (SELECT block FROM events WHERE name = '{name}')")

    assert peerwatt.json("audit")["failures"] == 0
    assert peerwatt.json("status", "dev:ann") == whole


@pytest.mark.parametrize("name", ["Amended", "MeterChanged", "MandateGiven"])
def test_oracle_finds_a_lost_change_to_a_member_and_mends_it_or_stands_still(node, name):
    bed = testbed.Testbed(node, "SealedBidMarket", "SharingMarket")
    bed.admit(["ann"])
    ann, registry, meter = key("ann").address, bed.community.registry, key("new meter").address
    for call in (("amend", ann, 7, 1), ("proposeMeter", ann, meter)):
        bed.community.sender.send(key("owner"), registry.call(*call))
    bed.send_all([("ann", registry.call("acceptMeter", meter))])
    bed.send_all([("ann", mandate_call(bed.community.markets["SharingMarket"], ann, REVOCATION))])
    bed.admit(["bob"])
    (lost,) = bed.community.events.named(name)

    class Forgetful(Profile):
        forgets = True

        def each(self, request, forward):
            answer = forward(request)
            if request["method"] == "eth_getLogs" and self.forgets:
                return result(
                    request, [log for log in answer["result"] if log["blockHash"] != lost.block_hash]
                )
            return answer

    with behaving(node, profile := Forgetful()) as url:
        community = Community(Sender(Node(url)), bed.community.deployment)
        service = Service(Desk(community, bed.desk.key), service_of(bed).programme)
        service.work()
        assert "roles, meters or mandates" in service.troubles["node"]
        assert not community.round_ids()

        profile.forgets = False
        eventually(lambda: service.work() or not service.troubles)
    assert community.events.named(name) == [lost]
    assert community.round_ids() == [1]


def test_asking_about_many_members_holds_up_no_pass_and_needs_no_old_state(node):
    bed = testbed.Testbed(node, "SealedBidMarket", "SharingMarket")
    accounts = [key(f"home {number}").address for number in range(120)]
    enrol(bed.community, key("owner"), [Enrolment(each, each, 0, 1) for each in accounts])

    class Slow(Profile):
        """Drops a block's state after a hundred calls in it."""

        def each(self, request, forward):
            if request["method"] == "eth_call" and request["params"][1] != "latest":
                calls[block := request["params"][1]] += 1
                if calls[block] > 100:
                    return error(request, "missing trie node")
                if not calls.total() % 20:
                    node.request("evm_mine")
            return forward(request)

    calls = Counter()
    with behaving(node, Slow()) as url:
        community = Community(Sender(Node(url)), bed.community.deployment)
        service = Service(Desk(community, bed.desk.key), service_of(bed).programme)
        service.work()
        assert (service.troubles, community.round_ids(), calls.total() < 100) == ({}, [1], True)
        call_roll(community)
    assert calls.total() > 240


@pytest.mark.parametrize("silent", [False, True])
def test_pruned_node_is_named_and_nothing_passes_for_checked(bed, peerwatt, silent):
    bid(bed)
    abandon(bed)
    Path("state").rename("elsewhere")
    with behaving(bed.node, Pruned(silent=silent)) as url:
        audit = peerwatt("audit", "--rpc", url, status=1)
        status = peerwatt("status", "dev:ann", "--rpc", url, status=1)
        withdrawal = peerwatt("withdraw", "--key", "dev:ann", "--rpc", url, status=1)

    assert "1 could not be checked" in audit.out
    assert "round 1; 2 of 2 members; some deposits" in audit.err
    assert ("0 members known" in status.out, "no member" in status.out) == (True, False)
    assert ["Locked", "unknown"] in [line.split() for line in status.out.splitlines()]
    assert f"Withdrew {1_000 - LOCK:.2f}" in withdrawal.out
    assert "round 1, where money may be locked" in withdrawal.err
    # The same index then heals from a node that has it all.
    assert f"Withdrew {LOCK}" in peerwatt("withdraw", "--key", "dev:ann").out


@pytest.mark.parametrize("voided", [False, True])
def test_member_gets_out_with_its_own_state(bed, peerwatt, voided):
    """Its index has the locks, and none of the events after them."""
    bid(bed)
    peerwatt("status", "dev:ann")
    bed.wait_until(bed.community.round(1).deadline + 1)
    if voided:
        bed.oracle.send(bed.community.round(1).exit_calls(bed.community.now))
    bed.node.request("anvil_mine", 20)
    with behaving(bed.node, Pruned()) as url:
        assert "Withdrew 1,000.00" in peerwatt("withdraw", "--key", "dev:ann", "--rpc", url).out


def test_member_gets_out_with_the_events_of_a_server(peerwatt, node):
    with Live(peerwatt, node) as live:
        live.reach_opening()
        record = live.start().await_stage(1, Stage.BIDDING)
        Prosumer.connect("deployment.json", key("ann")).bid(1, [Order(side="sell", kwh=1, price=0.1)])
        live.kill()
        live.reach(record.deadline + 1)
        node.request("anvil_mine", 20)
        # This server has an index, and neither coins to void the round with nor a node that keeps old logs.
        connect(Path("deployment.json"), "server")
        node.request("anvil_setBalance", key("operator").address, "0x1")
        with behaving(node, Pruned()) as url:
            flags = ("--key", "dev:ann", "--rpc", url)
            live.start("--rpc", url)
            assert "--server" in peerwatt("withdraw", *flags, status=1).err
            assert "Withdrew 3.16" in peerwatt("withdraw", *flags, "--server", live.url).out
            audit = peerwatt.json("audit", 1, "--rpc", url, "--server", live.url, status=1)
    assert "came from the server" in str(audit)
