"""Homes as they deliver, each beside a twin that never trades and runs the same battery for self-consumption.

Trading leaves a battery with more or less energy than its twin's. Self-consumption only ever closes that gap,
and each Wh of it ends either as import avoided or as export forgone. Counting the gap at the worse of those
two values makes a home's lead over its twin a figure that later weather and load cannot lower.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peerwatt.markets.wind.maths.batteries import Batteries
from peerwatt.markets.wind.maths.book import check_whole
from peerwatt.model.errors import InputError
from peerwatt.model.units import MAX_PRICE, MAX_WH, Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Homes:
    """Batteries, and tariffs by home (rows) and slot (columns) for all the time that the homes take part."""

    batteries: Batteries
    retail_price: Ints
    feed_in_tariff: Ints

    def __post_init__(self) -> None:
        shape = (len(self.batteries.capacity_wh), np.shape(self.retail_price)[-1])
        check_whole("retail_price", self.retail_price, -MAX_PRICE, MAX_PRICE, shape)
        check_whole("feed_in_tariff", self.feed_in_tariff, -MAX_PRICE, MAX_PRICE, shape)

    def stored_values(self, cost: Ints, earning: Ints) -> tuple[Floats, Floats]:
        """Return the price of stored energy, by slot and home, if exported and if it replaces import."""
        efficiency = self.batteries.efficiency
        return earning.T / efficiency, (cost.T - self.batteries.wear_price) * efficiency

    @cached_property
    def value_range(self) -> tuple[Floats, Floats]:
        """The lowest and the highest price that stored energy can turn out to have, by home."""
        values = np.concatenate(self.stored_values(self.retail_price, self.feed_in_tariff))
        return values.min(axis=0), values.max(axis=0)

    def window(self, first: int, count: int) -> slice:
        """Return `count` slots from `first`, which the tariffs must cover."""
        known = self.retail_price.shape[1]
        if first + count > known:
            raise InputError(f"the tariffs cover {known} slots; extend them to {first + count}")
        return slice(first, first + count)


@dataclass(frozen=True, eq=False, kw_only=True)
class HomeState:
    """The homes at the start of `slot`, a column of their tariffs. Money is in money units, since slot 0.

    A cost is the supplier's bill plus battery wear. `market_income` is net of penalties and network charges.
    """

    slot: int
    stored_wh: Floats
    cost: Floats
    market_income: Floats
    twin_stored_wh: Floats
    twin_cost: Floats

    @classmethod
    def start(cls, homes: Homes, stored_wh: Ints | int = 0) -> "HomeState":
        capacity = homes.batteries.capacity_wh
        zero = np.zeros(len(capacity))
        stored = zero + stored_wh
        wrong = ~((stored >= 0) & (stored <= capacity))
        if wrong.any():
            home = wrong.argmax()
            raise InputError(
                f"battery {home} holds {stored[home]:g} Wh; keep it from 0 to {capacity[home]:,}"
            )
        return cls(
            slot=0, stored_wh=stored, cost=zero, market_income=zero, twin_stored_wh=stored, twin_cost=zero
        )

    def paid(self, payments: tuple[int, ...]) -> "HomeState":
        """Book a settled round's payments."""
        return replace(self, market_income=self.market_income + np.array(payments, dtype=np.float64))

    def gain(self, homes: Homes) -> Floats:
        """Return each home's lead over its twin, with the gap in stored energy at its worst value."""
        lowest, highest = homes.value_range
        gap = self.stored_wh - self.twin_stored_wh
        return self.twin_cost - self.cost + self.market_income + np.minimum(gap * lowest, gap * highest)


@dataclass(frozen=True, eq=False, kw_only=True)
class Delivery:
    """What happened, by home and slot, and the state that it left.

    `readings_wh` is what the meter signs: the battery's flow less the flow that self-consumption alone would
    have made from the same charge, up positive. `export_wh` is the rest of the flow through the grid
    connection, which the supplier bills (negative for import).
    """

    readings_wh: Ints
    export_wh: Floats
    twin_export_wh: Floats
    state: HomeState


def deliver(homes: Homes, state: HomeState, surplus_wh: Ints, called_wh: Ints) -> Delivery:
    """Play slots in turn. A battery serves its home first, and then as much of the call as it can."""
    batteries = homes.batteries
    shape = (len(state.stored_wh), np.shape(surplus_wh)[-1])
    check_whole("surplus_wh", surplus_wh, -MAX_WH, MAX_WH, shape)
    check_whole("called_wh", called_wh, -MAX_WH, MAX_WH, shape)
    slots = homes.window(state.slot, shape[1])

    readings, own, twin = np.zeros(shape, dtype=np.int64), np.zeros(shape), np.zeros(shape)
    stored, twin_stored = state.stored_wh, state.twin_stored_wh
    for slot in range(shape[1]):
        own[:, slot] = batteries.own_flow(stored, surplus_wh[:, slot])
        least, most = batteries.flow_range(stored) - own[:, slot]
        readings[:, slot] = np.trunc(np.clip(called_wh[:, slot], least, most))
        stored = batteries.stored_after(stored, own[:, slot] + readings[:, slot])

        twin[:, slot] = batteries.own_flow(twin_stored, surplus_wh[:, slot])
        twin_stored = batteries.stored_after(twin_stored, twin[:, slot])

    def cost(export_wh: Floats, flow_wh: Floats) -> Floats:
        tariff = np.where(export_wh > 0, homes.feed_in_tariff[:, slots], homes.retail_price[:, slots])
        wear = np.maximum(flow_wh, 0).sum(axis=1) * batteries.wear_price
        return np.asarray(wear - (export_wh * tariff).sum(axis=1))

    export, twin_export = surplus_wh + own, surplus_wh + twin
    after = replace(
        state,
        slot=slots.stop,
        stored_wh=stored,
        cost=state.cost + cost(export, own + readings),
        twin_stored_wh=twin_stored,
        twin_cost=state.twin_cost + cost(twin_export, twin),
    )
    return Delivery(readings_wh=readings, export_wh=export, twin_export_wh=twin_export, state=after)
