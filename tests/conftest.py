import gc
import json
import logging
import os
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from peerwatt.chain.node.devnet import devnet
from peerwatt.cli.main import main

COVERED = pytest.StashKey[set]()


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time at which they were made, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None


def pytest_itemcollected(item):
    """Put the readers' tests in the quick tier, and note what the tier covers before any test is deselected."""
    if item.nodeid.startswith("tests/readers/") and "real_data" not in item.fixturenames:
        item.add_marker("quick")
    covered = item.config.stash.setdefault(COVERED, set())
    covered.update(name for marker in item.iter_markers("quick") for name in marker.args)


@pytest.fixture
def quickly_tested(pytestconfig):
    """The markets and contracts that the `quick` markers name."""
    if {Path(each).resolve() for each in pytestconfig.args} != {Path(__file__).resolve().parent}:
        pytest.skip("only some of the tests were collected")
    return pytestconfig.stash[COVERED]


@pytest.fixture(autouse=True)
def default_log_level():
    """Commands and example scripts that run in this process set a level of their own."""
    logging.getLogger("peerwatt").setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def real_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data, which is not part of the project, is not beside the checkout")
    return folder


@pytest.fixture
def node():
    with devnet() as started:
        yield started


class Command:
    """Runs `peerwatt` in this process, in a folder of its own."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, *arguments, status=0):
        self._capsys.readouterr()
        returned = main([str(argument) for argument in arguments])
        printed = self._capsys.readouterr()
        assert returned == status, printed.err
        return printed

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status).out)

    def refusal(self, *arguments, status=2):
        printed = self(*arguments, status=status)
        assert printed.out == ""
        assert len(printed.err.splitlines()) == 1
        return printed.err


@pytest.fixture
def peerwatt(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    for name in ("RPC", "KEY", "PASSWORD", "DEPLOYMENT"):
        monkeypatch.delenv(f"PEERWATT_{name}", raising=False)
    return Command(capsys)


@pytest.fixture
def no_charts(monkeypatch):
    """For a test that does not look at the report's charts, which take seconds to draw."""
    monkeypatch.setattr("peerwatt.reports.page.draw", lambda exhibit, number: "")


@pytest.fixture
def few_draws(monkeypatch):
    """For a test that does not look at an auction's gain from lying, which takes seconds to estimate well."""
    monkeypatch.setattr("peerwatt.markets.sealed_bid.maths.incentives._CELLS", 0)
    monkeypatch.setattr("peerwatt.markets.sealed_bid.maths.incentives._BOOKS", 1)


@pytest.fixture
def page():
    """A page in Chromium. A script error, or a request to another host, fails the test."""
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no Chromium on PATH")
    faults = []

    def guard(route):
        if route.request.url.startswith(("file:", "http://127.0.0.1:")):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-background-networking"]
        )
        tab = browser.new_page()
        tab.route(lambda url: "/events/live" not in url, guard)
        tab.on("pageerror", faults.append)
        tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield tab
        browser.close()
    assert faults == []


@pytest.fixture(scope="module")
def deployed(request, chain):
    """A module names the markets that it needs in `MARKETS`."""
    from tests.chain.community.village import Village

    gc.freeze()  # Brownie collects garbage at every revert, and would walk through all that is loaded
    return Village(getattr(request.module, "MARKETS", ["SealedBidMarket"]))


@pytest.fixture
def village(deployed, chain):
    chain.snapshot()
    deployed.begin()
    yield deployed
    chain.revert()


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or a list of lines to a file and return its path."""

    def write(content, name="meter.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def hourly():
    """Return lines with the hours from 2025-07-01 00:00 UTC before the given cells."""

    def lines(header, cells):
        start = datetime(2025, 7, 1, tzinfo=UTC)
        rows = [f"{start + timedelta(hours=hour):%Y-%m-%dT%H:%MZ},{cell}" for hour, cell in enumerate(cells)]
        return [f"time,{header}", *rows]

    return lines
