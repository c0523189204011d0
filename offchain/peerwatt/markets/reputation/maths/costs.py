"""What a prosumer's day costs it (eq. 3–9 and 24), and what the grid company takes in (eq. 26–27).

Arrays of energy are whole Wh by member and slot.
"""

from dataclasses import dataclass

import numpy as np

from peerwatt.model.delivery import GridPrices, gaps
from peerwatt.model.units import WH_PER_KWH, Floats, Ints, row_sums


@dataclass(frozen=True)
class UnitCosts:
    """Currency per kWh: the x of eq. 4 and the k of eq. 5. `battery_wear` is per kWh of a full cycle."""

    pv_generation: float = 0.0
    wind_generation: float = 0.0
    pv_maintenance: float = 0.0
    wind_maintenance: float = 0.0
    battery_wear: float = 0.0


def operating_cost(costs: UnitCosts, pv_wh: Ints, wind_wh: Ints, battery_wh: Ints) -> Floats:
    """Return eq. 4 in currency, by member. Charging and discharging, of either sign, are each half of a cycle."""
    cost = costs.pv_generation * pv_wh + costs.wind_generation * wind_wh
    total: Floats = (cost + costs.battery_wear * np.abs(battery_wh) / 2).sum(axis=1) / WH_PER_KWH
    return total


def maintenance_cost(costs: UnitCosts, pv_wh: Ints, wind_wh: Ints) -> Floats:
    """Return eq. 5 in currency, by member."""
    total: Floats = (costs.pv_maintenance * pv_wh + costs.wind_maintenance * wind_wh).sum(axis=1) / WH_PER_KWH
    return total


@dataclass(frozen=True)
class GridAccount:
    """The grid company's money in billionths. `surcharges` are negative where it pays more in rewards."""

    sales: int = 0
    purchases: int = 0
    surcharges: int = 0

    def __add__(self, other: "GridAccount") -> "GridAccount":
        return GridAccount(
            self.sales + other.sales, self.purchases + other.purchases, self.surcharges + other.surcharges
        )

    @property
    def revenue(self) -> int:
        """Eq. 27, and eq. 26 where there are no surcharges."""
        return self.sales - self.purchases + self.surcharges


def grid_account(
    *, net_wh: Ints, traded_wh: Ints, grid: GridPrices, retail: Ints, feed_in: Ints, surcharges: int
) -> GridAccount:
    """Price whatever members fed in or drew beyond their trades with each other (eq. 7).

    A trade that the meter does not bear out is made good at the round's prices, `grid`. The rest goes by each
    member's own `retail` and `feed_in`.
    """
    missed = gaps(traded_wh, net_wh)
    rest = net_wh - traded_wh + missed
    sales = np.maximum(missed, 0) * grid.retail + np.maximum(-rest, 0) * retail
    purchases = np.maximum(-missed, 0) * grid.feed_in + np.maximum(rest, 0) * feed_in
    return GridAccount(sum(row_sums(sales)), sum(row_sums(purchases)), surcharges)
