"""The demos and a real week give a release's `bills.csv`, byte for byte."""

import json
import os
from pathlib import Path

import pytest

from tests.promises.studies import DEMOS, bills_digest, real_week

FIRST_REVISION = ("--set", "sealed_bid.revision=1")


@pytest.fixture
def digests(release, monkeypatch):
    monkeypatch.chdir(release / "study")
    return json.loads(Path(release, "bills.json").read_text())


@pytest.mark.parametrize("demo", DEMOS)
def test_a_demo_gives_the_same_bills(digests, demo):
    if demo in ("stackelberg", "reputation", "prospect") and not os.environ.get("PEERWATT_SLOW_TESTS"):
        pytest.skip("the games are slow, and the search in prospect differs by CPU; set PEERWATT_SLOW_TESTS")

    assert bills_digest(*DEMOS[demo], *FIRST_REVISION * (demo == "sealed-bid")) == digests[demo]


def test_a_week_of_real_homes_gives_the_same_bills(digests, real_data):
    assert bills_digest(*real_week(real_data), *FIRST_REVISION) == digests["real week"]
