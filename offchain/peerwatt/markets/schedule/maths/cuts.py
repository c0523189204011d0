"""Brings the signed lines back into balance when some members did not sign.

It reads the signed lines alone, so the audit can repeat it. No member trades more than it signed for, or at a
worse price.
"""

from fractions import Fraction
from itertools import groupby

from peerwatt.model.units import Ints, share_out


def cut_to_balance(quantities: Ints, payments: Ints, retail: Ints, feed_in: Ints) -> tuple[Ints, Ints]:
    """Return fills and money paid, by member and slot. A slot that balances is left as it was signed."""
    fills, paid = quantities.copy(), payments.copy()
    for slot in range(quantities.shape[1]):
        signed, asked = quantities[:, slot].tolist(), payments[:, slot].tolist()
        if sum(signed) or sum(asked):
            fills[:, slot], paid[:, slot] = _cut_slot(signed, asked, int(retail[slot]), int(feed_in[slot]))
    return fills, paid


def _cut_slot(signed: list[int], asked: list[int], retail: int, feed_in: int) -> tuple[list[int], list[int]]:
    sides = [[member for member, wh in enumerate(signed) if wh * sign > 0] for sign in (1, -1)]
    volume = min(sum(abs(signed[member]) for member in side) for side in sides)

    # The longer side shrinks in proportion, if the buyers who are left can pay for that.
    fills = _fill([[side] for side in sides], signed, volume)
    if sum(_least(fills, signed, asked)) > 0:
        fills = _fill_by_price(sides, signed, asked, volume)

    least = _least(fills, signed, asked)
    # Money that is left over improves prices, towards the grid's bound and never past it.
    room = [fill * (retail if fill > 0 else feed_in) - low for fill, low in zip(fills, least, strict=True)]
    return fills, [low + extra for low, extra in zip(least, share_out(-sum(least), room), strict=True)]


def _fill_by_price(sides: list[list[int]], signed: list[int], asked: list[int], volume: int) -> list[int]:
    """Fill the cheapest sellers and the dearest buyers first, as far as the money reaches."""

    def demand(member: int) -> Fraction:
        return Fraction(asked[member], abs(signed[member]))

    queues = [[list(tied) for _, tied in groupby(sorted(side, key=demand), demand)] for side in sides]
    low, high = 0, volume
    while low < high:
        middle = (low + high + 1) // 2
        if sum(_least(_fill(queues, signed, middle), signed, asked)) <= 0:
            low = middle
        else:
            high = middle - 1
    return _fill(queues, signed, low)


def _fill(queues: list[list[list[int]]], signed: list[int], volume: int) -> list[int]:
    """Spread `volume` over each side's queue of groups; a group shares in proportion to its quantities."""
    fills = [0] * len(signed)
    for queue in queues:
        left = volume
        for group in queue:
            sizes = [abs(signed[member]) for member in group]
            taken = min(left, sum(sizes))
            for member, wh in zip(group, share_out(taken, sizes), strict=True):
                fills[member] = wh if signed[member] > 0 else -wh
            left -= taken
    return fills


def _least(fills: list[int], signed: list[int], asked: list[int]) -> list[int]:
    """Return what each member must get for its fill at its signed price, rounded in its favour."""
    return [
        -(-money * fill // wh) if fill else 0 for fill, wh, money in zip(fills, signed, asked, strict=True)
    ]
