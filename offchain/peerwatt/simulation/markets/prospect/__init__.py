"""Plays the prospect-theory energy sharing of Chen et al. (2021)."""

from functools import partial

from peerwatt.simulation.markets import Market
from peerwatt.simulation.markets.prospect.options import ProspectOptions
from peerwatt.simulation.markets.prospect.park import generate
from peerwatt.simulation.markets.prospect.play import play
from peerwatt.simulation.schedule import schedule_trial

_DEMO = {
    "name": "An industrial park shares its solar power",
    "mechanism": "prospect",
    "days": 1,
    "forecast": "perfect",
    "currency": "¥",
    "generated": {"members": 5},
    "tariff": {"retail": 1.0, "feed_in": 0.35},
    "prospect": {"park": True, "preference": 55, "flexible_limit_kw": 250, "seeds": 3},
}

MARKETS = [
    Market(
        "prospect",
        "a provider posts prices; members shift load by prospect theory",
        "ScheduleMarket",
        ProspectOptions,
        play,
        partial(schedule_trial, posted=True),
        {"prospect": _DEMO},
        generate,
    )
]
