"""Bids for a household in every round."""

import logging
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import Key
from peerwatt.homes.forecasts import HISTORY_DAYS, level
from peerwatt.homes.home import Home, Outlook
from peerwatt.markets.sealed_bid.client import Prosumer
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.maths.locks import Locks
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.maths.rules import Bounds
from peerwatt.markets.sealed_bid.views import locks_of, orders_of
from peerwatt.member.account import Connection
from peerwatt.member.agent import AgentKind, Brief, measured
from peerwatt.member.fallback import fallback_prices
from peerwatt.member.limits import MOST_BUDGET
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH, Ints, sold_and_bought

_PATIENCE_SECONDS = 600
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
    """It keeps no state but what the chain and its state folder hold, so it can be stopped and started at will."""

    _reported: set[str]
    _troubles: dict[int, str]

    def work_for(
        self,
        household: Household,
        meter: Key | None,
        max_lock: float,
        forecast: str = "persistence",
        named: Collection[str] = (),
    ) -> None:
        """With `meter`, it also signs the readings.

        It locks at most `max_lock` in a round, and in a day too unless a budget is stated. Of the mechanisms that
        can take a whole lock, it joins only those `named`.
        """
        self._max_lock, self._forecast, self._named = max_lock, forecast, named
        self._guard.default_budget = max_lock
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

    def _outlook(self, slots: Timeline, grid: GridPrices) -> Outlook:
        horizon = _with_next_day(slots)
        retail, feed_in = (np.resize(prices, horizon.count) for prices in (grid.retail, grid.feed_in))
        past = self._household.past(horizon)
        if self._forecast == "quantile":
            return Outlook(level(past, 0.5), retail, feed_in, past)
        return Outlook(past[0], retail, feed_in)

    def _bid_forecast(self, record: SealedBidRecord) -> None:
        rules, slots, grid = record.terms.rules, record.timeline, record.delivery.grid
        if rules.bounds == Bounds.LOCK_BOUNDED and record.mechanism not in self._named:
            name = record.mechanism[:40]
            raise InputError(
                f"staying out, as {name} can take a whole lock; to join, give --mechanism {name}"
            )
        own, locks = self._limits().prices(slots) or grid, locks_of(record)
        fallback = fallback_prices(self._gateway, self.address, slots, own)
        outlook = self._outlook(slots, own)
        quantity, price = rules.orders(self._household.home(slots.step), outlook, slots.count, fallback)
        price = price + (quantity > 0) * grid.max_charge
        quantity = quantity * (price <= rules.ceiling) * (grid.feed_in < grid.retail)
        if not quantity.any() or not (lock := self._lock(record, locks, outlook)):
            return
        quantity = locks.trimmed(quantity, price, lock)
        self.bid(record.id, orders_of(range(slots.count), quantity, price), collateral=lock / MONEY_UNIT)
        sold, bought = sold_and_bought(quantity) / WH_PER_KWH
        told = "round %d: bid to sell %.3f kWh and to buy %.3f kWh, which locks %g"
        _log.debug(told, record.id, sold, bought, lock / MONEY_UNIT)

    def _lock(self, record: SealedBidRecord, locks: Locks, outlook: Outlook) -> int | None:
        """Return a step that tells nothing of this day's bid, or None to wait for the budget."""
        slots, most = record.timeline, round(min(self._max_lock, MOST_BUDGET) * MONEY_UNIT)
        if (least := locks.steps[0]) > most:
            raise InputError(
                f"staying out, as a bid would lock {least / MONEY_UNIT:g}; --max-lock is {self._max_lock:g}"
            )
        past = self._household.past(_with_next_day(slots))
        bills = -(past * np.where(past > 0, outlook.feed_in, outlook.retail).astype(float))
        weeks_bills = 7 * bills[:, : DAY // slots.step].sum(axis=1).mean()
        wanted = min(locks.for_home(past[:, : slots.count], weeks_bills), most, self._free())
        lock, soon = (locks.within(min(wanted, self._guard.room(record, s))) for s in (0, _PATIENCE_SECONDS))
        # Daily rounds open 24 hours apart, give or take. On a quiet chain only the wall clock moves.
        now = self._community.now
        can_wait = time.time() < now + _PATIENCE_SECONDS < record.closes_at - _PATIENCE_SECONDS
        return None if soon > lock and can_wait else lock

    def _report(self, record: SealedBidRecord) -> None:
        due = record.stage == Stage.DELIVERING and self.address in record.fills.keys() - record.posted.keys()
        if (
            not due
            or not self._meter
            or record.identity in self._reported
            or self._community.now < record.timeline.end
        ):
            return
        outlook = self._outlook(record.timeline, record.delivery.grid)
        fed_in = self._household.measured(record.timeline, outlook, record.fills[self.address])
        if fed_in is not None:
            self._post_readings(record, self._meter, fed_in)
            self._reported.add(record.identity)
            _log.debug("round %d: handed in the readings", record.id)


def _with_next_day(slots: Timeline) -> Timeline:
    return replace(slots, count=slots.count + DAY // slots.step)


def _start(mechanism: str, connection: Connection, key: Key, brief: Brief) -> Agent:
    brief.history(3_600)
    agent = Agent(connection.community, key, connection.folder, connection.gateway)
    meter = brief.meter if brief.meter_readings() else None
    agent.work_for(MeteredHousehold(brief), meter, brief.max_lock, brief.forecast, named=[mechanism])
    return agent


AGENTS = [AgentKind(tuple(mechanisms()), _start, ("--forecast",))]
