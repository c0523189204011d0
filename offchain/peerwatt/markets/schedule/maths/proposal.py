"""A day's proposed schedule: what each member is asked to sign."""

from dataclasses import dataclass

import numpy as np

from peerwatt.markets.schedule.maths.penalty import FEWEST_SLOTS, Scoring
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import MAX_SLOTS
from peerwatt.model.units import MAX_WH, Bools, Ints

MAX_PAYMENT = 2**55
"""The most money in one member's slot, about 36 million, so that a day's sum stays within 64 bits."""


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Trades by member and slot, in Wh (positive when sold) and billionths (positive when received).

    A price is a payment over its quantity, so one slot can hold trades with several partners at several
    prices. With `buy_prices` and `sell_prices` (by slot), every trade is with the provider. A scored schedule
    also needs each member's `forecast` of its net energy fed in.
    """

    quantities: Ints
    payments: Ints
    buy_prices: Ints | None = None
    sell_prices: Ints | None = None
    scoring: Scoring = Scoring.OFF
    forecast: Ints | None = None

    @classmethod
    def posted(cls, quantities: Ints, *, buy_prices: Ints, sell_prices: Ints) -> "Schedule":
        """Return the schedule in which members buy from and sell to the provider at its prices."""
        payments = quantities * np.where(quantities > 0, sell_prices, buy_prices)
        return cls(quantities=quantities, payments=payments, buy_prices=buy_prices, sell_prices=sell_prices)

    def check(self, retail: Ints, feed_in: Ints) -> None:
        """Raise InputError unless the contract would clear this schedule as it stands."""
        slots = len(retail)
        if not 1 <= slots <= MAX_SLOTS:
            raise InputError(f"the schedule has {slots} slots; give 1 to {MAX_SLOTS}")
        shape = (len(self.quantities), slots)
        check_table("quantities", self.quantities, shape, MAX_WH)
        check_table("payments", self.payments, shape, MAX_PAYMENT)
        if self.scoring != Scoring.OFF:
            check_table("forecast", self.forecast, shape, MAX_WH)
            if slots < FEWEST_SLOTS:
                raise InputError(f"a scored schedule has {slots} slots; give {FEWEST_SLOTS} or more")

        quantities = self.quantities.astype(object)
        size, value = np.abs(quantities), np.where(quantities < 0, -self.payments, self.payments)
        _refuse(
            size * np.maximum(np.abs(retail), np.abs(feed_in)) > MAX_PAYMENT,
            "is worth over 36 million at the grid's prices; use a larger unit of currency",
        )
        _refuse(
            (value < size * feed_in) | (value > size * retail),
            "has a price outside the grid's; keep it from the feed-in tariff to the retail price",
        )
        if self.buy_prices is None and self.sell_prices is None:
            _refuse(quantities.sum(axis=0) != 0, "does not balance; make energy sold equal energy bought")
            money = self.payments.astype(object).sum(axis=0)
            _refuse(money != 0, "does not balance; make money received equal money paid")
        else:
            self._check_posted(retail, feed_in)

    def _check_posted(self, retail: Ints, feed_in: Ints) -> None:
        buy = check_table("buy_prices", self.buy_prices, retail.shape, MAX_PAYMENT)
        sell = check_table("sell_prices", self.sell_prices, retail.shape, MAX_PAYMENT)
        _refuse(
            (sell < feed_in) | (buy < sell) | (retail < buy),
            "has posted prices out of order; keep feed-in <= sell price <= buy price <= retail",
        )
        _refuse(
            self.payments != self.quantities.astype(object) * np.where(self.quantities > 0, sell, buy),
            "is not at the posted price; build the schedule with Schedule.posted",
        )


def check_table(what: str, table: Ints | None, shape: tuple[int, ...], limit: int) -> Ints:
    """Return `table` if it holds 64-bit integers of at most `limit` in size, in this shape."""
    if not isinstance(table, np.ndarray) or table.dtype != np.int64 or table.shape != shape:
        raise InputError(f"give '{what}' as an int64 array of shape {shape}")
    if ((table > limit) | (table < -limit)).any():
        raise InputError(f"'{what}' holds a value beyond ±{limit:,}; scale it down")
    return table


def _refuse(wrong: Bools, fault: str) -> None:
    if wrong.any():
        *member, slot = np.argwhere(wrong)[0].tolist()
        whose = f" of member {member[0]}" if member else ""
        raise InputError(f"slot {slot}{whose} in the schedule (counting from 0) {fault}")
