import csv
import json
import socket
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from peerwatt.cli.main import COMMANDS

NAMES = ["<script>alert(1)</script>", "=1+1", "$x^{$"]


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def write_meters(hours=range(24)):
    energy = dict(zip(NAMES, ("1,0", "0,3", "1,0"), strict=True))
    rows = [f"2025-06-01T{hour:02}:00Z,{name},{energy[name]}" for hour in hours for name in NAMES]
    Path("meters.csv").write_text("\n".join(["time,member,load_kwh,pv_kwh", *rows]))
    return "meters.csv"


def test_demo_settles_on_a_devnet_and_its_files_agree(peerwatt, page):
    summary = peerwatt.json("demo", "--out", "out")

    assert summary == json.loads(Path("out/summary.json").read_text())
    assert (summary["audit"]["rounds"], summary["audit"]["failures"], summary["subsidy"]) == (9, 0, 0)
    assert summary["bill"] < summary["grid_only_bill"]
    assert summary["gas"]["total"] == sum(summary["gas"]["steps"].values()) > 0
    assert float(sum(Decimal(row["bill"]) for row in rows_of("out/bills.csv"))) == summary["bill"]
    trades = rows_of("out/trades.csv")
    assert sum(Decimal(row["payment"]) for row in trades) == 0
    assert float(sum(Decimal(row["kwh"]) for row in trades if row["side"] == "sell")) == summary["traded_kwh"]

    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(Path("out/report.html").resolve().as_uri())
    assert "generated" in page.locator(".notes").inner_text()
    assert page.locator("h2").count() == 7
    assert page.locator("svg").count() == 11
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.usefixtures("few_draws")
def test_names_stay_text_in_the_report_and_the_tables(peerwatt, page):
    peerwatt("run", "--meters", write_meters(), "--forecast", "perfect", "--no-chain", "--out", "out")

    assert "'=1+1" in {row["member"] for row in rows_of("out/bills.csv")} & {
        r["member"] for r in rows_of("out/trades.csv")
    }
    page.goto(Path("out/report.html").resolve().as_uri())
    assert sorted(page.locator("tbody th").all_inner_texts()) == sorted(NAMES)
    assert page.locator("script").count() == 0


@pytest.mark.usefixtures("few_draws", "no_charts")
def test_week_of_real_homes_on_chain_gives_the_reference_figures(peerwatt, real_data):
    summary = peerwatt.json("run", "--meters", real_data / "homes.csv", "--days", 7, "--forecast", "perfect")
    figures = [summary[key] for key in ("load_kwh", "traded_kwh", "grid_only_bill", "bill")]
    assert figures == pytest.approx([2_784.017, 254.288, 202.658, 180.789], abs=0.0005)
    assert (summary["audit"]["rounds"], summary["audit"]["failures"]) == (7, 0)


@pytest.mark.usefixtures("few_draws")
def test_year_of_real_homes_gives_the_reference_figures(peerwatt, real_data):
    flags = ("--forecast", "perfect", "--no-chain", "--mechanism", "uniform")
    summary = peerwatt.json("run", "--meters", real_data / "homes.csv", *flags)
    figures = [summary[key] for key in ("load_kwh", "traded_kwh", "grid_only_bill", "bill")]
    assert figures == pytest.approx([117_266.602, 9_839.192, 8_507.756, 7_661.585], abs=0.0005)
    assert summary["gas"] is summary["audit"] is None


@pytest.mark.quick
def test_gas_adds_up_and_says_when_it_eats_a_saving(peerwatt):
    gas = peerwatt.json("gas", "--members", 4, "--slots", 2, "--saving", 0.5, "--coin-price", 2_000)
    assert gas["per_member_slot"] * 8 == sum(gas["steps"].values()) > gas["largest_transaction"]
    assert gas["one_off"].keys() == {"deploy", "enrol", "deposit", "first_round"}
    assert 24 * gas["per_member_slot"] * gas["break_even_gwei"] * 1e-9 * 2_000 == pytest.approx(0.5)
    month, gas_a_month = gas["month_per_member"], 720 * gas["per_member_slot"]
    assert month["ethereum"]["total"] == pytest.approx(gas_a_month * gas["ethereum_gwei"] * 1e-9 * 2_000)
    for rollup in (month["op_stack"], month["arbitrum"]):
        assert rollup["total"] - rollup["data"] == pytest.approx(
            gas_a_month * gas["rollup_gwei"] * 1e-9 * 2_000
        )
        assert rollup["data"] > 0
    assert "--byte-gwei is -1" in peerwatt.refusal("gas", "--byte-gwei", -1)


@pytest.mark.quick
def test_bad_input_gets_one_line_and_writes_nothing(peerwatt):
    assert "2025-06-01T05:00" in peerwatt.refusal("run", "--meters", write_meters(set(range(24)) - {5}))
    meters = write_meters()
    assert "--days can be 1 at most" in peerwatt.refusal("run", "--meters", meters, "--days", 2)
    assert "change --start" in peerwatt.refusal("run", "--meters", meters, "--start", "2024-01-01")
    assert "'battery.kwh' is '-1.0'" in peerwatt.refusal("run", "--meters", meters, "--battery-kwh", -1)
    assert "cannot write to meters.csv" in peerwatt.refusal("run", "--meters", meters, "--out", meters)
    assert "did you mean 'sealed-bid'" in peerwatt.refusal("demo", "sealed")
    assert "did you mean 'deploy'" in peerwatt.refusal("deplyo")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert "cannot reach a node" in peerwatt.refusal("run", "--meters", meters, "--rpc", url, status=1)
    assert [path.name for path in Path().iterdir()] == [meters]


@pytest.mark.usefixtures("few_draws", "no_charts")
def test_starter_scenario_plays_as_written_and_with_its_defaults_switched_on(peerwatt):
    peerwatt("init")
    plain = peerwatt.json("run", "scenario.toml", "--no-chain", "--days", 1)

    lines = [line.removeprefix("# ") for line in Path("scenario.toml").read_text().splitlines()[1:]]
    common = lines[: lines.index("[sealed_bid]")]
    Path("all.toml").write_text("\n".join(line for line in common if "=  " not in line))
    assert peerwatt.json("run", "all.toml", "--share", "--no-chain", "--days", 1) == plain
    assert "exists" in peerwatt.refusal("init")


@pytest.mark.parametrize("command", [name for group in COMMANDS.values() for name in group])
@pytest.mark.quick
def test_every_command_explains_itself(peerwatt, capsys, command):
    with pytest.raises(SystemExit, match="0"):
        peerwatt(command, "--help")
    assert capsys.readouterr().out.startswith(f"usage: peerwatt {command}")


def test_help_loads_nothing_heavy():
    script = "import sys; from peerwatt.cli.main import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "web3", "pandas", "pydantic"} & set(loaded)
