"""Who plays one round of the game, and what each of them wants. Energy is in kWh, prices per kWh."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from peerwatt.model.units import Bools, Floats, Ints


class Plan(NamedTuple):
    """What members do, by member and slot."""

    load: Floats
    charge: Floats
    """Energy that the battery takes from the home; negative when it gives. So it never does both."""


class Street(NamedTuple):
    """What is common knowledge: the grid's prices by slot, and by member whether it has PV or a battery."""

    retail: Floats
    feed_in: Floats
    sells: Bools


@dataclass(frozen=True, eq=False)
class Players:
    """Members (rows) over the slots of a round (columns). A figure per member is a single column.

    Attributes:
        usual_load: What a member consumes when it trades only with the grid.
        flexibility: The share by which its load may differ from that, either way (eq. 26).
        discomfort: The cost of such a change, per kWh squared (eq. 23).
        capacity: What the battery holds between its lowest and highest state of charge; 0 without one.
        stored: How much of that it holds at the start.
        reserve: How much it should hold at the end. Eq. 6 has that equal to `stored`.
        power: The most that it takes or gives in one slot.
        efficiency: Of charging, and again of discharging.
    """

    usual_load: Floats
    pv: Floats
    retail: Floats
    feed_in: Floats
    flexibility: Floats
    discomfort: Floats
    capacity: Floats
    stored: Floats
    reserve: Floats
    power: Floats
    efficiency: Floats

    def take(self, members: Ints) -> Self:
        own = (field.name for field in fields(self) if field.name not in ("retail", "feed_in"))
        return replace(self, **{name: getattr(self, name)[members] for name in own})

    @cached_property
    def has_battery(self) -> Bools:
        return np.asarray((self.capacity > 0) & (self.power > 0))[:, 0]

    @cached_property
    def street(self) -> Street:
        return Street(self.retail, self.feed_in, self.has_battery | self.pv.any(axis=1))

    @cached_property
    def preference(self) -> Floats:
        """The weight of consumption in eq. 3 and 23, which makes the usual load best at grid prices."""
        grid_price = np.where(self.pv > self.usual_load, self.feed_in, self.retail)
        return np.maximum(grid_price, 0) * self.usual_load

    @cached_property
    def load_range(self) -> tuple[Floats, Floats]:
        """A load that costs nothing at the grid's prices reveals no preference, and stays as it is."""
        change = np.where(self.preference > 0, self.flexibility * self.usual_load, 0)
        return self.usual_load - change, self.usual_load + change

    @cached_property
    def charge_range(self) -> tuple[Floats, Floats]:
        """Stands in for eq. 16.

        Charging and discharging at once wastes energy, which pays only at a negative price. In such a slot
        the battery may only charge if its home has a surplus or is paid to import, and else only discharge.
        """
        wasteful = self.feed_in < 0
        absorbs = (self.pv > self.usual_load) | (self.retail < 0)
        return np.where(wasteful & absorbs, 0, -self.power), np.where(wasteful & ~absorbs, 0, self.power)

    @cached_property
    def final(self) -> Floats:
        """The reserve, or the nearest to it that the battery can reach."""
        least, most = self.charge_range
        lowest = self.stored + least.sum(axis=1, keepdims=True) / self.efficiency
        highest = self.stored + most.sum(axis=1, keepdims=True) * self.efficiency
        return np.asarray(np.clip(self.reserve, lowest, highest))

    def surplus(self, plan: Plan) -> Floats:
        """Return what each member feeds in, negative when it draws (eq. 4 and 24)."""
        return np.asarray(self.pv - plan.load - plan.charge)

    def state_of_charge(self, plan: Plan) -> Floats:
        """Return the energy stored at the end of each slot (eq. 5)."""
        change = np.where(plan.charge > 0, plan.charge * self.efficiency, plan.charge / self.efficiency)
        return np.asarray(self.stored + change.cumsum(axis=1))

    def utility(self, load: Floats) -> Floats:
        """Return eq. 3 and 23, counted from the usual load."""
        ratio = np.divide(load, self.usual_load, out=np.ones_like(load), where=self.preference > 0)
        return self.preference * np.log(ratio) - self.discomfort * (load - self.usual_load) ** 2

    def marginal_utility(self, load: Floats) -> Floats:
        """Return the slope of `utility`."""
        enjoyed = np.divide(self.preference, load, out=np.zeros_like(load), where=self.preference > 0)
        return enjoyed - 2 * self.discomfort * (load - self.usual_load)

    def load_at(self, price: Floats, steepness: Floats | float = 0.0) -> Floats:
        """Return the best load when one more kWh costs `price + steepness × load`.

        `price` may have a leading axis of alternatives.
        """
        curvature = 2 * self.discomfort + steepness
        slope = 2 * self.discomfort * self.usual_load - price
        load = (slope + np.sqrt(slope**2 + 4 * curvature * self.preference)) / (2 * curvature)
        return np.asarray(np.clip(load, *self.load_range))
