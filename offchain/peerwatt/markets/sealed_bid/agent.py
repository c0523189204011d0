"""Bids for a household in every round."""

import logging
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import Key
from peerwatt.homes.forecasts import HISTORY_DAYS, level
from peerwatt.homes.home import Home, Outlook
from peerwatt.markets.sealed_bid.client import Prosumer
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.views import orders_of, round_view
from peerwatt.member.account import Connection
from peerwatt.member.agent import AgentKind, Brief, measured
from peerwatt.member.fallback import fallback_prices
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import WH_PER_KWH, Ints, sold_and_bought

_log = logging.getLogger("peerwatt")


class Household(Protocol):
    def home(self, slot_seconds: int) -> Home:
        """Return the battery, as it is charged now."""

    def past(self, timeline: Timeline) -> Ints:
        """Return its surplus before the battery, by day and slot, on the past days; the newest first."""

    def measured(self, timeline: Timeline, outlook: Outlook, fills: Ints) -> Ints | None:
        """Return what the meter showed, or None while that is unknown."""


@dataclass(frozen=True)
class MeteredHousehold:
    brief: Brief

    def home(self, slot_seconds: int) -> Home:
        return self.brief.home(slot_seconds)

    def past(self, timeline: Timeline) -> Ints:
        load, pv = self.brief.past_days(timeline, HISTORY_DAYS["quantile"])
        return pv - load

    def measured(self, timeline: Timeline, outlook: Outlook, fills: Ints) -> Ints | None:
        shown = measured(read, timeline) if (read := self.brief.meter_readings()) else None
        return shown.surplus_wh[0] if shown else None


class Agent(Prosumer):
    """It keeps no state but what the chain and its receipts hold, so it can be stopped and started at will."""

    _reported: set[str]
    _troubles: dict[int, str]

    def work_for(
        self, household: Household, meter: Key | None, max_lock: float, forecast: str = "persistence"
    ) -> None:
        """It joins no round that would lock more than `max_lock`. With `meter`, it also signs the readings."""
        self._max_lock, self._forecast = max_lock, forecast
        self._household, self._meter, self._reported, self._troubles = household, meter, set(), {}

    @property
    def reports(self) -> bool:
        return bool(self._meter)

    def step(self) -> None:
        """Bid, hand in readings, and look after open bids. Trouble in one round is logged, and stops no other."""
        for record in self._recent():
            try:
                if self._can_join(record):
                    self._bid_forecast(record)
                elif self.address in record.bids and not record.finished:
                    self._stand_guard(record)
                    self._report(record)
            except PeerwattError as error:
                if self._troubles.get(record.id) != str(error):
                    _log.warning("round %d: %s", record.id, error)
                self._troubles[record.id] = str(error)

    def _outlook(self, record: SealedBidRecord) -> Outlook:
        timeline, grid = record.timeline, record.delivery.grid
        horizon = replace(timeline, count=timeline.count + DAY // timeline.step)
        retail, feed_in = (np.resize(prices, horizon.count) for prices in (grid.retail, grid.feed_in))
        past = self._household.past(horizon)
        if self._forecast == "quantile":
            return Outlook(level(past, 0.5), retail, feed_in, past)
        return Outlook(past[0], retail, feed_in)

    def _bid_forecast(self, record: SealedBidRecord) -> None:
        # The operator sets the terms, and with them the lock, which is the most that a round can cost.
        if not (lock := round_view(record).collateral) <= self._max_lock:
            raise InputError(f"staying out, as a bid would lock {lock:g}; --max-lock is {self._max_lock:g}")
        home = self._household.home(record.timeline.step)
        grid = record.delivery.grid
        fallback = fallback_prices(self._gateway, self.address, record.timeline, grid)
        quantity, price = record.terms.rules.orders(
            home, self._outlook(record), record.timeline.count, fallback
        )
        price = price + (quantity > 0) * grid.max_charge
        quantity = quantity * (price <= record.terms.rules.ceiling) * (grid.feed_in < grid.retail)
        if orders := orders_of(range(record.timeline.count), quantity, price):
            self.bid(record.id, orders)
            sold, bought = sold_and_bought(quantity) / WH_PER_KWH
            _log.debug("round %d: bid to sell %.3f kWh and to buy %.3f kWh", record.id, sold, bought)

    def _report(self, record: SealedBidRecord) -> None:
        due = record.stage == Stage.DELIVERING and self.address in record.fills.keys() - record.posted.keys()
        if (
            not due
            or not self._meter
            or record.identity in self._reported
            or self._community.now < record.timeline.end
        ):
            return
        fed_in = self._household.measured(record.timeline, self._outlook(record), record.fills[self.address])
        if fed_in is not None:
            self._post_readings(record, self._meter, fed_in)
            self._reported.add(record.identity)
            _log.debug("round %d: handed in the readings", record.id)


def _start(_: str, connection: Connection, key: Key, brief: Brief) -> Agent:
    brief.history(3_600)
    agent = Agent(connection.community, key, connection.folder, connection.gateway)
    meter = brief.meter if brief.meter_readings() else None
    agent.work_for(MeteredHousehold(brief), meter, brief.max_lock, brief.forecast)
    return agent


AGENTS = [AgentKind(tuple(mechanisms()), _start, ("--forecast",))]
