"""The market under one method of scoring, a round at a time."""

from dataclasses import dataclass

import numpy as np

from peerwatt.markets.reputation.maths.costs import GridAccount, grid_account
from peerwatt.markets.reputation.maths.matching import match
from peerwatt.markets.reputation.maths.price_game import find_quotes
from peerwatt.markets.reputation.options import METHODS
from peerwatt.markets.reputation.prosumers import Prosumers
from peerwatt.markets.schedule.maths.penalty import FEWEST_SLOTS, ONE, Scoring, deviations, unconsumed_rates
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.markets.schedule.play import Venue
from peerwatt.model.units import MONEY_UNIT, Floats, Ints
from peerwatt.simulation.setting import Setting, Turn


@dataclass(frozen=True, eq=False)
class Day:
    """One reported round. Arrays are by member: shares as fractions, and money in currency.

    Attributes:
        standing, penalty: The demerit that the method went by on this day, and the μ that it brought.
        deviation, unconsumed: The means of V and φ over the slots.
        bill: The C_mf of eq. 24: all trade, with the surcharge but without a network charge.
        gap: What members could have gained in sum by changing their prices alone.
    """

    standing: Floats
    penalty: Floats
    deviation: Floats
    unconsumed: Floats
    bill: Floats
    surcharge: Floats
    traded_wh: int
    grid: GridAccount
    gap: float


class Scene:
    """`aside` plays it for comparison: on paper, and without a network charge."""

    def __init__(self, setting: Setting, method: str, *, aside: bool) -> None:
        self.method, self.venue = method, Venue(setting, aside=aside)
        self.days: list[Day] = []
        self._setting, self._aside = setting, aside

    def play(self, turn: Turn, prosumers: Prosumers, forecast: Ints) -> None:
        setting, slots = self._setting, turn.slots
        # Meter files may begin or end with a stub of a day, which is too short to score.
        scoring = METHODS[self.method] if forecast.shape[1] >= FEWEST_SLOTS else Scoring.OFF
        standings = self.venue.standings()
        demerits = np.array([each.demerit(METHODS[self.method]) for each in standings])
        penalties = np.array([each.penalty(scoring) for each in standings])

        book = prosumers.book(slots, forecast, penalties, charged=not self._aside)
        quotes = find_quotes(book)
        matches = match(book.orders_wh, quotes.prices, demerits)
        schedule = Schedule(
            quantities=matches.energy_wh,
            payments=matches.money,
            scoring=scoring,
            forecast=forecast if scoring else None,
        )
        fills = self.venue.propose(turn, schedule, forecast).fills
        played = self.venue.settle(setting.fed_in_alone[:, slots])
        if not turn.columns:
            return

        surcharges = [each.surcharge if each else 0 for each in played.settlement.assessments]
        bills = [bill - charge for bill, charge in zip(played.bills, played.settlement.charges, strict=True)]
        account = grid_account(
            net_wh=played.fed_in,
            traded_wh=fills,
            grid=setting.grid_prices(slots),
            retail=book.retail,
            feed_in=book.feed_in,
            surcharges=sum(surcharges),
        )
        day = Day(
            standing=demerits / ONE,
            penalty=penalties / ONE,
            deviation=deviations(played.fed_in, forecast).mean(axis=1) / ONE,
            unconsumed=unconsumed_rates(played.fed_in, setting.data.pv_wh[:, slots], fills).mean(axis=1)
            / ONE,
            bill=np.array(bills, dtype=float) / MONEY_UNIT,
            surcharge=np.array(surcharges, dtype=float) / MONEY_UNIT,
            traded_wh=int(np.maximum(fills, 0).sum()),
            grid=account,
            gap=quotes.gap,
        )
        self.days.append(day)

    def by_day(self, name: str) -> Floats:
        """Return one of the days' arrays, by day and member."""
        return np.array([getattr(day, name) for day in self.days])

    @property
    def grid(self) -> GridAccount:
        return sum((day.grid for day in self.days), GridAccount())
