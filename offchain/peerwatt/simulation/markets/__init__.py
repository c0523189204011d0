"""The mechanisms that can be played. Each module or folder here lists its own in `MARKETS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from peerwatt.model.errors import InputError, suggest
from peerwatt.model.meter_data import MeterData
from peerwatt.model.plugins import discover
from peerwatt.model.scenario import Scenario
from peerwatt.model.settings import Settings
from peerwatt.model.timeline import Timeline
from peerwatt.simulation.generated import generate_homes
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting
from peerwatt.simulation.testbed import Testbed


@dataclass(frozen=True)
class Trial:
    """A round that is played for its gas, in which every member bids in every slot."""

    mechanism: str
    members: tuple[str, ...]
    timeline: Timeline
    relayed: bool
    seed: int


@dataclass(frozen=True)
class Market:
    """Attributes:
    name: What `--mechanism` takes.
    contract: What settles it.
    options: Its table in a scenario.
    play: Gives the same outcome, to the last unit, with and without a testbed.
    gas_trial: Plays one round from opening to payout. It is called twice on one testbed.
    demos: Built-in scenarios by name, each as its file would read.
    generate: Makes up data for `generated_timeline` when a scenario names no meter files.
    fit_period: For a market with data of its own: given the meter files' slots, fills in `start` and `days`.
    """

    name: str
    summary: str
    contract: str
    options: type[Settings]
    play: Callable[[Setting], Outcome]
    gas_trial: Callable[[Testbed, Trial], None]
    demos: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    generate: Callable[[Scenario], MeterData] = generate_homes
    fit_period: Callable[[Scenario, Timeline], Scenario] | None = None


@cache
def all_markets() -> dict[str, Market]:
    """Return the markets by name, those of the default mechanism's contract first."""
    found = {market.name: market for markets in discover(__name__, "MARKETS") for market in markets}
    default = found[Scenario.model_fields["mechanism"].default].contract
    return dict(sorted(found.items(), key=lambda item: item[1].contract != default))


def market_named(name: str) -> Market:
    if name not in all_markets():
        raise InputError(f"there is no mechanism '{name}'; {suggest(name, all_markets())}")
    return all_markets()[name]
