"""A member's whole bill: what passes through the market, and the supplier's ordinary bill on the rest."""

import numpy as np

from peerwatt.model.delivery import GridPrices, gap_money, gaps
from peerwatt.model.units import Ints, row_sums


def grid_bills(fed_in: Ints, retail: Ints, feed_in: Ints) -> list[int]:
    """Return what each member pays its supplier, net. Each slot is netted by itself."""
    return row_sums(-fed_in * np.where(fed_in > 0, feed_in, retail))


def market_money(
    fills: Ints, payments: Ints, fed_in: Ints, grid: GridPrices, charges: list[int]
) -> list[int]:
    """Return what each member receives through a round that settles gaps with the grid account."""
    received = row_sums(payments + gap_money(gaps(fills, fed_in), grid))
    return [money - charge for money, charge in zip(received, charges, strict=True)]


def whole_bills(money: list[int], fills: Ints, fed_in: Ints, retail: Ints, feed_in: Ints) -> list[int]:
    """Add the supplier's bill on all energy that the round did not account for."""
    rest = grid_bills(fed_in - (fills - gaps(fills, fed_in)), retail, feed_in)
    return [bill - received for bill, received in zip(rest, money, strict=True)]
