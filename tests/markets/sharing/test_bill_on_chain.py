"""`peerwatt bill` with a deployment. The command takes its rounds on by itself, so most tests need no server."""

import csv
import json
import zipfile
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pytest

from peerwatt import InputError, Order, SharingMember
from peerwatt.chain.community.funds import recover
from peerwatt.chain.community.roster import add_names, drop_names
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.devnet import fund
from tests.billing.street import (
    MEMBERS,
    NOON,
    TIMETABLE,
    VIENNA,
    amounts,
    billed,
    pdf_text,
    settle_in,
    write_meters,
)
from tests.end_to_end.live import Live, eventually, key

BILL = ("bill", "june.csv", "--month", "2025-06")
SIGNED = 'since = 2025-06-01\nmeter_key = "dev:metering"\n'


def give_mandates(live, names, since):
    live.community.sync()
    fund(live.node, [key(name).address for name in names])
    for name in names:
        terms = {"cap": 500, "fees": 0.25, "retail": 0.3, "feed_in": 0.05, "auditor": key("eve").address}
        SharingMember(live.community, key(name)).give_mandate(since=since, **terms)
    live.reach(live.node.head().time + 5)


def street(peerwatt, node, sharing, deposits=(), top="", meter=("--meter", "dev:metering")):
    live = Live(peerwatt, node, ["dan"])
    settle_in(sharing)
    Path("timetable.toml").write_text(
        top + TIMETABLE.replace('mechanism = "sharing"', "" if top else 'mechanism = "sharing"') + sharing
    )
    peerwatt("admin", "remove", "dev:dan")
    peerwatt("deposit", 10, "--key", "dev:operator")
    for name in NOON:
        peerwatt("enrol", f"dev:{name}", *meter)
    for name in deposits:
        peerwatt("deposit", 100, "--to", f"dev:{name}", "--key", "dev:owner")
    give_mandates(live, NOON, datetime(2025, 6, 1, tzinfo=VIENNA))
    return live


def free(live):
    return [live.community.vault.read("balanceOf", key(name).address) / 10**9 for name in NOON]


def end_window(live, round_id, *command):
    live.reach(live.record(round_id).payable_after + 1)
    return live.peerwatt.json(*command or BILL)


def test_by_bank_no_token_moves_and_the_bank_waits_for_the_window(peerwatt, node):
    live = street(peerwatt, node, SIGNED + 'paid_by = "bank"\n')
    assert (peerwatt.json(*BILL, "--preview")["round"], live.record(1)) == (None, None)

    assert peerwatt.json(*BILL)["round"] == 1

    assert live.record(1).entries[key("bob").address].amount == -4_500_000_000
    assert (peerwatt.json(*BILL)["invoices"], live.record(2)) == ([], None)
    assert peerwatt.json("invoices", "sepa", status=1)["left_out"] == {
        "2025-06": "round 1 can still be objected to"
    }
    write_meters("later.csv", NOON | {"cat": -1})
    assert "has not ended" in peerwatt.refusal("bill", "later.csv", *BILL[2:])
    assert end_window(live, 1, "bill", *BILL[2:])["invoices"] == []
    assert (live.record(1).stage, free(live)) == (Stage.SETTLED, [0, 0, 0])
    assert len(peerwatt.json("invoices", "sepa")["done"]) == 3
    assert "another book" in peerwatt.refusal(*BILL, "--no-chain")


def test_the_vault_pays_once_and_a_correction_goes_by_invoice(peerwatt, node):
    live = street(peerwatt, node, SIGNED, NOON)
    peerwatt(*BILL)
    assert "Settled through your deposit -4.50 EUR To pay 0.00 EUR" in pdf_text("cat")
    end_window(live, 1)
    peerwatt("admin", "remove", "dev:ann")
    write_meters("june.csv", NOON | {"cat": -1})

    assert peerwatt.json(*BILL)["round"] == 2

    assert (live.record(2).terms.replaces, live.record(2).terms.in_bank) == (1, True)
    end_window(live, 2)
    assert free(live) == [109, 95.5, 95.5]
    assert [each["due"] for each in peerwatt.json("invoices")["invoices"]] == [0, 0, 0, 1.5, -1.5]
    assert peerwatt.json("audit")["failures"] == 0


def test_a_member_that_cannot_pay_is_shown_first_and_holds_up_nobody(peerwatt, node):
    live = street(peerwatt, node, SIGNED, ["bob"])
    refused = peerwatt(*BILL, status=2)
    assert "they buy nothing this month: cat" in refused.out
    assert ("--yes" in refused.err, live.record(1)) == (True, None)

    assert "differ from the preview" in peerwatt(*BILL, "--yes").err

    assert billed() == amounts(ann="-6", bob="6", cat="0")
    assert end_window(live, 2)["invoices"] == []
    assert [round(each, 6) for each in free(live)] == [6, 94, 0]


def test_after_a_veto_the_month_is_posted_anew_and_only_differences_are_issued(peerwatt, node):
    live = street(peerwatt, node, SIGNED, NOON)
    peerwatt(*BILL)
    fund(node, [key("eve").address])
    live.community.sender.send(key("eve"), live.record(1).market.call("veto", 1))
    write_meters("june.csv", NOON | {"cat": -1})

    assert len(peerwatt.json(*BILL, "--yes")["invoices"]) == 2

    end_window(live, 2)
    assert free(live) == [109, 94, 97]
    assert peerwatt.json("invoices")["to_collect"] == 0


