"""Plays the Stackelberg game day by day, and settles it through `ScheduleMarket`."""

from peerwatt.simulation.markets import Market
from peerwatt.simulation.markets.stackelberg.options import StackelbergOptions
from peerwatt.simulation.markets.stackelberg.play import play
from peerwatt.simulation.schedule import schedule_trial

# The panels, batteries, prosumers' buses and the voltage rate are those of Jin, Choi and Won (2020).
_BUSES = (11, 13, 18, *range(1, 11), 12, *range(14, 18))
_DEMO = {
    "name": "Three prosumers and fifteen consumers on an 18-bus feeder",
    "mechanism": "stackelberg",
    "days": 1,
    "forecast": "perfect",
    "currency": "KRW",
    "generated": {"members": 18, "panels_kw": [3, 6, 9], "daily_kwh": 8},
    "tariff": {"retail": 140, "feed_in": 90},
    "battery": {"kwh": 15, "kw": 5, "members": ["home-01", "home-02", "home-03"]},
    "gas": {"coin_price": 4_000_000},
    "feeder": {"file": "jin18", "buses": {f"home-{row:02}": bus for row, bus in enumerate(_BUSES, 1)}},
    "network_charge": {"voltage_rate": 1_500},
}

MARKETS = [
    Market(
        "stackelberg",
        "sellers set prices and run batteries; buyers shift their load",
        "ScheduleMarket",
        StackelbergOptions,
        play,
        schedule_trial,
        {"stackelberg": _DEMO},
    )
]
