"""Three members. Each noon Ann feeds in 3 kWh, and Bob and Cat draw 2 each: at 0.10, each buyer pays 0.15."""

import csv
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

from pypdf import PdfReader

VIENNA = ZoneInfo("Europe/Vienna")
NOON = {"ann": 3, "bob": -2, "cat": -2}
MEMBERS = """member,name,address,email,iban,sepa_mandate,sepa_signed,vat,language,left
ann,Ann Aigner,"Weg 1, 4020 Linz",ann@example.org,DE89 3704 0044 0532 0130 00,,,,,
bob,Bob <b>Bär</b> & Co,"Weg 2, 4020 Linz",bob@example.org,NL91ABNA0417164300,M-2,01.02.2025,,de,
cat,Čat Ölçer,"Weg 3, 4020 Linz",cat@example.org,BE68539007547034,M-3,2025-02-01,,,
"""
TIMETABLE = """mechanism = "sharing"
currency = "EUR"
timezone = "Europe/Vienna"
[tariff]
retail = 0.3
feed_in = 0.05
[invoice]
members = "members.csv"
name = "Street Energy"
address = "Platz 1, 4020 Linz"
email = "billing@example.org"
iban = "AT611904300234573201"
creditor_id = "DE98ZZZ09999999999"
[sharing]
price = 0.1
"""


def settle_in(sharing=""):
    Path("members.csv").write_text(MEMBERS)
    Path("timetable.toml").write_text(TIMETABLE + sharing)
    write_meters("june.csv")


def write_meters(name, noon=NOON, first="2025-06-01", days=30, hour=12):
    start = datetime.fromisoformat(first).replace(tzinfo=VIENNA)
    end = (start + timedelta(days)).astimezone(UTC)
    times = [start.astimezone(UTC) + timedelta(hours=n) for n in range(25 * days)]
    rows = [
        f"{time:%Y-%m-%dT%H:%MZ},{member},{max(-kwh, 0) * lit},{max(kwh, 0) * lit}"
        for member, kwh in noon.items()
        for time in times
        if time < end
        for lit in [time.astimezone(VIENNA).hour == hour]
    ]
    Path(name).write_text("\n".join(["time,member,import_kwh,export_kwh", *rows]))


def billed(folder="invoices", column="total"):
    with Path(folder, "invoices.csv").open(encoding="utf-8-sig") as file:
        return {row["member"]: Decimal(row[column]) for row in csv.DictReader(file)}


def amounts(**texts):
    return {member: Decimal(text) for member, text in texts.items()}


def pdf_text(pattern, folder="invoices"):
    (file,) = Path(folder).glob(f"*{pattern}*.pdf")
    return " ".join(" ".join(page.extract_text() for page in PdfReader(file).pages).split())
