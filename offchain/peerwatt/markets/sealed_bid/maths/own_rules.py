"""Payment rules that other packages add."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from peerwatt.markets.sealed_bid.maths.allocation import Allocation, Book
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, Floats, Ints, round_keeping_sum


class RuleError(PeerwattError):
    """A plug-in's rule gave no payments that the contract would take."""


@dataclass(frozen=True, eq=False)
class ClearedSlot:
    """One slot's orders, with the allocation of highest welfare. Energy is in kWh, positive when sold.

    Attributes:
        ordered_kwh, prices, kwh: By order: its quantity, its limit, and what it trades.
        price, floor, ceiling: The slot's uniform price, and the round's lowest and highest.
    """

    ordered_kwh: Floats
    prices: Floats
    kwh: Floats
    price: float
    floor: float
    ceiling: float


@dataclass(frozen=True)
class PaymentRule:
    """A payment rule for sealed bids. `pay` returns what each order receives, in currency, summing to zero.

    Audits repeat it, so it must depend on its argument alone. A changed rule needs a new name.
    """

    name: str
    summary: str
    pay: Callable[[ClearedSlot], ArrayLike]

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[\w.-]{1,64}", self.name, re.ASCII):
            raise InputError(
                f"a payment rule is named {self.name!r}; give 1 to 64 letters, digits or hyphens"
            )


def adjust_by(rule: PaymentRule, book: Book, allocation: Allocation, _draws: object) -> Ints:
    ordered, traded = book.quantity / WH_PER_KWH, allocation.fills / WH_PER_KWH
    levels = (price / PRICE_UNIT for price in (allocation.price, book.floor, book.ceiling))
    try:
        paid = (
            np.asarray(rule.pay(ClearedSlot(ordered, book.price / PRICE_UNIT, traded, *levels)), float)
            * MONEY_UNIT
        )
    except Exception as error:
        raise RuleError(f"the payment rule {rule.name} failed: {type(error).__name__}: {error}") from error
    if paid.shape != traded.shape or not (np.abs(paid) < 2**55).all():
        raise RuleError(f"the payment rule {rule.name} must return an amount below 36 million for each order")
    if abs(total := math.fsum(paid)) > len(paid) + 1e-12 * np.abs(paid).sum():
        raise RuleError(f"the payments of the rule {rule.name} sum to {total / MONEY_UNIT:g}, not to zero")
    return round_keeping_sum(paid - allocation.fills * allocation.price, 0)
