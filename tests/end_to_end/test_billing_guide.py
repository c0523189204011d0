"""Follows docs/billing.md from an empty folder, with a real community's report."""

import csv
import os
import shutil
from datetime import datetime
from decimal import Decimal
from pathlib import Path

from stdnum import iban

from peerwatt import SharingMember
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.devnet import fund, pass_time
from peerwatt.chain.node.rpc import Node
from peerwatt.cli.main import main
from peerwatt.member.account import connect
from tests.billing.street import VIENNA, billed, pdf_text
from tests.billing.test_invoices import Postbox
from tests.end_to_end.live import PROCESSES, eventually, free_port, key
from tests.end_to_end.test_manual import blocks, commands

GUIDE = "docs/billing.md"
ACCOUNT = "19043002345732"


def write_members(points, left="", without=""):
    rows = ["member,name,address,email,points,iban,sepa_mandate,sepa_signed,left"]
    for member, point in points.items():
        bank = f"AT{iban.calc_check_digits(f'AT00{ACCOUNT}{member[1:]}')}{ACCOUNT}{member[1:]}"
        row = f"{member},Haus {member},Weg {member[1:]},{member}@example.org,{point},{bank},{member},2022-10-01,"
        rows += [row + left * (member == "M07")] * (member != without)
    Path("members.csv").write_text("\n".join(rows))


def write_corrected(peerwatt, point):
    """One point drew half as much on 15 November."""
    peerwatt("meters", "report.xlsx", "--out", "tidy.csv")
    with Path("tidy.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["time"].startswith("2022-11")]
    for row in (row for row in rows if row["member"] == point and row["time"].startswith("2022-11-15")):
        row["import_kwh"] = round(float(row["import_kwh"]) / 2, 3)
    with Path("corrected.csv").open("w") as file:
        (writer := csv.DictWriter(file, rows[0])).writeheader()
        writer.writerows(rows)


def test_from_an_empty_folder_to_invoices_a_correction_and_a_leaver(peerwatt, real_data, monkeypatch):
    Path("community").mkdir()
    os.chdir("community")
    shutil.copy(real_data / "communities" / "austria-autumn.xlsx", "report.xlsx")
    node, running, steps = Node(f"http://127.0.0.1:{free_port()}"), [], iter(commands(GUIDE))
    monkeypatch.setenv("PEERWATT_RPC", node.url)
    ports = {"devnet": node.host.partition(":")[2], "serve": "0"}

    def start(*command):
        running.append(PROCESSES.Process(target=main, args=([*command, "--port", ports[command[0]]],)))
        running[-1].start()
        eventually(node.head)

    def step(expected, *flags):
        command = next(steps)
        assert " ".join(command).startswith(expected)
        if command[-1] == "&":
            return start(*command[:-1])
        return peerwatt.json(*command, *flags) if command[0] in ("bill", "invoices") else peerwatt(*command)

    def end_window(round_id):
        community.sync()
        pass_time(node, community.round(round_id).payable_after + 1)
        eventually(
            lambda: (
                community.sync() and (r := community.round(round_id)).stage == Stage.SETTLED and not r.payouts
            )
        )

    assert step("bill report.xlsx --month 2022-11 --no-chain")["shared_kwh"] == 336.463
    assert sum(billed("trial").values()) == 0
    largest = max(bought := billed("trial", "bought_kwh"), key=bought.get)
    points = {f"M{n:02}": point for n, point in enumerate(sorted(bought, key=lambda each: -bought[each]), 1)}
    Path("timetable.toml").write_text(blocks(GUIDE, "toml")[0])
    write_members(points)
    try:
        assert "Haus M34" in step("members").out
        step("devnet")
        step("deploy")
        step("deposit")
        Path("accounts.csv").write_text(
            "\n".join(["account,meter", *(f"dev:{each},dev:metering" for each in points)])
        )
        peerwatt("enrol", "--file", "accounts.csv")
        community = connect(Path("deployment.json").resolve(), "test").community
        fund(node, [key(member).address for member in points])
        for member in points:
            since = datetime(2022, 11, 1, tzinfo=VIENNA)
            SharingMember(community, key(member)).give_mandate(
                cap=100, retail=0.28, feed_in=0.07, since=since
            )
        pass_time(node, node.head().time + 5)
        step("serve")
        assert not step("bill report.xlsx --month 2022-11 --preview")["issued"]

        november = step("bill report.xlsx --month 2022-11")

        assert (november["shared_kwh"], november["buyers"], november["sellers"]) == (336.463, 40.38, 40.38)
        assert sum(billed(column="net").values()) == Decimal(str(november["fees"])) > 0
        assert len(list(Path("invoices").glob("*.pdf"))) == november["members"] == 34
        with Postbox() as postbox:
            assert len(step("invoices send", *postbox.flags)["done"]) == len(postbox.letters) == 34
        end_window(1)
        assert step("invoices sepa")["left_out"] == {}
        step("invoices paid")
        assert step("invoices --open")["invoices"] == []

        write_corrected(peerwatt, largest)
        corrections = step("bill corrected.csv")["invoices"]
        assert (corrections[0]["member"], corrections[0]["corrects"]) == ("M01", ["2022-11-0001"])
        assert corrections[0]["total"] < 0
        assert "Dies berichtigt 2022-11-0001" in pdf_text("0035")
        end_window(2)

        write_members(points, left="2022-12-05")
        december = step("bill report.xlsx --month 2022-12")
        assert "01.12.2022 – 05.12.2022" in pdf_text("2022-12-*-m07")
        assert december["buyers"] == december["sellers"]
        step("members export")
        end_window(3)
        peerwatt("invoices", "sepa")
        peerwatt("invoices", "paid", "--batch", 2)
        peerwatt("admin", "remove", "dev:M07")
        write_members(points, without="M07")
        step("members erase")
        assert key("M07").address.encode() not in Path("deployment.members.json").read_bytes()

        before = peerwatt.json("invoices")
        assert [int(each["number"][-4:]) for each in before["invoices"]] == list(
            range(1, 69 + len(corrections))
        )
        step("backup")
        step("restore")
        assert all(process.is_alive() for process in running)
        for process in running[::-1]:
            process.terminate()
            process.join()
        os.chdir("../restored")
        start("devnet")
        restored = peerwatt.json("invoices")["invoices"]
        assert [each | {"mail": ""} for each in restored] == [
            each | {"mail": ""} for each in before["invoices"]
        ]
        assert (peerwatt.json("audit")["rounds"], next(steps, None)) == (3, None)
    finally:
        for process in running:
            process.kill()
