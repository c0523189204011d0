"""Each day the provider posts its prices, members place their flexible load, and the meters settle it."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from peerwatt.markets.prospect.generated import generate
from peerwatt.markets.prospect.loads import Loads
from peerwatt.markets.prospect.maths.provider import set_prices, worth_signing
from peerwatt.markets.prospect.options import ProspectOptions
from peerwatt.markets.prospect.report import PlayedDay, add_findings
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.markets.schedule.play import Venue
from peerwatt.markets.schedule.trial import schedule_trial
from peerwatt.model.errors import InputError
from peerwatt.simulation.market import Market
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting

MAX_CURVES = 5_000_000
"""Members × slots × population: the payoff curves that one generation holds in memory."""
_LONG_RUN = 31


def play(setting: Setting, options: ProspectOptions) -> Outcome:
    loads, venue = Loads(setting, options), Venue(setting)
    rounds = [turn.slots for turn in setting.turns()]
    loads.check(rounds)
    _check_size(len(setting.members), max(each.stop - each.start for each in rounds), options.population)
    if len(rounds) > _LONG_RUN and "generations" not in options.model_fields_set:
        logging.getLogger(__name__).info(
            "Searching prices for %d rounds, at some seconds each; --days or --set prospect.generations=10 "
            "shortens that.",
            len(rounds),
        )
    attitude, played, lived = None if options.rational else options.attitude, [], setting.blank()
    for turn in setting.turns():
        slots = turn.slots
        day = loads.next_day(slots)
        sharing = set_prices(day, attitude, options.search, setting.seed)
        planned, (buy, sell) = day.net_wh(sharing.schedule_wh), sharing.prices
        # A member that does better without the provider stays out of that slot.
        cost, earning = setting.fallback(slots)
        suits = np.where(planned > 0, setting.levy(slots).net(sell) >= earning, buy <= cost)
        lines = worth_signing(day.grid, sharing.prices, planned * suits)
        venue.propose(turn, Schedule.posted(lines, buy_prices=buy, sell_prices=sell), planned)

        load = loads.lived(slots, day, sharing.schedule_wh)
        settled = venue.settle(setting.fed_in_alone[:, slots] + setting.data.load_wh[:, slots] - load)
        if turn.columns:
            lived[:, turn.columns] = load
            played.append(PlayedDay(slots, day, sharing, settled.settlement.provider))
    outcome = replace(venue.outcome(), load_wh=lived)
    add_findings(setting, options, outcome, played)
    return outcome


def _check_size(members: int, slots: int, population: int) -> None:
    if members * slots * population > MAX_CURVES:
        raise InputError(
            f"{members:,} members × {slots} slots × a population of {population} pass the limit of {MAX_CURVES:,}; "
            "lower prospect.population, or raise meters.slot_minutes"
        )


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

_SUMMARY = "a provider posts prices; members shift load by prospect theory"
MARKETS = [
    Market(
        "prospect",
        _SUMMARY,
        play,
        ProspectOptions,
        {"prospect": _DEMO},
        contract="ScheduleMarket",
        gas_trial=partial(schedule_trial, posted=True),
        generate=generate,
    )
]
