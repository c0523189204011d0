"""The mechanisms that can be played. A market lists its own in `play.MARKETS`."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from typing import Any, NamedTuple

from peerwatt.model.errors import InputError, suggest
from peerwatt.model.meter_data import MeterData
from peerwatt.model.plugins import by_name, default, offered, warn
from peerwatt.model.settings import Settings
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Ints
from peerwatt.simulation.feeder.options import FEEDER_TABLES
from peerwatt.simulation.generated import generate_homes
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.scenario import COMMON_TABLES, Scenario
from peerwatt.simulation.setting import Setting
from peerwatt.simulation.source import Source
from peerwatt.simulation.testbed import Testbed


@dataclass(frozen=True)
class Trial:
    """A round that is played for its gas, in which every member bids in every slot."""

    mechanism: str
    members: tuple[str, ...]
    timeline: Timeline
    relayed: bool
    seed: int


class Sequel(NamedTuple):
    """How one market follows another.

    Attributes:
        fallback: Takes the place of `Setting.fallback`.
        follow: Plays after the other market, and changes its outcome.
    """

    fallback: Callable[[slice], tuple[Ints, Ints]]
    follow: Callable[[Outcome], None]


@dataclass(frozen=True)
class Market:
    """A mechanism that `run` and `compare` can play.

    Attributes:
        name: What `--mechanism` takes.
        play: Given the setting and its options, gives the same outcome with and without a testbed.
        options: Its table in a scenario, if it has one.
        demos: Built-in scenarios by name, each as its file would read.
        contract: What settles it. With none it is played on paper. This and the rest are private.
        gas_trial: Plays one round from opening to payout. It is called twice on one testbed.
        generate: Makes up data for `generated_timeline` when a scenario names no meter files.
        fit_period: For a market with data of its own: given the meter files' slots, fills in `start` and `days`.
        period_days: For a market that bills many days at once: the most.
        sequel: For one that can follow any other, which it does if its options say `enabled`.
        pools_batteries: Whether it can play `battery.control = "community"`.
        hint: What a run says if members lose and this market is not played.
    """

    name: str
    summary: str
    play: Callable[[Setting, Any], Outcome]
    options: type[Settings] | None = None
    demos: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    _: KW_ONLY
    contract: str = ""
    gas_trial: Callable[[Testbed, Trial], None] | None = None
    generate: Callable[[Source, Any], MeterData] = lambda source, _: generate_homes(source)
    fit_period: Callable[[Source, Timeline, Any], Source] | None = None
    period_days: int = 0
    sequel: Callable[[Setting, Any], Sequel] | None = None
    pools_batteries: bool = False
    hint: str = ""


@cache
def all_markets() -> dict[str, Market]:
    """Return the markets by name, those of the default contract first."""
    found = {}
    tables: list[type[Settings]] = [Scenario, *COMMON_TABLES, *FEEDER_TABLES]
    for name, market in by_name(offered("MARKETS", "play"), Market).items():
        if fault := market.options and market.options not in tables and _fault(market.options, tables):
            warn(f"A plug-in's '{name}' is left out, as {fault}.")
        else:
            found[name] = market
            tables += [market.options] if market.options else []
    return dict(sorted(found.items(), key=lambda item: item[1].contract != default("contract")))


def market_named(name: str) -> Market:
    if name not in all_markets():
        raise InputError(f"there is no mechanism '{name}'; {suggest(name, all_markets())}")
    return all_markets()[name]


def _fault(options: Any, tables: list[type[Settings]]) -> str:
    """Say why a market's table cannot stand beside the others."""
    if not (isinstance(options, type) and issubclass(options, Settings)):
        return "its options are no subclass of Settings"
    if options.table in {*Scenario.model_fields, *(each.table for each in tables)} or "." in options.table:
        return f"its table needs another name than '{options.table}'"
    for flag, key in options.flags.items():
        if (
            key not in options.model_fields
            or not flag.startswith("--")
            or any(flag in each.flags for each in tables)
        ):
            return f"its flag {flag} is taken, or sets no key of its table"
    return ""
