"""Plays the reputation game by the chosen method, and the paper's three scenes beside it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from peerwatt.markets.reputation.generated import Sites, generate, generate_all
from peerwatt.markets.reputation.options import METHODS, ReputationOptions
from peerwatt.markets.reputation.prosumers import Prosumers
from peerwatt.markets.reputation.report import Comparison, add_findings
from peerwatt.markets.reputation.scene import Scene
from peerwatt.markets.schedule.maths.penalty import FEWEST_SLOTS
from peerwatt.markets.schedule.trial import schedule_trial
from peerwatt.model.errors import InputError
from peerwatt.simulation.market import Market
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.period import read_period
from peerwatt.simulation.setting import Setting

FEWEST_PROSUMERS = 3


def play(setting: Setting, options: ReputationOptions) -> Outcome:
    _check(setting, options)
    compared, main = _compared(setting, options), Scene(setting, options, options.method, aside=False)
    comparison = None
    if compared:
        same = compared is setting
        scenes = {
            method: main if same and method == main.method else Scene(compared, options, method, aside=True)
            for method in METHODS
        }
        comparison = Comparison(compared, scenes, *_play(compared, options, scenes.values()).own_costs())
    if compared is not setting:
        _play(setting, options, [main])
    outcome = main.venue.outcome()
    add_findings(setting, options, outcome, main, comparison)
    return outcome


def _play(setting: Setting, options: ReputationOptions, scenes: Iterable[Scene]) -> Prosumers:
    prosumers = Prosumers(setting, options)
    for turn in setting.turns():
        forecast = prosumers.next_forecast(turn.slots)
        for scene in scenes:
            scene.play(turn, prosumers, forecast)
    return prosumers


def _compared(setting: Setting, options: ReputationOptions) -> Setting | None:
    """Return the setting of the three scenes, which start with the run and may outlast it."""
    days = options.compare_days
    if days == 0:
        return None
    if days in (None, len(setting.timeline.part(setting.reported).days())):
        return setting
    try:
        period = read_period(
            replace(setting.source, days=days), lambda _: generate_all(setting.source, options)
        )
        return replace(setting, period=period)
    except InputError as error:
        cause = str(error).replace("--days", "it")
        raise InputError(f"reputation.compare_days is {days}, but {cause}") from None


def _check(setting: Setting, options: ReputationOptions) -> None:
    for key, in_contract in (("bands", "paper"), ("mean_of", "demerits")):
        if setting.testbed and getattr(options, key) != in_contract:
            raise InputError(f"the contract knows only reputation.{key} = {in_contract}; add --no-chain")
    from_files = bool(setting.source.meters.files)
    if from_files and any(each.generated for each in options.prosumers):
        raise InputError("reputation.prosumers: pv_kw and wind_kw make up data; drop them, or meters.files")
    if len(setting.members) < FEWEST_PROSUMERS:
        key = "reputation.prosumers" if isinstance(setting.data, Sites) else "generated.members"
        raise InputError(
            f"the reputation game needs {FEWEST_PROSUMERS} prosumers or more, and "
            f"{'meters.files' if from_files else key} gives {len(setting.members)}; add some"
        )
    if (slots := setting.reported.stop - setting.reported.start) < FEWEST_SLOTS:
        raise InputError(
            f"a demerit needs {FEWEST_SLOTS} slots, as the best and worst are dropped, and meters.files has "
            f"{slots} to play; give more readings"
        )


# Buses, capacities, price ranges and limits follow the paper's section 4.1. It gives no forecast errors or unit costs.
_KEYS = ("name", "pv_kw", "wind_kw", "lowest_price", "highest_price", "forecast_error")
_PROSUMERS = (
    ("prosumer-1", 212.16, 250, 0.3, 1.0, 0.02),
    ("prosumer-2", 160.48, 220, 0.5, 0.8, 0.2),
    ("prosumer-3", 228.48, 180, 0.7, 1.1, 0.06),
)
DEMO: dict[str, Any] = {
    "name": "Three prosumers with wind and solar, and their reputations",
    "mechanism": "reputation",
    "days": 4,
    "forecast": "perfect",
    "currency": "¥",
    "tariff": {"retail": 1.4, "feed_in": 0.15},
    "feeder": {"file": "ieee33", "buses": {"prosumer-1": 11, "prosumer-2": 21, "prosumer-3": 30}},
    "reputation": {
        "compare_days": 365,
        "max_sell_kw": 300,
        "max_buy_kw": 700,
        "pv_cost": 0.1,
        "wind_cost": 0.08,
        "pv_maintenance": 0.01,
        "wind_maintenance": 0.03,
        "prosumers": [dict(zip(_KEYS, row, strict=True)) for row in _PROSUMERS],
    },
}

_SUMMARY = "prosumers set prices in a game; poor forecasts bring a penalty"
MARKETS = [
    Market(
        "reputation",
        _SUMMARY,
        play,
        ReputationOptions,
        {"reputation": DEMO},
        contract="ScheduleMarket",
        gas_trial=partial(schedule_trial, scored=True),
        generate=generate,
    )
]
