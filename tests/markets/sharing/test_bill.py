"""`peerwatt bill` on paper."""

import io
from decimal import Decimal
from pathlib import Path

import pytest

from peerwatt.billing.language import language
from tests.billing.street import MEMBERS, NOON, TIMETABLE, amounts, billed, pdf_text, settle_in, write_meters

BILL = ("bill", "june.csv", "--month", "2025-06", "--no-chain")


def files():
    return {file.name: file.read_bytes() for file in Path("invoices").glob("*.pdf")}


@pytest.mark.quick
def test_a_month_with_vat_and_fees_is_billed_once(peerwatt):
    settle_in()
    terms = [f"--set=invoice.{each}" for each in ("vat=0.2", "fee_per_kwh=0.01", "fee_per_month=1")]

    month = peerwatt.json(*BILL, *terms)

    assert (month["shared_kwh"], month["buyers"], month["sellers"], month["warnings"]) == (90, 9, 9, [])
    assert Path("invoices/invoices.csv").read_text().splitlines() == [
        "member,bought_kwh,sold_kwh,net,vat,total",
        "ann,0.000,90.000,-7.10,0.38,-6.72",
        "bob,45.000,0.000,5.95,1.19,7.14",
        "cat,45.000,0.000,5.95,1.19,7.14",
    ]
    for text in (
        "Credit note for June 2025",
        "Street Energy Platz 1",
        "Ann Aigner Weg 1",
        "You saved 2.22 EUR",
    ):
        assert text in pdf_text("ann")
    for text in (
        "Rechnung für Juni 2025",
        "Bob <b>Bär</b> & Co",
        "Gesamt 7,14 EUR",
        "Mandat M-2",
        "6,36 EUR gespart",
    ):
        assert text in pdf_text("bob")

    before = files()
    Path("invoices/2025-06-0001-ann.pdf").unlink()
    Path("members.csv").write_text(MEMBERS.replace("Ann Aigner", "Ann Other"))
    assert "billed already" in peerwatt(*BILL, *terms).out
    assert files() == before


def test_a_seller_that_charges_vat_gets_it_on_top(peerwatt):
    settle_in()
    Path("members.csv").write_text(MEMBERS.replace("00,,,,,", "00,,,0.13,,"))
    peerwatt(*BILL)
    assert billed(column="vat") == amounts(ann="-1.17", bob="0", cat="0")


def test_a_correction_bills_the_difference_and_names_the_old_invoice(peerwatt):
    settle_in()
    peerwatt(*BILL)
    before = files()
    write_meters("june.csv", NOON | {"cat": -1})

    issued = peerwatt.json(*BILL)["invoices"]

    assert issued == [
        {"number": "2025-06-0004", "member": "bob", "total": 1.5, "corrects": ["2025-06-0002"]},
        {"number": "2025-06-0005", "member": "cat", "total": -1.5, "corrects": ["2025-06-0003"]},
    ]
    assert billed() == amounts(ann="-9", bob="6", cat="3")
    assert "This corrects 2025-06-0003" in pdf_text("0005")
    assert before.items() < files().items()


@pytest.mark.parametrize("less", [{"noon": {"ann": 3, "bob": -1}}, {"days": 29}])
def test_files_that_hold_less_than_was_billed_take_nothing_back(peerwatt, less):
    settle_in()
    peerwatt(*BILL)
    write_meters("june.csv", **less)
    assert "hold less of" in peerwatt.refusal(*BILL)


def test_a_second_point_that_is_missing_takes_nothing_back(peerwatt):
    Path("list.csv").write_text("name,points\nann,ann\nbob,bob;cat\n")
    flags = ("--set", "invoice.members=list.csv", "--timezone", "Europe/Vienna")
    write_meters("june.csv")
    peerwatt(*BILL, *flags)
    write_meters("june.csv", {"ann": 3, "bob": -2})
    assert "hold less of bob" in peerwatt.refusal(*BILL, *flags)
    doubts = peerwatt.json(*BILL, *flags, "--out", "other")["warnings"]
    assert "Not in the files this month: cat of bob." in doubts
    assert "2025-06 is billed already in invoices" in doubts[0]


def test_a_correction_keeps_the_months_own_terms(peerwatt):
    settle_in()
    peerwatt(*BILL, "--set", "invoice.vat=0.2")
    Path("timetable.toml").write_text(TIMETABLE.replace("price = 0.1", "price = 0.2"))
    Path("members.csv").write_text(MEMBERS.replace("00,,,,,", "00,,,0.13,,"))
    write_meters("june.csv", NOON | {"cat": -1})

    assert "keeps invoice.vat, sharing.price, the tariff of ann" in peerwatt(*BILL).err

    assert billed() == amounts(ann="-9", bob="7.2", cat="3.6")
    peerwatt(*BILL, "--new-terms")
    assert billed() == amounts(ann="-20.34", bob="12", cat="6")


@pytest.mark.parametrize(("left", "cat"), [("2025-06-10", "1.5"), ("2025-05-31", "0")])
def test_a_member_that_had_left_gets_its_money_back(peerwatt, left, cat):
    settle_in()
    peerwatt(*BILL)
    Path("members.csv").write_text(MEMBERS.rstrip() + left)
    peerwatt(*BILL)
    assert (billed()["cat"], sum(billed().values())) == (Decimal(cat), 0)


