"""What a prosumer's day costs it (eq. 3–9 and 24), and what the grid company takes in (eq. 26–27).

Arrays of energy are whole Wh by member and slot, and results are in currency.
"""

from dataclasses import dataclass

import numpy as np

from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH, Floats, Ints


@dataclass(frozen=True)
class UnitCosts:
    """Currency per kWh: the x of eq. 4 and the k of eq. 5. `battery_wear` is per kWh of a full cycle."""

    pv_generation: float = 0.0
    wind_generation: float = 0.0
    pv_maintenance: float = 0.0
    wind_maintenance: float = 0.0
    battery_wear: float = 0.0


def operating_cost(costs: UnitCosts, pv_wh: Ints, wind_wh: Ints, battery_wh: Ints) -> Floats:
    """Return eq. 4 by member. Charging and discharging, of either sign, are each half of a cycle."""
    cost = costs.pv_generation * pv_wh + costs.wind_generation * wind_wh
    total: Floats = (cost + costs.battery_wear * np.abs(battery_wh) / 2).sum(axis=1) / WH_PER_KWH
    return total


def maintenance_cost(costs: UnitCosts, pv_wh: Ints, wind_wh: Ints) -> Floats:
    """Return eq. 5 by member."""
    total: Floats = (costs.pv_maintenance * pv_wh + costs.wind_maintenance * wind_wh).sum(axis=1) / WH_PER_KWH
    return total


@dataclass(frozen=True, eq=False)
class GridAccount:
    """The grid company's takings from each member. `surcharges` are negative where it pays a reward."""

    sales: Floats
    purchases: Floats
    surcharges: Floats

    @property
    def revenue(self) -> Floats:
        """Eq. 27, and eq. 26 where there are no surcharges."""
        return self.sales - self.purchases + self.surcharges


def grid_account(net_wh: Ints, traded_wh: Ints, surcharges: Ints, retail: Ints, feed_in: Ints) -> GridAccount:
    """Price whatever members fed in or drew beyond their trades with each other (eq. 7)."""
    to_grid = (net_wh - traded_wh) / MONEY_UNIT
    return GridAccount(
        np.maximum(-to_grid, 0) @ retail, np.maximum(to_grid, 0) @ feed_in, surcharges / MONEY_UNIT
    )
