"""What is fixed before delivery: a round's terms, the prosumers' offers and the producer's plan.

"Up" is energy from a prosumer to the producer, "down" the other way. In a signed array, up is positive.
"""

from dataclasses import dataclass

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import MAX_SLOTS
from peerwatt.model.units import MAX_PRICE, MAX_WH, Ints

ONE = 1_000_000
"""A whole, for reputations and weights, which are whole millionths."""


def check_whole(what: str, values: Ints | int, low: int, high: int, shape: tuple[int, ...] = ()) -> None:
    """Refuse anything but whole numbers from `low` to `high`, in the given shape."""
    array = np.asarray(values)
    if array.shape != shape:
        raise InputError(f"{what} has shape {array.shape}; give shape {shape}")
    if array.dtype.kind != "i":
        raise InputError(f"{what} is of type {array.dtype}; give signed whole numbers of at most 64 bits")
    outside = (array < low) | (array > high)
    if outside.any():
        place = np.argwhere(outside)[0].tolist()
        raise InputError(f"{what}{place or ''} is {array[tuple(place)]:,}; keep it from {low:,} to {high:,}")


def count_slots(values: Ints) -> int:
    """Return the length of a round from a series over its slots."""
    if not 1 <= len(values) <= MAX_SLOTS:
        raise InputError(f"the round has {len(values)} slots; give 1 to {MAX_SLOTS}")
    return len(values)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The rules of a round.

    `capacity_wh` is the farm's rated output in one slot. Day-ahead and balancing prices stay from
    `price_floor` to `price_cap`, which bounds every lock. A prosumer pays `penalty_price` on energy that it
    fails to deliver. `surcharge`, in millionths, widens the balancing spread at a reputation of zero.
    `max_charge` and `max_rebate` bound the network charge per kWh that either side sells to the other.
    """

    capacity_wh: int
    price_floor: int
    price_cap: int
    penalty_price: int
    surcharge: int = ONE // 2
    max_charge: int = 0
    max_rebate: int = 0

    def __post_init__(self) -> None:
        check_whole("capacity_wh", self.capacity_wh, 1, MAX_WH)
        check_whole("price_floor", self.price_floor, -MAX_PRICE, MAX_PRICE)
        check_whole("price_cap", self.price_cap, self.price_floor, MAX_PRICE)
        check_whole("penalty_price", self.penalty_price, 0, MAX_PRICE)
        check_whole("surcharge", self.surcharge, 0, 10 * ONE)
        check_whole("max_charge", self.max_charge, 0, MAX_PRICE)
        check_whole("max_rebate", self.max_rebate, 0, MAX_PRICE)

    @property
    def least_output_wh(self) -> int:
        """A farm at a standstill draws power: at most a tenth of its capacity."""
        return -(self.capacity_wh // 10)


@dataclass(frozen=True, eq=False, kw_only=True)
class Offers:
    """Reserves and limit prices (eq. 8 and 10), by prosumer (rows) and slot (columns).

    A prosumer supplies `up_wh` at `up_limit` or more, and absorbs `down_wh` at `down_limit` or less.
    """

    up_wh: Ints
    up_limit: Ints
    down_wh: Ints
    down_limit: Ints

    def __post_init__(self) -> None:
        shape = np.shape(self.up_wh)
        if len(shape) != 2:
            raise InputError(f"up_wh has shape {shape}; give a row per prosumer and a column per slot")
        check_whole("up_wh", self.up_wh, 0, MAX_WH, shape)
        check_whole("down_wh", self.down_wh, 0, MAX_WH, shape)
        check_whole("up_limit", self.up_limit, -MAX_PRICE, MAX_PRICE, shape)
        check_whole("down_limit", self.down_limit, -MAX_PRICE, MAX_PRICE, shape)

    @classmethod
    def none(cls, slots: int) -> "Offers":
        """Return the offers of a market without prosumers."""
        nobody = np.zeros((0, slots), dtype=np.int64)
        return cls(up_wh=nobody, up_limit=nobody, down_wh=nobody, down_limit=nobody)

    def check_slots(self, slots: int) -> None:
        if self.up_wh.shape[1] != slots:
            raise InputError(f"the offers cover {self.up_wh.shape[1]} slots; the round has {slots}")

    def willing(self, plan: "Plan") -> tuple[Ints, Ints]:
        """Return each prosumer's best answer to the plan's prices (eq. 10): its up and its down energy."""
        self.check_slots(len(plan.quantity_wh))
        up = np.where(self.up_limit <= plan.buy_price, self.up_wh, 0)
        down = np.where(self.down_limit >= plan.sell_price, self.down_wh, 0)
        return up, down


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The producer's decision, by slot.

    It sells `quantity_wh` at `day_ahead_price`. Prosumers pay `sell_price` for its surplus, and get
    `buy_price` for covering its shortage.
    """

    day_ahead_price: Ints
    quantity_wh: Ints
    sell_price: Ints
    buy_price: Ints

    def check(self, terms: Terms) -> None:
        """Refuse a plan whose losses the producer's collateral might not cover."""
        shape = (count_slots(self.quantity_wh),)
        check_whole("quantity_wh", self.quantity_wh, 0, terms.capacity_wh, shape)
        check_whole("day_ahead_price", self.day_ahead_price, terms.price_floor, terms.price_cap, shape)
        check_whole("sell_price", self.sell_price, terms.price_floor, MAX_PRICE, shape)
        check_whole("buy_price", self.buy_price, -MAX_PRICE, terms.price_cap, shape)
