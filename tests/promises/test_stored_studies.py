"""A release's scenarios, meter files and studies still mean what they meant."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.promises.command import run, run_json
from tests.promises.studies import compare


@pytest.fixture(autouse=True)
def in_study(release, monkeypatch):
    monkeypatch.chdir(release / "study")


@pytest.mark.parametrize("mechanism", ["agv", "wind", "stackelberg", "reputation", "prospect"])
def test_a_stored_scenario_gives_its_stored_summary(mechanism, tmp_path):
    stored = json.loads(Path("results", mechanism, "summary.json").read_text())

    as_released = ("--set", "sealed_bid.revision=1") * (mechanism == "agv")
    summary = run_json("run", f"scenarios/{mechanism}.toml", "--no-chain", "--out", tmp_path, *as_released)

    keys = [key for key, value in stored.items() if isinstance(value, str | int | float) and key != "version"]
    assert {key: summary[key] for key in keys} == pytest.approx({key: stored[key] for key in keys}, abs=0.01)


def test_a_tidy_meter_file_is_read_whole(tmp_path):
    run("meters", "scenarios/tidy.csv", "--out", tmp_path / "again.csv")

    stored = pd.read_csv("scenarios/tidy.csv")
    assert pd.read_csv(tmp_path / "again.csv")[stored.columns].equals(stored)


def test_a_stored_run_of_a_study_is_read_whole(tmp_path):
    out = shutil.copytree("results/compare", tmp_path / "compare")
    (kept,) = Path("results/compare/runs").iterdir()
    compare(out)
    # A run's name is a hash that holds Peerwatt's version, so the stored run is put under today's name too.
    for file in (out / "runs").iterdir():
        shutil.copy(kept, file)

    compare(out)

    assert {file.read_bytes() for file in (out / "runs").iterdir()} == {kept.read_bytes()}
    for name in ("comparison.csv", "runs.csv", "bills.csv"):
        stored = pd.read_csv(f"results/compare/{name}")
        assert pd.read_csv(out / name)[stored.columns].equals(stored)