def test_members_own_late_readings_are_taken_once_the_month_is_final(peerwatt, node):
    live = street(peerwatt, node, 'since = 2025-06-01\npaid_by = "bank"\nwait_hours = 2400\n', meter=())
    with live.start():

        def hand_in(name, **expected):
            flags = ("--member", name, "--key", f"dev:{name}", "--server", live.url)
            return peerwatt("hand-in", "june.csv", *flags, **expected).out

        for name in ("ann", "bob"):
            hand_in(name)
        assert "no key signs these files" in peerwatt.refusal(*BILL)
        live.kill()
        assert "A mandate, and no readings: cat" in peerwatt("bill", *BILL[2:], "--yes").out
        live.start()
        assert "is being billed" in hand_in("cat", status=1)
        live.reach(live.record(1).payable_after + 1)
        live.await_payout(1)
        hand_in("cat")

        peerwatt("bill", *BILL[2:])

        assert billed() == amounts(ann="-9", bob="4.5", cat="4.5")
        assert peerwatt.json("check", "--key", "dev:cat", "--server", live.url)["amount"] == -4.5


def test_day_ahead_readings_come_from_one_file_and_late_ones_are_made_good(peerwatt, node):
    top = 'rehearse_from = "2025-06-01"\nnetwork_charge = 0.01\nmechanism = "uniform"\n'
    live = street(peerwatt, node, SIGNED + "enabled = true\n", NOON, top)
    for name in ("ann", "bob"):
        peerwatt("deposit", 200, "--to", f"dev:{name}", "--key", "dev:owner")
    with live.start():
        for name, side, price in (("ann", "sell", 0.1), ("bob", "buy", 0.1)):
            member = live.member(name)
            member.bid(member.open_round(wait=60), [Order(side=side, kwh=2, price=price, slot=12)])
        live.reach(eventually(lambda: len((record := live.record(1)).bids) == 2 and record).closes_at + 1)
        record = live.await_stage(1, Stage.DELIVERING)
        write_meters("first.csv", {"bob": -2}, days=1)
        shown = peerwatt("all-readings", "first.csv", "--meter-key", "dev:metering", status=1).out
        assert "left out ann" in shown
        assert "readings of 1 member" in shown
        live.reach(record.delivery.readings_by + 1)
        record = live.await_payout(1)

    ann, bob = (key(name).address for name in ("ann", "bob"))
    assert record.meterings[bob].readings[12] == -2_000
    assert (record.gains()[ann], record.gains()[record.deployment.network]) == (
        (200 - 600 - 20) * 10**6,
        20 * 10**6,
    )
    assert "00:00 CEST" in peerwatt("status").out
    for month, rounds in (("2025-06", ["1"]), ("2025-05", [])):
        rows = csv.DictReader(peerwatt("statement", "dev:ann", "--month", month, "--cents").out.splitlines())
        assert [(row["round"], row["amount"]) for row in rows if row["round"]] == [
            (n, "-0.42") for n in rounds
        ]

    # The rehearsal is called off, and its last round times out.
    Path("timetable.toml").write_text(Path("timetable.toml").read_text().partition("\n")[2])
    live.reach(node.head().time + 3 * 86_400)
    live.community.sync()
    recover(live.community, key("operator"), live.community.round_ids())

    month = peerwatt.json(*BILL, "--yes")

    assert (month["late"], month["shared_kwh"]) == (-0.6, 88)
    assert "with the readings that came later 0% -0.60 EUR" in pdf_text("ann")


def test_a_successor_under_the_same_id_is_shown_nothing_of_its_predecessor(peerwatt, node):
    live = street(peerwatt, node, SIGNED + 'paid_by = "bank"\n')
    peerwatt(*BILL, "--yes")
    old, new, roster = key("cat").address, key("eve").address, Path("deployment.members.json")

    def invoices(name, number=""):
        return live.member(name)._gateway.request("GET", f"/members/{key(name).address}/invoices{number}")

    with live.start():
        (invoice,) = invoices("cat")["items"]
        peerwatt("enrol", "dev:eve")
        add_names(roster, {new: "cat"})
        assert "2 accounts are called" in peerwatt.refusal("members", "export", "cat", "--to", "cat.zip")
        Path("members.csv").write_text(MEMBERS.replace("Čat Ölçer", "Eve Ebner"))
        peerwatt("members", "export", "cat", "--to", "cat.zip")
        with zipfile.ZipFile("cat.zip") as archive:
            assert list(json.loads(archive.read("data.json"))["accounts"]) == [new]

        drop_names(roster, [old])
        assert invoices("eve")["items"] == []
        with pytest.raises(InputError, match="no such invoice"):
            invoices("eve", f"/{invoice['number']}")


def test_a_batterys_pay_has_a_credit_note_of_its_own(peerwatt, node):
    live = street(peerwatt, node, SIGNED + 'paid_by = "bank"\nbattery_accounts = ["store"]\n')
    Path("members.csv").write_text(MEMBERS + "store,Ann Aigner,Weg 1,,,,,,,\n")
    write_meters("claims.csv", {"store": 0.05})
    peerwatt("enrol", "dev:store")
    with live.start():
        flags = ("--key", "dev:store", "--server", live.url)
        peerwatt("mandate", "--battery", *flags)
        live.reach(node.head().time + 5)
        peerwatt("hand-in", "claims.csv", *flags)

        month = peerwatt.json(*BILL, "--yes")

    assert (billed()["store"], sum(billed().values()), month["shared_kwh"]) == (Decimal("-1.5"), 0, 90)
    assert "Pay for running your battery" in pdf_text("store")
    assert not any("store" in each for each in month["warnings"])
