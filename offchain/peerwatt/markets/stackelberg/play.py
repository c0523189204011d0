"""Plays the members' own case, and beside it the same homes without their batteries."""

from typing import Any

import numpy as np

from peerwatt.markets.schedule.trial import schedule_trial
from peerwatt.markets.stackelberg.case import Case
from peerwatt.markets.stackelberg.comparison import add_comparison
from peerwatt.markets.stackelberg.households import Households
from peerwatt.markets.stackelberg.maths.leading import MOST_MEMBERS
from peerwatt.markets.stackelberg.options import StackelbergOptions
from peerwatt.markets.stackelberg.report import add_findings, add_leadership
from peerwatt.model.errors import InputError
from peerwatt.simulation.market import Market
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting


def play(setting: Setting, options: StackelbergOptions) -> Outcome:
    if options.sellers == "leading" and len(setting.members) > MOST_MEMBERS:
        raise InputError(
            f"sellers can lead among {MOST_MEMBERS} members at most, and there are {len(setting.members):,}; "
            "set stackelberg.sellers=price-taking"
        )
    own, hermits, adapted = (
        Case(setting, options),
        Households(setting, options, setting.batteries),
        setting.blank(),
    )
    # Without a battery, the usual load is the best at the grid's prices.
    adapts = any(setting.batteries) and options.flexibility > 0
    cases = [Case(setting, options, aside=True), own] if any(setting.batteries) else [own]
    for turn in setting.turns():
        for case in cases:
            case.play(turn)
        fed_in = hermits.live_alone(turn.slots) if adapts else setting.fed_in_alone[:, turn.slots]
        if turn.columns:
            adapted[:, turn.columns] = fed_in
    outcome = own.venue.outcome()
    outcome.load_wh = np.hstack([game.lived.load_wh for game in own.games])
    outcome.adapted_bills = setting.grid_bills(adapted)
    add_findings(setting, outcome, own.games)
    add_leadership(setting, options, outcome, own)
    add_comparison(setting, outcome, cases)
    return outcome


# The panels, batteries, prosumers' buses and the voltage rate are those of Jin, Choi and Won (2020).
_BUSES = (11, 13, 18, *range(1, 11), 12, *range(14, 18))
DEMO: dict[str, Any] = {
    "name": "Three prosumers and fifteen consumers on an 18-bus feeder",
    "mechanism": "stackelberg",
    "days": 1,
    "forecast": "perfect",
    "currency": "KRW",
    "generated": {"members": 18, "panels_kw": [3, 6, 9], "daily_kwh": 8},
    "tariff": {"retail": 140, "feed_in": 90},
    "battery": {"kwh": 15, "kw": 5, "members": ["home-01", "home-02", "home-03"]},
    "stackelberg": {"sellers": "leading"},
    "gas": {"coin_price": 4_000_000},
    "feeder": {"file": "jin18", "buses": {f"home-{row:02}": bus for row, bus in enumerate(_BUSES, 1)}},
    "network_charge": {"voltage_rate": 1_500},
}

_SUMMARY = "sellers set prices and run batteries; buyers shift their load"
MARKETS = [
    Market(
        "stackelberg",
        _SUMMARY,
        play,
        StackelbergOptions,
        {"stackelberg": DEMO},
        contract="ScheduleMarket",
        gas_trial=schedule_trial,
    )
]
