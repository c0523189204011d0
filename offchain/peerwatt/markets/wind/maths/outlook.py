"""All that the producer knows when it plans, and the profit that it expects from a plan (eq. 9)."""

from dataclasses import dataclass

import numpy as np

from peerwatt.markets.wind.maths.balancing import balancing_prices
from peerwatt.markets.wind.maths.book import Offers, Plan, Terms, check_whole, count_slots
from peerwatt.markets.wind.maths.scenarios import MAX_SCENARIOS
from peerwatt.model.errors import InputError
from peerwatt.model.units import MAX_PRICE, MAX_WH, Ints

FIRST_DAY_SPREAD = 0.25
"""With no past: the expected balancing spread, as a share of the day-ahead price's mean size."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Past:
    """Slots that were delivered before the round, oldest first. There may be none."""

    forecast_wh: Ints
    output_wh: Ints
    day_ahead_price: Ints
    imbalance_price: Ints

    def __post_init__(self) -> None:
        shape = (len(self.forecast_wh),)
        check_whole("past forecast_wh", self.forecast_wh, -MAX_WH, MAX_WH, shape)
        check_whole("past output_wh", self.output_wh, -MAX_WH, MAX_WH, shape)
        check_whole("past day_ahead_price", self.day_ahead_price, -MAX_PRICE, MAX_PRICE, shape)
        check_whole("past imbalance_price", self.imbalance_price, -MAX_PRICE, MAX_PRICE, shape)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outlook:
    """Equally likely outputs by scenario and slot, and by slot the known and the expected prices."""

    capacity_wh: int
    scenarios_wh: Ints
    day_ahead_price: Ints
    surplus_price: Ints
    shortage_price: Ints

    def __post_init__(self) -> None:
        shape = (count_slots(self.day_ahead_price),)
        check_whole("capacity_wh", self.capacity_wh, 1, MAX_WH)
        check_whole("the number of scenarios", len(self.scenarios_wh), 1, MAX_SCENARIOS)
        check_whole("scenarios_wh", self.scenarios_wh, -MAX_WH, MAX_WH, (len(self.scenarios_wh), *shape))
        for what in ("day_ahead_price", "surplus_price", "shortage_price"):
            check_whole(what, getattr(self, what), -MAX_PRICE, MAX_PRICE, shape)
        beaten = (self.surplus_price > self.day_ahead_price) | (self.shortage_price < self.day_ahead_price)
        if beaten.any():
            raise InputError(
                f"a balancing price beats the day-ahead price in slot {beaten.argmax()}; "
                "keep surplus_price ≤ day_ahead_price ≤ shortage_price"
            )

    @property
    def slots(self) -> int:
        return len(self.day_ahead_price)


def look_ahead(
    terms: Terms, scenarios_wh: Ints, day_ahead_price: Ints, past: Past, reputation: int
) -> Outlook:
    """Expect balancing to lie as far from the day-ahead price as it did in the past, at today's reputation.

    Each side's mean is over the slots in which the farm erred on that side, since imbalance prices tend to move
    against a wind farm just when it is wrong. The error's size is no weight: a plan turns on the last kWh.
    """
    floor, cap = terms.price_floor, terms.price_cap
    check_whole("day_ahead_price", day_ahead_price, floor, cap, (count_slots(day_ahead_price),))

    if len(past.output_wh):
        base, imbalance = past.day_ahead_price, past.imbalance_price
        error = past.output_wh - past.forecast_wh
    else:
        base = np.full(2, round(day_ahead_price.mean()))
        # One slot of each kind stands in for the past.
        error = np.array([1, -1])
        spread = round(FIRST_DAY_SPREAD * np.abs(day_ahead_price).mean())
        imbalance = np.clip(base - error * spread, floor, cap)
    base = np.clip(base, floor, cap)
    surplus_price, shortage_price = balancing_prices(terms, base, imbalance, reputation)

    return Outlook(
        capacity_wh=terms.capacity_wh,
        scenarios_wh=scenarios_wh,
        day_ahead_price=day_ahead_price,
        surplus_price=np.maximum(day_ahead_price - _mean(base - surplus_price, error), floor),
        shortage_price=np.minimum(day_ahead_price + _mean(shortage_price - base, -error), cap),
    )


def _mean(spread: Ints, error: Ints) -> int:
    return round(float(np.mean(spread[error > 0] if (error > 0).any() else spread)))


def expected_profit(outlook: Outlook, offers: Offers, plan: Plan) -> list[float]:
    """Return the producer's mean profit over the scenarios, by slot, if every willing prosumer delivers."""
    up, down = offers.willing(plan)
    deviation = outlook.scenarios_wh - plan.quantity_wh
    surplus, shortage = np.maximum(deviation, 0), np.maximum(-deviation, 0)
    sold, bought = np.minimum(surplus, down.sum(axis=0)), np.minimum(shortage, up.sum(axis=0))
    profit = (
        plan.quantity_wh.astype(object) * outlook.day_ahead_price
        + sold.astype(object) * plan.sell_price
        - bought.astype(object) * plan.buy_price
        + (surplus - sold).astype(object) * outlook.surplus_price
        - (shortage - bought).astype(object) * outlook.shortage_price
    )
    return [total / len(profit) for total in profit.sum(axis=0)]
