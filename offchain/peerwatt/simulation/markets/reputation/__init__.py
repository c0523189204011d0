"""Plays the reputation game of Jiang et al. (2023)."""

from functools import partial

from peerwatt.simulation.markets import Market
from peerwatt.simulation.markets.reputation.options import ReputationOptions
from peerwatt.simulation.markets.reputation.play import play
from peerwatt.simulation.markets.reputation.sites import generate
from peerwatt.simulation.schedule import schedule_trial

# Buses, capacities, price ranges and limits follow the paper's section 4.1. It gives no forecast errors or unit costs.
_KEYS = ("name", "pv_kw", "wind_kw", "lowest_price", "highest_price", "forecast_error")
_PROSUMERS = (
    ("prosumer-1", 212.16, 250, 0.3, 1.0, 0.02),
    ("prosumer-2", 160.48, 220, 0.5, 0.8, 0.2),
    ("prosumer-3", 228.48, 180, 0.7, 1.1, 0.06),
)
_DEMO = {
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

MARKETS = [
    Market(
        "reputation",
        "prosumers set prices in a game; poor forecasts bring a penalty",
        "ScheduleMarket",
        ReputationOptions,
        play,
        partial(schedule_trial, scored=True),
        {"reputation": _DEMO},
        generate,
    )
]
