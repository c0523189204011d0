"""Runs the commands of the README and the docs as they are written, on small files and for a short period."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.devnet import pass_time
from peerwatt.chain.node.rpc import Node
from peerwatt.cli.main import main
from peerwatt.member.account import connect
from peerwatt.oracle.programme import read_programme
from peerwatt.simulation.generated import generate_homes
from peerwatt.simulation.period import read_period
from peerwatt.simulation.player import play, setting_of
from peerwatt.simulation.scenarios import build_scenario
from tests.end_to_end.live import PROCESSES, Live, eventually, free_port, key

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(str(page.relative_to(ROOT)) for page in (ROOT / "docs").rglob("*.md"))]
LIVE_PAGES = ["docs/operators.md", "docs/prosumers.md"]
SHORT = ["--days", "1", "--no-chain", "--set", "warm_up_days=0"]
SHORTER = {"demo": SHORT, "run": SHORT, "compare": [*SHORT, "--workers", "1"], "gas": ["--members", "3"]}
SHORT_SEARCH = ["--set", "prospect.generations=2", "--set", "reputation.compare_days=2"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def commands(page, program="peerwatt"):
    lines = (
        line.removeprefix("$ ") for block in blocks(page, "(?:sh|console)") for line in block.splitlines()
    )
    lines = (line.removeprefix("uv run ") for line in lines)
    return [
        shlex.split(line.removeprefix(program), comments=True)
        for line in lines
        if line.startswith(f"{program} ")
    ]


@pytest.fixture
def folder(peerwatt):
    """Holds every file that the pages speak of."""
    homes = generate_homes(
        build_scenario({"start": "2025-06-01", "days": 1, "generated": {"members": 3}}, {}).source()
    )
    times = [homes.timeline.label(slot) for slot in range(homes.timeline.count)]
    readings = zip(homes.members, homes.load_wh / 1_000, homes.pv_wh / 1_000, strict=True)
    wind = np.random.default_rng(0).uniform(0.3, 0.6, len(times))
    street = [
        "from_bus,to_bus,r_ohm,x_ohm,load_kw,load_kvar",
        *(f"{n},{n + 1},0.001,0.001,1,0.3" for n in range(1, 124)),
    ]
    files = {
        "homes.csv": ["time,member,load_kwh,pv_kwh"]
        + [f"{time},{name},{load[n]},{pv[n]}" for name, load, pv in readings for n, time in enumerate(times)],
        "wind.csv": ["time,forecast,actual,day_ahead_price,imbalance_price"]
        + [f"{time},0.45,{share:.3f},0.08,0.1" for time, share in zip(times, wind, strict=True)],
        "bids.csv": ["slot,member,side,kwh,price", "1,a,sell,2,0.06", "1,b,buy,3,0.12"],
        "export.csv": ["Messzeitpunkt;Verbrauch (kWh)", *(f"13.01.2024 00:{m};0,25" for m in (15, 30, 45))],
        "buses.csv": ["member,bus", *(f"{name},{bus}" for bus, name in enumerate(homes.members, 2))],
        "street.csv": street[:5],
        "ieee123.csv": street,
    }
    for name, lines in files.items():
        Path(name).write_text("\n".join(lines) + "\n")
    shutil.copytree(ROOT / "scenarios", "scenarios")


@pytest.mark.parametrize(
    "page",
    [
        page
        for page in PAGES
        if page
        not in [*LIVE_PAGES, "docs/sharing.md", "docs/billing.md", "docs/householders.md", "docs/house.md"]
        and commands(page)
    ],
)
@pytest.mark.usefixtures("few_draws", "no_charts")
def test_commands_of_a_page(peerwatt, folder, page):
    for command in commands(page):
        if command[0] != "serve":
            search = SHORT_SEARCH if command[0] in ("demo", "run", "compare") else []
            assert peerwatt(*command, *SHORTER.get(command[0], []), *search).out


def test_serve_alone_runs_a_lively_market(peerwatt):
    port = free_port()
    assert ["serve"] in commands("README.md")
    server = PROCESSES.Process(target=main, args=(["serve", "--port", str(port), "--poll", "0.2"],))
    server.start()
    try:
        community = eventually(lambda: connect(f"http://127.0.0.1:{port}", "test").community)
        assert eventually(
            lambda: community.sync() and community.round_ids() and len(community.round(1).bids) >= 3
        )
    finally:
        server.terminate()
        server.join()
    assert server.exitcode == 0


def test_guides_from_an_empty_chain_to_the_first_bill(peerwatt, folder, monkeypatch):
    node, running = Node(f"http://127.0.0.1:{free_port()}"), []
    monkeypatch.setenv("PEERWATT_RPC", node.url)
    monkeypatch.setenv("PEERWATT_PASSWORD", "a long password")
    # Only the test moves the clock on, so that a slow machine misses no deadline.
    Path("slow.toml").write_text("bidding_seconds = 3600\nstage_seconds = 3600\nreadings_seconds = 3600")
    extra = {
        "devnet": ["--port", node.host.partition(":")[2]],
        "serve": ["slow.toml", "--port", "0", "--poll", "0.1"],
    }

    def record(round_id):
        community = connect(Path("deployment.json"), "test").community
        return community.round(round_id) if round_id in community.round_ids() else None

    def close(round_id, stage):
        pass_time(node, record(round_id).closes_at + 1)
        eventually(lambda: record(round_id).stage >= stage)

    operator, prosumer = (commands(page) for page in LIVE_PAGES)
    changes = next(n for n, command in enumerate(operator) if command[0] == "admin")
    try:
        for command in [*operator[:changes], *prosumer, *operator[changes:]]:
            if command[-1] == "&":
                running.append(
                    PROCESSES.Process(target=main, args=([*command[:-1], *extra.get(command[0], [])],))
                )
                running[-1].start()
                eventually(node.head)
                continue
            if command[0] == "readings":
                close(1, Stage.DELIVERING)
            elif command[0] == "statement":
                close(1, Stage.SETTLED)
            assert peerwatt(*command).out
            if command[:2] == ["bid", "sell"] and "--slot" in command:
                close(2, Stage.SETTLED)
        assert record(1).gains()[key("ann").address] == -record(1).gains()[key("bob").address] > 0
        assert all(process.is_alive() for process in running)
    finally:
        for process in running:
            process.kill()


def test_ten_line_script_gets_its_result(peerwatt, node):
    with Live(peerwatt, node, timetable='rehearse_from = "2025-06-01"').start() as live:
        peerwatt("init", "starter")
        assert len(Path("starter/prosumer.py").read_text().splitlines()) <= 10
        assert blocks("README.md", "python")[0] in Path("starter/prosumer.py").read_text()
        with subprocess.Popen(
            [sys.executable, "starter/prosumer.py"], stdout=subprocess.PIPE, text=True
        ) as script:
            live.reach(
                eventually(lambda: (record := live.record(1)) and record.bids and record).closes_at + 1
            )
            assert "stage='settled'" in script.communicate(timeout=90)[0]


@pytest.mark.usefixtures("few_draws", "no_charts")
def test_settings_and_python_in_the_guides(folder):
    (scenario,), (timetable,) = blocks("docs/researchers.md", "toml"), blocks("docs/operators.md", "toml")
    assert build_scenario(tomllib.loads(scenario), {}).warm_up_days == 7
    assert play(
        build_scenario(tomllib.loads(blocks("docs/markets/sharing.md", "toml")[0]), {"mechanism": "sharing"}),
        chain=False,
    ).outcome.traded_wh
    assert read_programme(tomllib.loads(timetable)).timetable.slot_minutes == 15
    exec(blocks("docs/researchers.md", "python")[0], names := {})
    exec(blocks("docs/architecture.md", "python")[0], names)
    scenario = build_scenario({"days": 1}, {})
    assert (
        names["MARKETS"][0].play(setting_of(scenario, read_period(scenario.source())), None).savings
        == [0] * 12
    )
    assert names["study"].table["mechanism"].tolist() == ["agv", "vcg"]


@pytest.mark.parametrize("command", commands("docs/developers.md", "brownie"), ids=" ".join)
def test_brownie_commands(brownie_project, command):
    expected = {
        "compile": "has been compiled",
        "test": "1 passed",
        "--gas": "Gas Profile",
        "deploy": '"WindMarket": "0x',
        "bid": "stage='settled'",
        "gas_report": "Market.settle",
        "console": '"WindMarket": "0x',
    }
    one_test = ["-n0", "-k", "test_uniform_round_pays"] if command[0] == "test" else []
    program = [Path(sys.executable).with_name("brownie"), *command, *one_test]
    done = subprocess.run(program, cwd=ROOT, input='run("deploy")\n', capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert expected[command[-1]] in done.stdout
    assert ":8545" not in done.stdout
    assert "FutureWarning" not in done.stdout + done.stderr


def test_run_brownie_is_another_name_for_brownie():
    program = [sys.executable, "-m", "tools.run_brownie", "--version"]
    assert subprocess.check_output(program, cwd=ROOT, text=True).startswith("Brownie v")


@pytest.mark.parametrize("command", commands("docs/security.md", "python"), ids=" ".join)
def test_security_commands(command):
    if "--steps" in command:
        command = [*command, "--steps", "50"]
    elif not os.environ.get("PEERWATT_SLOW_TESTS"):
        pytest.skip("it takes minutes; set PEERWATT_SLOW_TESTS")
    done = subprocess.run([sys.executable, *command], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", (ROOT / page).read_text()):
        file = (ROOT / page).parent / target if target else ROOT / page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
