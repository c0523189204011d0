"""What follows an invoice: e-mail, the bank, payments and a member's data."""

import json
import sqlite3
import ssl
import zipfile
from contextlib import closing
from datetime import date, timedelta
from email import message_from_bytes, policy
from pathlib import Path

import pytest
from aiosmtpd.controller import Controller
from defusedxml import ElementTree

from peerwatt.billing.book import Book
from peerwatt.oracle.invitations import Invitations
from tests.billing.street import MEMBERS, NOON, pdf_text, settle_in, write_meters
from tests.end_to_end.live import free_port

BILL = ("bill", "june.csv", "--month", "2025-06", "--no-chain")
ANN, BOB, CAT = (f"2025-06-000{n}" for n in (1, 2, 3))


class Postbox:
    """A local SMTP server. It refuses `unknown`, and hangs up after taking a letter to `cut`."""

    def __init__(self):
        self.letters, self.unknown, self.cut, self.port = [], "", "", free_port()
        self.server = Controller(self, "127.0.0.1", self.port, server_hostname="postbox", ready_timeout=60)
        self.flags = [
            f"--set=invoice.mail_{key}"
            for key in ("host=127.0.0.1", f"port={self.port}", "security=none", 'user=""')
        ]

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address == self.unknown:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, _session, envelope):
        self.letters.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
        if envelope.rcpt_tos == [self.cut]:
            server.transport.abort()
        return "250 OK"

    def __enter__(self):
        self.server.start()
        return self

    def __exit__(self, *_):
        self.server.stop()


@pytest.fixture
def june(peerwatt):
    settle_in()
    peerwatt(*BILL)


def states(peerwatt, key):
    return [each[key] for each in peerwatt.json("invoices")["invoices"]]


def test_each_invoice_is_mailed_once_with_its_pdf(peerwatt, june):
    with Postbox() as postbox:
        postbox.unknown = "cat@example.org"
        assert (
            "cat: the mail server refused it: 550"
            in peerwatt("invoices", "send", *postbox.flags, status=1).out
        )
        postbox.unknown = ""
        assert peerwatt.json("invoices", "send", *postbox.flags)["done"] == [CAT]
        assert peerwatt.json("invoices", "send", *postbox.flags)["done"] == []

    assert [to for to, _ in postbox.letters] == [[f"{name}@example.org"] for name in NOON]
    letter = postbox.letters[1][1]
    assert letter["Subject"] == f"Rechnung {BOB} für Juni 2025"
    assert letter["To"].addresses[0].display_name == "Bob <b>Bär</b> & Co"
    assert next(letter.iter_attachments()).get_content() == Path(f"invoices/{BOB}-bob.pdf").read_bytes()


def test_a_letter_of_unknown_fate_is_not_sent_again_unasked(peerwatt, june):
    with Postbox() as postbox:
        postbox.cut = "bob@example.org"
        assert "failed" in peerwatt.refusal("invoices", "send", *postbox.flags, status=1)
        postbox.cut = ""
        assert states(peerwatt, "mail") == ["sent", "sending", "unsent"]
        assert "may have gone out" in peerwatt("invoices", "send", *postbox.flags, status=1).out
        assert len(postbox.letters) == 3
        peerwatt("invoices", "send", BOB, "--again", *postbox.flags)
    assert (len(postbox.letters), states(peerwatt, "mail")) == (4, ["sent"] * 3)


def test_nothing_is_sent_in_the_clear_unless_asked(peerwatt, june, monkeypatch):
    with Postbox() as postbox:
        refusal = peerwatt.refusal("invoices", "send", *postbox.flags[:2], status=1)
    assert ("STARTTLS" in refusal, postbox.letters) == (True, [])
    monkeypatch.setattr(ssl, "create_default_context", pytest.fail)
    elsewhere = [*postbox.flags, "--set=invoice.mail_host=mail.invalid"]
    assert "only encrypted" in peerwatt.refusal("invoices", "send", *elsewhere)


def payments(name):
    root = ElementTree.parse(f"invoices/{name}.xml").getroot()
    return {
        each.findtext(".//{*}IBAN"): each.findtext(".//{*}InstdAmt")
        for kind in ("DrctDbtTxInf", "CdtTrfTxInf")
        for each in root.iterfind(f".//{{*}}{kind}")
    }


def test_the_bank_gets_each_open_amount_once_and_corrections_are_set_off(peerwatt, june):
    write_meters("june.csv", NOON | {"cat": -1})
    peerwatt(*BILL)

    assert len(peerwatt.json("invoices", "sepa")["done"]) == 5

    assert payments("debits-1") == {"NL91ABNA0417164300": "6.00", "BE68539007547034": "3.00"}
    assert payments("transfers-1") == {"DE89370400440532013000": "9.00"}
    announced = Book(Path("invoices/invoices.sqlite")).invoice(BOB).due_on
    assert f"<ReqdColltnDt>{announced}<" in Path("invoices/debits-1.xml").read_text()
    assert announced >= date.today() + timedelta(13)
    assert "nothing for the bank" in peerwatt("invoices", "sepa").out
    peerwatt("invoices", "paid", "--batch", 1)
    assert peerwatt.json("invoices", "--open")["invoices"] == []
    peerwatt("invoices", "unpaid", BOB)
    assert peerwatt.json("invoices")["to_collect"] == 6
    peerwatt("invoices", "sepa")
    assert payments("debits-2") == {"NL91ABNA0417164300": "6.00"}


