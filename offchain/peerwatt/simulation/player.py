"""Plays a scenario, on paper or on a chain."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from peerwatt.chain.devnet import devnet
from peerwatt.chain.node import Node
from peerwatt.model.scenario import Scenario
from peerwatt.oracle.audit import Finding
from peerwatt.simulation.addons import all_addons
from peerwatt.simulation.markets import Market, market_named
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.period import Period, read_period
from peerwatt.simulation.setting import Setting
from peerwatt.simulation.testbed import GasUse, Testbed


@dataclass(frozen=True)
class Run:
    """`gas` and `findings` are None on paper."""

    market: Market
    setting: Setting
    outcome: Outcome
    gas: GasUse | None = None
    findings: list[Finding] | None = None


def play(
    scenario: Scenario,
    *,
    chain: bool = True,
    rpc: str | None = None,
    progress: bool = False,
    period: Period | None = None,
) -> Run:
    """With `chain` and no `rpc`, a devnet is started and stopped. `period` saves reading the meters again."""
    market = market_named(scenario.mechanism)
    period = period or read_period(scenario, market.generate, market.fit_period)
    setting = Setting(scenario, period, progress=progress)
    finishers = [addon.attach(setting) for addon in all_addons() if any(map(scenario.has, addon.options))]
    gas = findings = None
    with open_testbed(market, setting.members, rpc) if chain else nullcontext() as setting.testbed:
        outcome = market.play(setting)
        if setting.testbed:
            gas, findings = setting.testbed.gas(), setting.testbed.audit()
    setting.testbed = None
    for finish in finishers:
        finish(outcome)
    return Run(market, setting, outcome, gas, findings)


@contextmanager
def open_testbed(market: Market, members: tuple[str, ...], rpc: str | None) -> Iterator[Testbed]:
    with nullcontext(Node(rpc)) if rpc else devnet() as node:
        testbed = Testbed(node, market.contract)
        testbed.admit(members)
        yield testbed
