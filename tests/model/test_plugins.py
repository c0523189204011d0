"""Other packages add markets and payment rules. Each command runs in a fresh process, which finds them."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from peerwatt import InputError, Order, PaymentRule, PeerwattError, Prosumer
from peerwatt.chain.node.devnet import pass_time
from peerwatt.markets.sealed_bid.maths.allocation import Book, allocate
from peerwatt.markets.sealed_bid.maths.own_rules import adjust_by
from tests.end_to_end.live import eventually, key

EXAMPLE = Path(__file__).parents[2] / "scripts" / "examples" / "pay-as-bid"
BIDS = "member,side,kwh,price\na,sell,2,0.06\nb,buy,2,0.12\nc,buy,1,0.059\n"
SMALL = "days = 1\nforecast = 'perfect'\n[generated]\nmembers = 4\n"
REBATE = """
from peerwatt import Market, Outcome, Settings

class Rebate(Settings):
    table = "rebate"
    each: int = 1

def play(setting, options):
    fed_in, nothing = setting.fed_in_alone[:, setting.reported], setting.blank()
    alone = setting.grid_bills(fed_in)
    bills = [bill - options.each * 10**9 for bill in alone]
    return Outcome(nothing, nothing, fed_in, fed_in, [None] * nothing.shape[1], bills, alone)

class Tariff(Settings):
    table = "tariff"

class Seeded(Settings):
    table = "seeded"
    flags = {"--seed": "seed"}
    seed: int = 1

def in_currency(setting, options):
    outcome = play(setting, Rebate())
    outcome.bills = [bill / 1e9 for bill in outcome.bills]
    return outcome

