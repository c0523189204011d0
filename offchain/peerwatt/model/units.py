"""Whole-number units, and the ways between them and what people type.

Energy is whole Wh. A price is whole millionths of the currency per kWh. Money is their product, whole
billionths of the currency, so price × energy never rounds.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from peerwatt.model.errors import InputError

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]

WH_PER_KWH = 1_000
PRICE_UNIT = 1_000_000
MONEY_UNIT = WH_PER_KWH * PRICE_UNIT

MAX_WH = 2**31 - 1
"""The most energy in one order or reading: about 2.1 GWh."""
MAX_PRICE = 2**39 - 1
"""The largest price, of either sign: about 549,755 per kWh."""
MAX_MONEY = 2**95 - 1


def to_wh(kwh: float, what: str = "energy") -> int:
    """Convert kWh to whole Wh. `what` names the value in an error."""
    return _whole(kwh, WH_PER_KWH, MAX_WH, what)


def to_price(per_kwh: float, what: str = "price") -> int:
    """Convert currency per kWh to whole millionths."""
    return _whole(per_kwh, PRICE_UNIT, MAX_PRICE, what)


def to_money(amount: float, what: str = "amount") -> int:
    """Convert currency to whole billionths."""
    return _whole(amount, MONEY_UNIT, MAX_MONEY, what)


def _whole(value: float, unit: int, limit: int, what: str) -> int:
    if not math.isfinite(value):
        raise InputError(f"{what} is {value}; give a finite number")
    if abs(value) * unit > limit:
        raise InputError(f"{what} is {value:g}; the limit is {limit // unit:,}")
    return round(float(value) * unit)


def round_keeping_sum(values: Floats, total: int) -> Ints:
    """Round to integers that sum to exactly `total`, which `values` must already do but for float error.

    The largest remainders round up, and among equal remainders the earlier one.
    """
    whole = np.floor(values).astype(np.int64)
    if not len(whole):
        return whole
    each, extra = divmod(total - sum(whole.tolist()), len(whole))
    whole[np.argsort(whole - values, kind="stable")[:extra]] += 1
    return whole + each


def share_out(total: int, weights: Sequence[int]) -> list[int]:
    """Split `total` in proportion to `weights`, exactly at any size. The largest remainders round up."""
    whole = sum(weights) or 1
    shares = [total * weight // whole for weight in weights]
    by_remainder = sorted(range(len(weights)), key=lambda index: -(total * weights[index] % whole))
    for index in by_remainder[: total - sum(shares)]:
        shares[index] += 1
    return shares


def sold_and_bought(wh: Ints | int, axis: int | None = None) -> Ints:
    """Sum what is positive, and what is negative, apart."""
    return np.array([np.maximum(wh, 0).sum(axis), np.maximum(-wh, 0).sum(axis)])


def scaled(values: Ints | Sequence[Any], unit: int) -> tuple[Any, ...]:
    """Return whole numbers in the unit that people read. None stays None."""
    return tuple(None if value is None else int(value) / unit for value in values)


def row_sums(money: Ints) -> list[int]:
    """Sum each row exactly. A year in won or rupiah can pass 64 bits."""
    high, low = (money >> 32).sum(axis=-1).tolist(), (money & 2**32 - 1).sum(axis=-1).tolist()
    return [(upper << 32) + lower for upper, lower in zip(high, low, strict=True)]


def decimal(whole: int, places: int) -> str:
    """Write Wh (3 places), a price (6) or money (9) in the unit that people read, with no rounding."""
    upper, lower = divmod(abs(whole), 10**places)
    return f"{'-' * (whole < 0)}{upper}.{lower:0{places}}".rstrip("0").rstrip(".")
