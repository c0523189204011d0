"""A home battery's least-cost schedule, and the reserve price that follows from it (Chen et al., 2023).

The schedule is a linear program with one state, so dynamic programming solves it exactly: what stored energy is
worth is a falling staircase, and each slot merges a few more steps into it. Energy is in Wh. Negative prices count
as zero here, so a battery is never cycled just to waste energy.
"""

from copy import copy
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from peerwatt.model.settings import Price, Settings
from peerwatt.model.units import WH_PER_KWH, Floats, Ints

COMMUNITY_BATTERY = "community-battery"
_LEVELS = 48


class Batteries(Settings):
    table = "battery"
    flags = {"--battery-kwh": "kwh"}

    kwh: float = Field(0, ge=0, le=1e6, description="each home's battery, in kWh; it starts empty")
    kw: float | None = Field(None, gt=0, le=1e6, description="its power; by default it fills in two hours")
    efficiency: float = Field(0.9, gt=0, le=1, description="of charging, and again of discharging")
    members: list[str] = Field([], description="who has one; by default everyone")
    control: Literal["own", "community"] = Field("own", description="whom they serve: own or community")
    wear: Price = Field(0.02, ge=0, description="what an owner claims per further kWh that it discharges")
    community_kwh: float = Field(0, ge=0, le=1e6, description="a battery that the community owns")

    @model_validator(mode="after")
    def _has_someone_to_serve(self) -> Self:
        if self.community_kwh and self.control == "own":
            raise ValueError('community_kwh has no home of its own to serve; set control = "community"')
        return self


Worth = list[tuple[float, float]]
"""From an empty battery up: what each further Wh is worth per kWh, and for how many Wh."""


@dataclass(frozen=True)
class Battery:
    """`slot_wh` is the most that flows in or out in a slot, at the terminals. `efficiency` holds each way."""

    capacity_wh: float
    slot_wh: float
    efficiency: float

    @classmethod
    def of(cls, wanted: Batteries, slot_seconds: int) -> "Battery | None":
        slot_wh = (wanted.kw or wanted.kwh / 2) * WH_PER_KWH * slot_seconds / 3_600
        return cls(wanted.kwh * WH_PER_KWH, slot_wh, wanted.efficiency) if wanted.kwh else None


