"""Plays a scenario, on paper or on a chain."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from peerwatt.chain.node.devnet import devnet
from peerwatt.chain.node.rpc import Node
from peerwatt.homes.battery import Batteries
from peerwatt.model.errors import InputError
from peerwatt.model.tariff import Tariff
from peerwatt.oracle.audit import Finding
from peerwatt.simulation.feeder.charge_report import add_charge_findings
from peerwatt.simulation.feeder.charging import NetworkCharge
from peerwatt.simulation.feeder.flow_report import add_flow_findings
from peerwatt.simulation.feeder.options import ChargeOptions, FeederOptions
from peerwatt.simulation.feeder.wiring import wire
from peerwatt.simulation.gas_price import GasPrice
from peerwatt.simulation.market import Market, all_markets, market_named
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.period import Period, read_period
from peerwatt.simulation.scenario import Scenario
from peerwatt.simulation.setting import Setting
from peerwatt.simulation.testbed import GasUse, Testbed


@dataclass(frozen=True)
class Run:
    """`gas` and `findings` are None on paper."""

    title: str
    gas_price: GasPrice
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
    if scenario.part(Batteries).control == "community" and not market.pools_batteries:
        able = " or ".join(each.name for each in all_markets().values() if each.pools_batteries)
        raise InputError(f'battery.control = "community" needs --mechanism {able}, not {market.name}')
    setting = setting_of(scenario, period or period_of(scenario, market), progress=progress)
    if feeder := scenario.given(FeederOptions):
        setting.wiring = wire(feeder, setting.members, setting.timeline)
        # A feeder that cannot carry its members is refused now, and not after the last round.
        setting.wiring.flow(setting.reported, setting.fed_in_alone[:, setting.reported])
    if (charge := scenario.given(ChargeOptions)) and charge.enabled:
        setting.charging = NetworkCharge(setting, charge)

    after = {each.name: each for each in sequels_of(scenario) if each is not market}
    sequels = [
        each.sequel(setting, scenario.part(each.options))
        for each in after.values()
        if each.sequel and each.options
    ]
    for sequel in sequels:
        setting.fallback = sequel.fallback

    gas = findings = None
    contracts = [each.contract for each in (market, *after.values())] if chain and market.contract else []
    with open_testbed(contracts, setting.members, rpc) if contracts else nullcontext() as setting.testbed:
        outcome = market.play(setting, market.options and scenario.part(market.options))
        outcome.check(market.name, *setting.surplus[:, setting.reported].shape)
        for sequel in sequels:
            sequel.follow(outcome)
        if setting.testbed:
            gas, findings = setting.testbed.gas(), setting.testbed.audit()
    setting.testbed = None

    if setting.wiring:
        add_flow_findings(setting, setting.wiring, outcome)
    if isinstance(setting.charging, NetworkCharge):
        add_charge_findings(setting, setting.charging, outcome)
    if min(outcome.savings) < 0:
        outcome.notes += [
            each.hint
            for each in all_markets().values()
            if each.hint and each.name not in (market.name, *after)
        ]
    title = scenario.name or f"A local energy market under {market.name}"
    return Run(title, scenario.part(GasPrice), setting, outcome, gas, findings)


def sequels_of(scenario: Scenario) -> list[Market]:
    return [
        each
        for each in all_markets().values()
        if each.sequel and each.options and dict(scenario.part(each.options))["enabled"]
    ]


def period_of(scenario: Scenario, market: Market) -> Period:
    options, fit = market.options and scenario.part(market.options), market.fit_period
    return read_period(
        scenario.source(),
        lambda source: market.generate(source, options),
        lambda source, meters: fit(source, meters, options) if fit else source,
    )


def setting_of(scenario: Scenario, period: Period, *, progress: bool = False) -> Setting:
    tables = (scenario.source(), scenario.part(Tariff), scenario.part(Batteries))
    return Setting(period, *tables, scenario.mechanism, scenario.forecast, scenario.currency, progress)


@contextmanager
def open_testbed(contracts: list[str], members: tuple[str, ...], rpc: str | None) -> Iterator[Testbed]:
    with nullcontext(Node(rpc)) if rpc else devnet() as node:
        testbed = Testbed(node, *contracts)
        testbed.admit(members)
        yield testbed
