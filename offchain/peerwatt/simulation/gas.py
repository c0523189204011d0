"""Measures the gas of a round from real receipts."""

from dataclasses import replace
from statistics import median

from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.model.plugins import default
from peerwatt.model.timeline import DAY, MAX_SLOTS, Timeline
from peerwatt.model.units import MONEY_UNIT
from peerwatt.simulation.market import Trial, market_named
from peerwatt.simulation.player import open_testbed, play
from peerwatt.simulation.scenario import Scenario
from peerwatt.simulation.testbed import GasUse

MAX_MEMBERS = 20_000
_START = 1_751_241_600


def typical_daily_saving() -> float:
    """Return the median home's saving a day, in a generated summer week at the default tariff."""
    outcome = play(Scenario.read({"mechanism": default("plain"), "days": 7}), chain=False).outcome
    return median(outcome.savings) / 7 / MONEY_UNIT


def slot_seconds(slots: int) -> int:
    return 3_600 if slots <= 25 else 900


def measure_gas(mechanism: str, members: int, slots: int, *, relayed: bool, rpc: str | None = None) -> GasUse:
    """Play two rounds and count the second. What the first cost more is one-off: it fills empty storage."""
    if not 2 <= members <= MAX_MEMBERS:
        raise InputError(f"--members is {members}; give 2 to {MAX_MEMBERS:,}")
    market, names = market_named(mechanism), tuple(f"{number:05}" for number in range(members))
    step = slot_seconds(slots)
    if not 1 <= slots <= (most := market.period_days * DAY // 900 or MAX_SLOTS):
        raise InputError(f"--slots is {slots}; a round has 1 to {most:,}")
    if not market.gas_trial:
        raise InputError(f"{mechanism} has no contract, so it uses no gas")
    with open_testbed([market.contract], names, rpc) as testbed:
        for number in range(2):
            testbed.start_counting()
            timeline = Timeline(_START + number * (2 + market.period_days) * DAY, step, slots)
            market.gas_trial(testbed, Trial(mechanism, names, timeline, relayed, seed=number))
        for finding in testbed.audit():
            if finding.difference:
                raise PeerwattError(f"round {finding.round_id} fails its audit: {finding.difference}")
        gas = testbed.gas()
    one_off = dict(gas.one_off)
    one_off["first_round"] = max(one_off.pop("warm_up") - gas.total, 0)
    return replace(gas, one_off=one_off)
