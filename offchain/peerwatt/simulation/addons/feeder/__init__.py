"""The grid under any market: power flows with and without trading, and the network charge."""

from collections.abc import Callable

from peerwatt.simulation.addons import AddOn
from peerwatt.simulation.addons.feeder.charge_findings import add_charge_findings
from peerwatt.simulation.addons.feeder.charging import NetworkCharge
from peerwatt.simulation.addons.feeder.flow_findings import add_flow_findings
from peerwatt.simulation.addons.feeder.options import ChargeOptions, FeederOptions
from peerwatt.simulation.addons.feeder.wiring import wiring_of
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting


def _attach(setting: Setting) -> Callable[[Outcome], None]:
    scenario, wiring, charge = setting.scenario, wiring_of(setting), None
    if wiring:
        # A feeder that cannot carry its members is refused now, and not after the last round.
        wiring.flow(setting.reported, setting.fed_in_alone[:, setting.reported])
    if scenario.has(ChargeOptions) and scenario.part(ChargeOptions).enabled:
        setting.charging = charge = NetworkCharge(setting, wiring)

    def finish(outcome: Outcome) -> None:
        if wiring:
            add_flow_findings(setting, wiring, outcome)
        if charge:
            add_charge_findings(setting, charge, outcome)

    return finish


ADDON = AddOn((FeederOptions, ChargeOptions), _attach)