MARKETS = [Market("rebate", "everyone gets a present", play, Rebate), Market("agv", "an impostor", play)]
MARKETS += [Market(name, "", play, table) for name, table in zip("xyz", (Tariff, Seeded, dict))]
MARKETS += [Market("floats", "", in_currency)]
COMMANDS = CONTRACTS = [None]
"""


def command(site, *arguments):
    line = [sys.executable, "-m", "peerwatt.cli.main", *map(str, arguments)]
    return {"args": line, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}


def run(site, *arguments):
    done = subprocess.run(**command(site, *arguments, "--json"), capture_output=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def package(name, code):
    Path(f"{name}.py").write_text(code)
    Path(f"{name}-1.dist-info").mkdir()
    Path(f"{name}-1.dist-info/METADATA").write_text(f"Name: {name}\nVersion: 1\n")
    Path(f"{name}-1.dist-info/entry_points.txt").write_text(f"[peerwatt.markets]\n{name} = {name}\n")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, uv = tmp_path_factory.mktemp("site"), os.environ.get("UV") or shutil.which("uv")
    installer = (
        [uv, "pip", "install", "--python", sys.executable] if uv else [sys.executable, "-m", "pip", "install"]
    )
    subprocess.run([*installer, "--quiet", "--no-deps", "--target", folder, EXAMPLE], check=True)
    return folder


def test_clear_pays_each_its_own_price_and_a_third_of_the_rest(peerwatt, site):
    Path("bids.csv").write_text(BIDS)
    (slot,) = run(site, "clear", "bids.csv", "--mechanism", "pay-as-bid")[0]["slots"]
    assert [member["payment"] for member in slot["members"]] == [0.16, -0.2, 0.04]
    assert "no sealed-bid mechanism" in peerwatt.refusal("clear", "bids.csv", "--mechanism", "pay-as-bid")


def test_run_on_a_chain_and_compare_know_the_rule(peerwatt, site, save, hourly):
    # Only one slot has trades, as the gain from lying is estimated anew for each.
    homes = [
        hourly("member,load_kwh,pv_kwh", [f"{name},1,{pv * (hour == 12)}" for hour in range(24)])
        for name, pv in zip("abc", (4, 0, 0), strict=True)
    ]
    given = ("--meters", save([*homes[0], *homes[1][1:], *homes[2][1:]]), "--forecast", "perfect")
    summary, _ = run(site, "run", *given, "--mechanism", "pay-as-bid")
    study, _ = run(
        site, "compare", *given, "--mechanisms", "pay-as-bid", "uniform", "--no-chain", "--workers", 1
    )

    assert (summary["audit"]["rounds"], summary["audit"]["failures"]) == (1, 0)
    own, uniform = study["table"]
    assert own["saving"] == pytest.approx(summary["saving"]) == uniform["saving"]
    assert own["fairness"] != uniform["fairness"]


def test_a_live_round_takes_the_plugin_to_bid_in_and_to_audit(peerwatt, node, site):
    peerwatt("deploy", "--rpc", node.url)
    peerwatt("enrol", "dev:ann", "dev:bob")
    Path("live.toml").write_text("mechanism = 'pay-as-bid'\nrehearse_from = 2025-06-01\nround_slots = 1")
    with subprocess.Popen(**command(site, "oracle", "live.toml", "--poll", 0.1)) as oracle:
        try:
            for name, side, price in (("ann", "sell", 0.06), ("bob", "buy", 0.12)):
                member = Prosumer.connect("deployment.json", key(name))
                member.deposit(100)
                auction = member.open_round(wait=90)
                with pytest.raises(InputError, match="install its plug-in"):
                    member.bid(auction, [Order(side=side, kwh=2, price=price)])
                subprocess.run(**command(site, "bid", side, 2, price, "--key", f"dev:{name}"), check=True)
            pass_time(node, int(auction.closes.timestamp()) + 1)
            eventually(lambda: member.result(auction).stage == "delivering")
        finally:
            oracle.kill()

    assert run(site, "audit", 1)[0]["failures"] == 0
    assert "install its plug-in" in peerwatt("audit", 1, status=1).out


def test_a_market_of_ones_own_plays_and_a_broken_or_clashing_one_is_left_out(peerwatt):
    package("rebate", REBATE)
    package("empty", "")
    package("broken", "import a_library_that_is_missing")
    Path("small.toml").write_text(f"mechanism = 'rebate'\n{SMALL}[rebate]\neach = 3\n")

    summary, warnings = run(Path.cwd(), "run", "small.toml")

    assert (summary["saving"], summary["gas"]) == (12, None)
    with Path("peerwatt-results/bills.csv").open() as file:
        assert {row["saving"] for row in csv.DictReader(file)} == {"3"}
    assert (
        warnings.count("broken is left out: ModuleNotFoundError") == warnings.count("'agv' is left out") == 1
    )
    for cause in ("another name than 'tariff'", "flag --seed is taken", "no subclass", "empty lists neither"):
        assert warnings.count(cause) == 1
    wrong = subprocess.run(
        **command(Path.cwd(), "run", "small.toml", "--mechanism", "floats"), capture_output=True
    )
    assert "floats must give `bills` as 4 whole numbers" in wrong.stderr


def test_a_study_plays_a_changed_plugin_again(peerwatt):
    package("rebate", REBATE)
    Path("small.toml").write_text(SMALL)
    savings = []
    for code in (REBATE, REBATE.replace("10**9", "2 * 10**9")):
        Path("rebate.py").write_text(code)
        study, _ = run(Path.cwd(), "compare", "small.toml", "--mechanisms", "rebate", "--workers", 1)
        savings.append(study["table"][0]["saving"])
    assert savings == [4, 8]


@pytest.mark.parametrize(
    ("pay", "cause"),
    [
        (lambda slot: slot.kwh * slot.prices, "sum to -0.12"),
        (lambda slot: [0], "for each"),
        (lambda slot: 1 / 0, "ZeroDivisionError"),
        (lambda slot: slot.kwh * float("nan"), "for each"),
    ],
)
def test_payments_that_the_contract_would_refuse_are_blamed_on_their_rule(pay, cause):
    book = Book(np.array([2_000, -2_000]), np.array([60_000, 120_000]), np.ones(2, int), 0, 200_000)
    with pytest.raises(PeerwattError, match=f"rule mine.*{cause}"):
        adjust_by(PaymentRule("mine", "", pay), book, allocate(book), None)


def test_a_name_that_the_contract_would_refuse_is_refused_at_once():
    with pytest.raises(InputError, match="64 letters"):
        PaymentRule("grüß dich", "", sum)
