import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import peerwatt as package
from peerwatt.simulation.period import read_period
from peerwatt.simulation.player import setting_of
from peerwatt.simulation.scenarios import build_scenario
from peerwatt.study.measures import best_bill
from tests.end_to_end.live import eventually
from tests.homes.test_battery import least_cost

SMALL = {"generated.members": 4, "days": 1, "forecast": "perfect"}
STUDY = {
    "settings": SMALL,
    "mechanisms": ["uniform", "vcg"],
    "sweep": {"battery.kwh": [0, 3]},
    "seeds": [1, 2],
    "gas": False,
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return package.compare(**STUDY, out=folder, workers=1), folder


def test_table_holds_the_means_of_runs_that_run_gives_too(study, peerwatt):
    table, runs = study[0].table.set_index(["mechanism", "battery.kwh"]), study[0].runs
    flags = ["--mechanism", "vcg", "--battery-kwh", 3, "--forecast", "perfect", "--no-chain"]
    Path("small.toml").write_text("[generated]\nmembers = 4")
    alone = peerwatt.json("run", "small.toml", *flags, "--seed", 2)

    assert (len(runs), runs.iloc[-1]["bill"], runs.iloc[-1]["subsidy"]) == (
        8,
        alone["bill"],
        alone["subsidy"],
    )
    assert table.loc["vcg", 3]["saving"] == pytest.approx(runs["saving"].iloc[-2:].mean())
    assert study[0].bills["bill"].iloc[-4:].sum() == pytest.approx(alone["bill"])
    # With no battery and no forecast error, a balanced market leaves nothing to gain.
    assert table.loc["uniform", 0]["share_of_best"] == pytest.approx(1)


def test_best_bill_is_that_of_a_linear_program_over_all_batteries():
    scenario = build_scenario({}, SMALL | {"battery.kwh": 3})
    setting = setting_of(scenario, read_period(scenario.source()))
    pooled, slots = type(setting.batteries[0])(12_000, 6_000, 0.9), setting.reported
    series = (setting.surplus[:, slots].sum(axis=0), setting.retail[0, slots], setting.feed_in[0, slots])
    assert best_bill(setting) == pytest.approx(least_cost(pooled, 0, *series), rel=1e-3)


def test_interrupted_study_plays_only_what_is_missing(study):
    first, folder = study
    lost, *kept = sorted((folder / "runs").iterdir())
    lost.unlink()
    written = [file.stat().st_mtime_ns for file in kept]

    pd.testing.assert_frame_equal(package.compare(**STUDY, out=folder).runs, first.runs)
    assert lost.exists()
    assert [file.stat().st_mtime_ns for file in kept] == written


def test_dask_cluster_gives_the_same_results(study, tmp_path):
    address = tmp_path / "scheduler.json"
    shared = [
        "--scheduler-file",
        address,
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    worker = ["distributed.cli.dask_worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    commands = [["distributed.cli.dask_scheduler", "--port", "0"], worker, worker]
    cluster = [
        subprocess.Popen([sys.executable, "-m", *each, *shared], stderr=subprocess.DEVNULL)
        for each in commands
    ]
    try:
        eventually(lambda: address.exists() and address.read_text().strip().endswith("}"))
        scheduler = json.loads(address.read_text())["address"]
        with pytest.importorskip("distributed").Client(scheduler) as client:
            client.wait_for_workers(2, timeout=90)
        last = STUDY | {"mechanisms": ["vcg"], "sweep": {"battery.kwh": [3]}}
        runs = package.compare(**last, scheduler=scheduler).runs
        pd.testing.assert_frame_equal(runs, study[0].runs.tail(2).reset_index(drop=True))
    finally:
        for process in cluster:
            process.kill()
            process.wait()


def test_command_reports_gas_and_says_what_is_not_comparable(peerwatt, page):
    Path("small.toml").write_text("days = 2\n[generated]\nmembers = 4")
    printed = peerwatt(
        "compare", "small.toml", "--mechanisms", "agv", "stackelberg", "--feeder", "ieee33", "--out", "out"
    )

    table = pd.read_csv("out/comparison.csv")
    assert (table["gas_per_member_slot"] > 0).all()
    assert table["min_voltage_pu"].between(0.8, 1).all()
    assert "stackelberg is not comparable" in printed.err
    page.goto(Path("out/report.html").resolve().as_uri())
    assert page.locator("tbody th").all_inner_texts() == ["agv", "stackelberg *"]
    assert "did you mean 'kwh'" in peerwatt.refusal("compare", "small.toml", "--sweep", "battery.khw=1,2")