def test_a_restored_book_asks_before_it_collects_or_sends_again(peerwatt, june):
    peerwatt("backup", "before.zip")
    peerwatt("invoices", "sepa")
    peerwatt("restore", "before.zip", "new")
    flags = ("--out", "new/invoices")
    assert "after the backup" in peerwatt("invoices", "sepa", *flags, status=1).out
    assert peerwatt.json("invoices", "send", *flags, status=1)["done"] == []
    assert list(Path("new").rglob("*.xml")) == []
    assert len(peerwatt.json("invoices", "sepa", "--again", *flags)["done"]) == 3


def test_an_invoice_that_asked_for_a_transfer_is_not_debited(peerwatt):
    settle_in()
    peerwatt(*BILL, "--set", 'invoice.creditor_id=""')
    assert "pay by itself" in peerwatt.json("invoices", "sepa", status=1)["left_out"]["bob"]


def test_a_member_without_a_mandate_for_the_bank_is_left_open(peerwatt, june):
    Path("members.csv").write_text(MEMBERS.replace("M-3", ""))
    assert peerwatt.json("invoices", "sepa", status=1)["left_out"] == {
        "cat": "the member list has no sepa_mandate"
    }
    assert states(peerwatt, "payment") == ["exported", "exported", "open"]


def test_the_book_refuses_to_change_an_invoice(june):
    with closing(sqlite3.connect("invoices/invoices.sqlite")) as book:
        for statement in ("UPDATE invoices SET pdf = x'00'", "DELETE FROM invoices"):
            with pytest.raises(sqlite3.IntegrityError, match="never changes"):
                book.execute(statement)


def test_two_commands_do_not_work_on_one_book(peerwatt, june):
    with Book(Path("invoices/invoices.sqlite")).alone():
        assert "another command" in peerwatt.refusal(*BILL)


def test_a_members_data_is_exported_and_erased_without_a_gap_in_the_numbers(peerwatt, june):
    peerwatt("members", "export", "cat", "--to", "cat.zip")
    with zipfile.ZipFile("cat.zip") as archive:
        data = json.loads(archive.read("data.json"))
        assert archive.namelist() == ["data.json", f"{CAT}-cat.pdf"]
    assert (data["row"]["iban"], [each["number"] for each in data["invoices"]]) == ("BE68539007547034", [CAT])

    assert "still has a row" in peerwatt.refusal("members", "erase", "cat")
    Path("members.csv").write_text(MEMBERS[: MEMBERS.index("cat,")])
    assert "not paid" in peerwatt.refusal("members", "erase", "cat")
    peerwatt("invoices", "paid", CAT)
    (invitations := Invitations(Path("deployment.json"))).issue(["cat"], "", 600)
    assert "1 invoice that must be kept" in peerwatt("members", "erase", "cat").out
    assert not invitations.holds("cat")
    assert "Čat Ölçer" in pdf_text("cat")
    peerwatt("members", "erase", "cat", "--set", "invoice.keep_years=0")

    assert [file for file in Path("invoices").iterdir() if b"BE68539007547034" in file.read_bytes()] == []
    assert list(Path("invoices").glob("*cat*")) == []
    assert states(peerwatt, "member") == ["ann", "bob", ""]
    write_meters("july.csv", {"ann": 3, "bob": -2}, "2025-07-01", 31)
    july = peerwatt.json("bill", "july.csv", "--month", "2025-07", "--no-chain")
    assert july["invoices"][0]["number"] == "2025-07-0004"


@pytest.mark.parametrize(
    "successor",
    [
        MEMBERS.replace("Čat Ölçer", "Dan Dorn").replace("cat@", "dan@"),
        MEMBERS.replace("Weg 3", "Weg 9")
        .replace("left\n", "points\n")
        .replace("2025-02-01,,,", "2025-02-01,,,p9"),
    ],
    ids=["in the same home", "a namesake"],
)
def test_a_successor_under_the_same_id_gets_nothing_of_its_predecessor(peerwatt, june, successor):
    Path("members.csv").write_text(successor)
    assert "Left out 1 invoice" in peerwatt("members", "export", "cat", "--to", "cat.zip").out
    with zipfile.ZipFile("cat.zip") as archive:
        assert (archive.namelist(), json.loads(archive.read("data.json"))["invoices"]) == (["data.json"], [])
    assert "someone else" in peerwatt.json("invoices", "sepa", status=1)["left_out"][CAT]
    write_meters("again.csv", {"ann": 3, "bob": -2, "p9" if "p9" in successor else "cat": -1})
    assert "someone else" in peerwatt.refusal("bill", "again.csv", *BILL[2:])

    peerwatt("invoices", "paid", CAT)
    assert "earlier holders" in peerwatt("members", "erase", "cat", "--set", "invoice.keep_years=0").out
    assert states(peerwatt, "member") == ["ann", "bob", ""]


def test_an_invoice_is_mailed_to_a_new_name_only_if_that_is_the_same_member(peerwatt, june):
    renamed = MEMBERS.replace("Čat Ölçer", "Dan Dorn")
    with Postbox() as postbox:
        Path("members.csv").write_text(renamed)
        assert list(peerwatt.json("invoices", "send", *postbox.flags, status=1)["left_out"]) == [CAT]
        Path("members.csv").write_text(
            renamed.replace("left\n", "former_names\n").rstrip() + "Cat; Čat Ölçer\n"
        )
        assert peerwatt.json("invoices", "send", *postbox.flags)["done"] == [CAT]
