"""The homes' batteries, one slot at a time.

Flows are Wh at the battery's AC terminals, positive when it discharges. Arrays have homes on their last axis.
"""

from dataclasses import dataclass

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import MAX_PRICE, MAX_WH, Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Batteries:
    """One battery per home; a home without one has no capacity.

    `power_wh` is the largest flow in one slot, `efficiency` applies each way, and `wear_price` is the cost
    of discharged energy, in price units.
    """

    capacity_wh: Ints
    power_wh: Ints
    efficiency: Floats
    wear_price: Ints

    def __post_init__(self) -> None:
        for what, low, high in (
            ("capacity_wh", 0, MAX_WH),
            ("power_wh", 0, MAX_WH),
            ("efficiency", 0.1, 1),
            ("wear_price", 0, MAX_PRICE),
        ):
            values = getattr(self, what)
            if np.shape(values) != (np.size(self.capacity_wh),):
                raise InputError(
                    f"the batteries' {what} has shape {np.shape(values)}; give one value per home"
                )
            wrong = ~((values >= low) & (values <= high))
            if wrong.any():
                home = wrong.argmax()
                raise InputError(f"battery {home} has {what} {values[home]}; keep it from {low} to {high:,}")

    def flow_range(self, stored_wh: Floats) -> tuple[Floats, Floats]:
        """Return the strongest charge (negative) and discharge that are possible in one slot."""
        room = (self.capacity_wh - stored_wh) / self.efficiency
        return -np.minimum(room, self.power_wh), np.minimum(stored_wh * self.efficiency, self.power_wh)

    def own_flow(self, stored_wh: Floats, surplus_wh: Ints) -> Floats:
        """Return the flow of self-consumption: store a surplus and cover a shortage, as far as possible."""
        return np.asarray(np.clip(-surplus_wh, *self.flow_range(stored_wh)), dtype=np.float64)

    def stored_after(self, stored_wh: Floats, flow_wh: Floats) -> Floats:
        drawn = np.where(flow_wh > 0, flow_wh / self.efficiency, flow_wh * self.efficiency)
        return np.asarray(np.clip(stored_wh - drawn, 0, self.capacity_wh), dtype=np.float64)