class Plan:
    """A home's best use of its battery, given its surplus and its tariff in each slot up to a horizon."""

    def __init__(self, battery: Battery, surplus: Ints, retail: Ints, feed_in: Ints) -> None:
        self._capacity, self._efficiency = battery.capacity_wh, battery.efficiency
        self._most_in, self._most_out = (
            battery.slot_wh * battery.efficiency,
            battery.slot_wh / battery.efficiency,
        )
        self._surplus: list[int] = surplus.tolist()
        self._tariffs: list[list[int]] = np.maximum(np.column_stack((retail, feed_in)), 0).tolist()
        self._worth_after: list[Worth] = [[(0.0, self._capacity)]]
        for slot in range(len(surplus) - 1, 0, -1):
            self._worth_after.append(self._worth_before(slot, self._worth_after[-1]))
        self._worth_after.reverse()

    @staticmethod
    def hedged(plans: list["Plan"], weights: Floats, slots: int) -> "Plan":
        """Return a plan for the first slots, to which stored energy is worth the mean of what it is to these."""
        mean = copy(plans[0])
        step = mean._capacity / _LEVELS
        levels, worth = (np.arange(_LEVELS) + 0.5) * step, np.zeros((slots, _LEVELS))
        for plan, weight in zip(plans, weights, strict=True):
            for slot, stairs in enumerate(plan._worth_after[:slots]):
                prices, lengths = np.array(stairs).T
                worth[slot] += weight * prices[lengths[:-1].cumsum().searchsorted(levels)]
        # Rounding keeps a mean of equal prices from tipping a tie.
        mean._worth_after = [[(price, step) for price in row] for row in worth.round(3).tolist()]
        return mean

    def flow(self, slot: int, stored: float, surplus: int) -> float:
        """Return what the battery gives in one slot, or takes if negative."""
        return self._fed_in(0, self._next(slot, stored, surplus) - stored)

    def operate(self, stored: float, surplus: Ints) -> tuple[Ints, float]:
        """Run the first slots on the surplus that really comes. Return what is fed in, and what is left stored."""
        fed_in = []
        for slot, actual in enumerate(surplus.tolist()):
            after = self._next(slot, stored, actual)
            fed_in.append(round(self._fed_in(actual, after - stored)))
            stored = after
        return np.array(fed_in, dtype=np.int64), stored

    def reserve_prices(self, stored: float, slots: int) -> list[float]:
        """Return, per kWh, how much each of the first slots' surplus is worth, or its shortage costs.

        One bid covers all slots at once. So that a home never sells the energy that an earlier price counted on,
        a surplus is priced as if all earlier ones were sold, and a shortage as if all earlier ones were bought.
        """
        prices, paths = [], {True: stored, False: stored}
        for slot, surplus in enumerate(self._surplus[:slots]):
            selling, start = surplus > 0, paths[surplus > 0]
            kept, traded = self._next(slot, start, surplus), self._next(slot, start, 0)
            gain = self._gain(slot, surplus, start, kept) - self._gain(slot, 0, start, traded)
            prices.append(gain / surplus if surplus else 0.0)
            paths = {selling: traded, not selling: self._next(slot, paths[not selling], surplus)}
        return prices

    def _worth_before(self, slot: int, after: Worth) -> Worth:
        (retail, feed_in), surplus, efficiency = self._tariffs[slot], self._surplus[slot], self._efficiency
        from_surplus = min(surplus * efficiency, self._most_in) if surplus > 0 else 0.0
        to_shortage = min(-surplus / efficiency, self._most_out) if surplus < 0 else 0.0
        # One more stored Wh is kept for later, or stands in for charging, or is discharged now.
        steps = [
            *after,
            (retail / efficiency, self._most_in - from_surplus),
            (feed_in / efficiency, from_surplus),
            (retail * efficiency, to_shortage),
            (feed_in * efficiency, self._most_out - to_shortage),
        ]
        steps.sort(reverse=True)
        worth: Worth = []
        position, reached = -self._most_in, 0.0
        for price, length in steps:
            position += length
            if position > reached:
                end = position if position < self._capacity else self._capacity
                if worth and worth[-1][0] == price:
                    worth[-1] = (price, worth[-1][1] + end - reached)
                else:
                    worth.append((price, end - reached))
                if end == self._capacity:
                    break
                reached = end
        return worth

    def _next(self, slot: int, stored: float, surplus: int) -> float:
        """Return the best state after the slot. At equal cost the home's own needs are met first."""
        (retail, feed_in), efficiency = self._tariffs[slot], self._efficiency
        beats_buying = beats_selling = kept_from_home = kept_from_grid = 0.0
        for price, length in self._worth_after[slot]:
            if price < feed_in * efficiency:
                break
            kept_from_grid += length
            if price >= feed_in / efficiency:
                beats_selling += length
            if price > retail * efficiency:
                kept_from_home += length
                if price > retail / efficiency:
                    beats_buying += length
        if surplus > 0:
            target = max(
                min(beats_selling, stored + surplus * efficiency), beats_buying, min(stored, kept_from_grid)
            )
        else:
            target = max(
                min(max(kept_from_home, stored + surplus / efficiency), stored, kept_from_grid), beats_buying
            )
        return min(max(target, stored - self._most_out), stored + self._most_in)

    def _fed_in(self, surplus: int, change: float) -> float:
        return surplus - (change / self._efficiency if change > 0 else change * self._efficiency)

    def _gain(self, slot: int, surplus: int, stored: float, after: float) -> float:
        """Return the slot's income from the grid, plus the worth of what stays stored."""
        fed_in = self._fed_in(surplus, after - stored)
        gain = fed_in * self._tariffs[slot][1 if fed_in > 0 else 0]
        for price, length in self._worth_after[slot]:
            if after <= length:
                return gain + price * after
            gain, after = gain + price * length, after - length
        return gain