def test_the_month_is_the_local_one_also_when_the_clocks_change(peerwatt):
    write_meters("autumn.csv", first="2025-09-30", days=33, hour=0)
    flags = ("bill", "autumn.csv", "--month", "2025-10", "--no-chain", "--preview", "--timezone")
    assert peerwatt.json(*flags, "Europe/Vienna")["shared_kwh"] == 31 * 3
    write_meters("autumn.csv", first="2025-10-01", days=31, hour=0)
    assert peerwatt.json(*flags, "Europe/Vienna")["shared_kwh"] == 31 * 3
    assert peerwatt.json(*flags, "UTC")["shared_kwh"] == 30 * 3
    assert not Path("invoices").exists()


def test_a_member_sits_out_where_its_own_tariff_is_better(peerwatt):
    settle_in()
    Path("members.csv").write_text("name,retail\nann,\nbob,0.09\ncat,0.2\n")
    month = peerwatt.json(*BILL)
    assert billed() == amounts(ann="-6", bob="0", cat="6")
    assert month["saving"] == pytest.approx(60 * (0.2 - 0.05))
    assert "their mandate's cap: bob." in "".join(month["warnings"])
    Path("members.csv").write_text("name,retail\nann,\nbob,28\ncat,\n")
    assert "over 20 times" in peerwatt.refusal(*BILL, "--new-terms")


def test_what_looks_wrong_is_shown(peerwatt):
    settle_in()
    write_meters("may.csv", {name: kwh / 10 for name, kwh in NOON.items()}, "2025-05-01", 31)
    peerwatt("bill", "may.csv", "--month", "2025-05", "--no-chain")
    write_meters("june.csv", {"ann": 30, "bob": -20, "cat": 0}, days=20)
    Path("members.csv").write_text(MEMBERS + "dan,王,,,,,,,,\n")

    shown = peerwatt(*BILL, "--preview", "--set", "invoice.fee_per_month=1").out

    for doubt in (
        "only the time from 2025-06-01 00:00 CEST to 2025-06-21 00:00 CEST",
        "Not in the files this month: dan",
        "Nothing but zeros: cat",
        "Worse off than with the supplier alone: cat",
        "Over 3 times the amount of 2025-05: ann, bob",
        "Nothing was issued",
    ):
        assert doubt in shown


@pytest.mark.parametrize(("answer", "count"), [("y\n", 3), ("\n", 0)])
def test_a_person_is_asked_first(peerwatt, monkeypatch, answer, count):
    settle_in()
    monkeypatch.setattr("sys.stdin", keyboard := io.StringIO(answer))
    keyboard.isatty = lambda: True
    assert "Issue 3 invoices?" in peerwatt(*BILL).err
    assert len(files()) == count


def test_a_name_stays_text_in_the_table_and_makes_no_path(peerwatt):
    write_meters("june.csv", {"=1+1": 3, "../../x": -2})
    peerwatt(*BILL, "--timezone", "Europe/Vienna")
    assert list(billed()) == ["../../x", "'=1+1"]
    assert sorted(files()) == ["2025-06-0001-x.pdf", "2025-06-0002-1-1.pdf"]


def test_a_language_is_a_data_file(peerwatt):
    settle_in()
    texts = language("en").texts | {"locale": "fr_FR", "credit_note": "Avoir", "title": "{kind} de {month}"}
    Path("fr.toml").write_text("\n".join(f'{key} = """{text}"""' for key, text in texts.items()))
    flags = ("--set", "invoice.languages=.", "--set", "invoice.language=fr")
    peerwatt(*BILL, *flags)
    assert "Avoir de juin 2025" in pdf_text("ann")
    assert "no language 'xx'" in peerwatt.refusal(*BILL, "--set", "invoice.language=xx", "--out", "other")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--month", "2025-07"], "holds nothing of 2025-07"),
        (["--month", "June"], "write it as 2025-06"),
        (["--set", "invoice.vat=20"], "such as 0.2"),
        (["--set", "invoice.vta=0.2"], "did you mean 'vat'"),
        (["--set", "invoice.iban=AT12"], "no IBAN"),
    ],
)
def test_bad_input_issues_nothing(peerwatt, flags, cause):
    settle_in()
    assert cause in peerwatt.refusal(*BILL, *flags)
    assert not files()


def test_the_austrian_months(peerwatt, real_data):
    def month(file, name):
        return peerwatt.json(
            "bill", real_data / "communities" / file, "--month", name, "--no-chain", "--out", name
        )

    assert month("austria-august.xlsx", "2023-08")["shared_kwh"] == 162.191
    bought = [float(each) for each in billed("2023-08", "bought_kwh").values()]
    assert bought[:5] == [10.902, 0.011, 62.213, 4.198, 84.867]
    assert sum(billed("2023-08").values()) == 0
    october = month("austria-autumn.xlsx", "2022-10")["warnings"]
    assert any("2022-10-04, 2022-10-05, 2022-10-06, 2022-10-07." in each for each in october)
