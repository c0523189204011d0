"""Matching by price, then reputation, at the mid price (section 1 and eq. 25)."""

from collections import deque
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from peerwatt.model.units import Ints, round_keeping_sum


@dataclass(frozen=True, eq=False)
class Matches:
    """Wh sold (negative if bought) and billionths received, by member and slot. Each slot sums to zero."""

    energy_wh: Ints
    money: Ints


@dataclass
class _Rank:
    """Orders of one side with the same price and demerit, and the Wh that each has left."""

    price: int
    members: list[int]
    left: list[int]

    def take(self, volume: int) -> list[int]:
        """Fill `volume` Wh in proportion to what is left, and return each order's part."""
        total = sum(self.left)
        if volume == total:
            parts = self.left
        elif len(self.left) == 1:
            parts = [volume]
        else:
            parts = round_keeping_sum(np.array(self.left) * (volume / total), volume).tolist()
        self.left = [left - part for left, part in zip(self.left, parts, strict=True)]
        return parts


def match(orders_wh: Ints, quotes: Ints, demerits: Ints) -> Matches:
    """Pair the lowest ask with the highest bid until they no longer meet. Each pair trades at its mean price.

    Orders (positive to sell) and quotes are by member and slot, demerits by member. At equal quotes the lower
    demerit goes first, and equals share in proportion, so a member's position decides only the last Wh.
    """
    energy, money = np.zeros_like(orders_wh), np.zeros_like(orders_wh)
    marks = demerits.tolist()
    for slot in np.flatnonzero((orders_wh > 0).any(axis=0) & (orders_wh < 0).any(axis=0)):
        orders, prices = orders_wh[:, slot].tolist(), quotes[:, slot].tolist()
        sellers, buyers = (_queue(side, orders, prices, marks) for side in (1, -1))
        while sellers and buyers and sellers[0].price <= buyers[0].price:
            volume = min(sum(sellers[0].left), sum(buyers[0].left))
            mid_price = (sellers[0].price + buyers[0].price) // 2
            for side, queue in ((1, sellers), (-1, buyers)):
                for member, part in zip(queue[0].members, queue[0].take(volume), strict=True):
                    energy[member, slot] += side * part
                    money[member, slot] += side * part * mid_price
                if not any(queue[0].left):
                    queue.popleft()
    return Matches(energy, money)


def _queue(side: int, orders: list[int], prices: list[int], demerits: list[int]) -> deque[_Rank]:
    ranked = sorted(
        (side * prices[who], demerits[who], who) for who, wh in enumerate(orders) if side * wh > 0
    )
    groups = ([who for *_, who in equals] for _, equals in groupby(ranked, key=lambda entry: entry[:2]))
    return deque(_Rank(prices[group[0]], group, [side * orders[who] for who in group]) for group in groups)
