"""What a round holds orders to, and the collateral that they need: the twin of `Orders.sol`."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from peerwatt.homes.home import Home, Outlook
from peerwatt.homes.misses import safe_price, safe_quantity
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError
from peerwatt.model.units import MAX_WH, PRICE_UNIT, WH_PER_KWH, Ints

MAX_DRAWS = 2**16 - 1
_MAX_ORDER_VALUE = 2**52


class Bounds(IntEnum):
    """How far the contract lets a payment stray from price × fill; see `ISealedBidMarket.sol`."""

    UNIFORM = 0
    SUBSIDISED = 1
    ORDER_BOUNDED = 2
    LOCK_BOUNDED = 3


@dataclass(frozen=True)
class Rules:
    """Prices are millionths per kWh, and `order_limit` is the most Wh in one order.

    Attributes:
        revision: Of the payments. From 2 on they keep to each slot's band, between its feed-in and its retail price.
        max_subsidy: The most that a round of revision 2 takes from the subsidy account, in billionths.
    """

    mechanism: str
    bounds: Bounds
    floor: int
    ceiling: int
    order_limit: int
    draws: int
    seed: int
    revision: int = 1
    max_subsidy: int = 0

    def __post_init__(self) -> None:
        if self.floor > self.ceiling:
            raise InputError(
                f"the floor of {self.floor / PRICE_UNIT:g} lies above the ceiling of {self.ceiling / PRICE_UNIT:g}"
            )
        if not 1 <= self.draws <= MAX_DRAWS:
            raise InputError(f"draws is {self.draws}; give 1 to {MAX_DRAWS:,}")
        if not 0 <= self.seed < 2**64:
            raise InputError(f"the seed is {self.seed}; give a whole number from 0 to 2^64 - 1")
        reach = max(self.ceiling, 0) - min(self.floor, 0)
        if not 0 < self.order_limit <= (largest := min(MAX_WH, _MAX_ORDER_VALUE // max(reach, 1))):
            raise InputError(
                f"orders of {self.order_limit / WH_PER_KWH:,g} kWh are out of range; "
                f"at these prices the limit is {largest // WH_PER_KWH:,} kWh"
            )

    @property
    def span(self) -> int:
        return self.ceiling - self.floor

    def band(self, grid: GridPrices) -> tuple[Ints, Ints]:
        """Return by slot the lowest and the highest price at which a trade helps both sides."""
        low = np.clip(grid.feed_in, self.floor, self.ceiling)
        return low, np.clip(grid.retail, low, self.ceiling)

    def orders(
        self, home: Home, outlook: Outlook, slots: int, fallback: tuple[Ints, Ints] | None = None
    ) -> tuple[Ints, Ints]:
        """Return a home's forecast and its reserve prices. Where no allowed price would suit it, it stays out.

        `fallback` is what a kWh that is not traded costs and earns, where that is better than the tariff.
        """
        expected = outlook.surplus if outlook.past is None else safe_quantity(outlook.past)
        quantity = np.clip(expected[:slots], -self.order_limit, self.order_limit)
        price = home.reserve_prices(outlook, slots)
        if fallback:
            price = np.where(quantity > 0, np.maximum(price, fallback[1]), np.minimum(price, fallback[0]))
        if outlook.past is not None:
            gap_prices = fallback or (outlook.retail[:slots], outlook.feed_in[:slots])
            price = safe_price(outlook.past[:, :slots], quantity, price, *gap_prices)
        quantity[np.where(quantity > 0, price > self.ceiling, price < self.floor)] = 0
        return quantity, np.clip(price, self.floor, self.ceiling)

    def collateral(self, quantity: Ints, price: Ints, grid: GridPrices) -> int:
        """Return the cost of trading each order in full at its own price, and then delivering none of it."""
        return sum(self._worst_cost(quantity, price, grid))

    def blind_collateral(self, grid: GridPrices) -> int:
        """Return a lock that covers any bid, and so tells nothing about the one behind it."""
        return self.order_limit * sum(self.highest_costs(grid))

    def highest_costs(self, grid: GridPrices) -> list[int]:
        """Return by slot the most collateral that a Wh can need."""
        one = np.ones_like(grid.retail)
        selling = self._worst_cost(one, one * self.floor, grid)
        buying = self._worst_cost(-one, one * self.ceiling, grid)
        return list(map(max, selling, buying))

    def _worst_cost(self, quantity: Ints, price: Ints, grid: GridPrices) -> list[int]:
        selling = np.maximum(-price, 0) + np.maximum(grid.retail, 0) + grid.max_charge
        buying = np.maximum(price, 0) + np.maximum(-grid.feed_in, 0)
        margin = 2 * self.span if self.bounds >= Bounds.ORDER_BOUNDED else 0
        per_wh = np.where(quantity > 0, selling, buying) + margin
        return [abs(wh) * cost for wh, cost in zip(quantity.tolist(), per_wh.tolist(), strict=True)]
