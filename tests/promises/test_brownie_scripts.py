"""Copies of a release's Brownie scripts run unchanged."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from types import SimpleNamespace

import pytest
from brownie._config import CONFIG


@pytest.fixture
def script(release, chain):
    def load(name):
        spec = spec_from_file_location(name, release / "scripts" / f"{name}.py")
        spec.loader.exec_module(module := module_from_spec(spec))
        return module

    chain.snapshot()
    yield load
    chain.revert()


def test_deploy_deploys_every_market(script):
    assert {"SealedBidMarket", "ScheduleMarket", "WindMarket"} <= script("deploy").main().markets.keys()


def test_gas_report_plays_the_round_of_bid(script, monkeypatch, capsys):
    monkeypatch.setitem(CONFIG.argv, "untraced", False)
    monkeypatch.setitem(sys.modules, "scripts", SimpleNamespace(bid=script("bid")))

    script("gas_report").main()

    printed = capsys.readouterr().out
    assert printed.count("stage='settled'") == 2
    assert "SealedBidMarket.settle" in printed
