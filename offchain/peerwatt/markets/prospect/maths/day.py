"""One day's sharing problem: loads, PV, the limits on flexible load, and prices."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import PRICE_UNIT, WH_PER_KWH, Bools, Floats, Ints, round_keeping_sum


class Prices(NamedTuple):
    """What prosumers pay (`buy`) and are paid (`sell`), in millionths per kWh. The last axis is the slot."""

    buy: Ints
    sell: Ints


@dataclass(frozen=True, eq=False)
class SharingDay:
    """Arrays are by member and slot. `limit_wh`, by member, caps a slot's flexible load (eq. 6).

    `usual_wh` is the flexible load where habit puts it; any schedule keeps its sum (eq. 7). `pv_wh` is the
    expected output, `preference` the α of eq. 5, `hours` a slot's length, and `steps` the number of
    intervals into which the range of flexible load is cut to give the actions of eq. 9.
    `battery_wh` is what batteries are expected to give, or to take if negative.
    """

    members: tuple[str, ...]
    fixed_wh: Ints
    usual_wh: Ints
    limit_wh: Ints
    pv_wh: Ints
    preference: Floats
    grid: Prices
    hours: float = 1.0
    pv_spread: float = 0.0
    steps: int = 250
    battery_wh: Ints | int = 0

    def __post_init__(self) -> None:
        if self.steps < 2:
            raise InputError(f"steps is {self.steps}; give at least 2")
        if not (np.isfinite(self.preference) & (self.preference > 0)).all():
            raise InputError("preference must be a finite number above 0")
        check_fit(self.members, self.usual_wh, self.limit_wh, self.hours)

    @property
    def flexible_wh(self) -> Ints:
        """Each member's flexible load over the day."""
        total: Ints = self.usual_wh.sum(axis=1)
        return total

    @property
    def surplus_wh(self) -> Ints:
        """What members expect to have left before any flexible load."""
        return self.pv_wh + self.battery_wh - self.fixed_wh

    def kw(self, wh: Ints) -> Floats:
        return wh / (WH_PER_KWH * self.hours)

    def net_wh(self, schedule_wh: Ints) -> Ints:
        """Return what members expect to sell (positive) or buy under a schedule of flexible load."""
        return self.surplus_wh - schedule_wh


def check_fit(members: tuple[str, ...], usual_wh: Ints, limit_wh: Ints, hours: float) -> None:
    """Refuse flexible load that cannot keep both eq. 6 and eq. 7, naming the member that is furthest off."""
    totals, slots = usual_wh.sum(axis=1), usual_wh.shape[1]
    row = int((totals - limit_wh * slots).argmax())
    if totals[row] > limit_wh[row] * slots:
        least_kw = np.ceil(np.ceil(totals[row] / slots) / hours) / WH_PER_KWH
        raise InputError(
            f"{members[row]} has {totals[row] / WH_PER_KWH:g} kWh of flexible load, which does not fit into "
            f"{slots} slots at {limit_wh[row] / hours / WH_PER_KWH:g} kW; "
            f"raise prospect.flexible_limit_kw to {least_kw:.10g} or more, or lower prospect.flexible_share"
        )


def habitual_preference(load_kw: Floats, selling: Bools, grid: Prices) -> Floats:
    """Return the α of eq. 5 at which a rational member would choose just this load at the grid's prices.

    α must be positive, so a price counts as at least a hundredth of the day's largest.
    """
    least = max(np.abs(grid).max() / 100, 1)
    return np.maximum(np.where(selling, grid.sell, grid.buy), least) / PRICE_UNIT * (1 + load_kw)


def spread_like(shape: Ints, total: int, limit: int) -> Ints:
    """Spread `total` Wh over slots in proportion to `shape`. What passes `limit` moves to the other slots."""
    placed = np.zeros(len(shape), dtype=np.int64)
    while left := total - int(placed.sum()):
        free = placed < limit
        if not free.any():
            raise ValueError(f"{total} Wh do not fit into {len(shape)} slots of {limit} Wh")
        weights = shape[free] if shape[free].any() else np.ones(int(free.sum()))
        placed[free] += round_keeping_sum(left * (weights / weights.sum()), left)
        np.minimum(placed, limit, out=placed)
    return placed
