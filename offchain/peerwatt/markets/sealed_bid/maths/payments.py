"""The payment rules. Each gives adjustments: how much more than price × fill each member receives."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from peerwatt.markets.sealed_bid.maths.allocation import Allocation, Book, allocate
from peerwatt.markets.sealed_bid.maths.ladder import Replay
from peerwatt.markets.sealed_bid.maths.own_rules import PaymentRule, adjust_by
from peerwatt.markets.sealed_bid.maths.rules import Bounds
from peerwatt.model.errors import InputError, suggest
from peerwatt.model.plugins import by_name, offered
from peerwatt.model.units import Floats, Ints, round_keeping_sum, share_out

_NEAREST = 256
_BLOCK = 32_768

Draws = Callable[[], Iterator[Ints]]
"""Yields everyone's prices as drawn from the priors, counted from the floor."""


@dataclass(frozen=True)
class Mechanism:
    """`ex_post` is the part of a payment that follows the others' real prices, where that has a closed form.

    `in_band` is the rule's second revision, if it has one. It is given a book whose floor and ceiling are the slot's
    band, and whose prices are cut to that, and a function that returns each member's usual price.
    """

    name: str
    summary: str
    bounds: Bounds
    adjust: Callable[[Book, Allocation, Draws], Ints]
    ex_post: Callable[[Replay], Ints] | None = None
    in_band: Callable[[Book, Allocation, Draws, Callable[[], Ints]], Ints] | None = None


def _uniform(book: Book, _allocation: Allocation, _draws: Draws) -> Ints:
    return np.zeros_like(book.quantity)


def _vcg(book: Book, allocation: Allocation, _draws: Draws) -> Ints:
    """Each member keeps the welfare that it adds, W − W₋ᵢ: it is paid what its fill would cost from the others.

    Without a trader, others make up for its fill, from the margin outwards. No order that is more than the
    largest order away from the margin takes part in that, so only the few near it are sorted.
    """
    fills, adjustments = allocation.fills, np.zeros_like(allocation.fills)
    largest = int(book.size.max())
    # Block by block, the arrays of a large book stay in the processor's cache.
    blocks = [slice(first, first + _BLOCK) for first in range(0, len(fills), _BLOCK)]

    def orders(side: int, block: slice) -> tuple[Ints, Ints]:
        """Return how far each order lies from the price, and the Wh with which it could make up for a trader."""
        spare = np.maximum(side * book.quantity[block], 0) - side * fills[block]
        return side * (book.price[block] - allocation.price), spare

    for side in (1, -1) if fills.any() else ():
        near = [_nearest(*orders(side, block), largest) for block in blocks]
        distances, spares = map(np.concatenate, zip(*near, strict=True))
        distances, spares = _nearest(distances, spares, largest)
        ends, costs = np.cumsum(spares), np.cumsum(spares * distances)
        for block in blocks:
            traders = block.start + np.flatnonzero(side * fills[block] > 0)
            # A trader that is only partly filled sits at the margin itself, so its own spare Wh come first.
            # There are always enough: each Wh that was traded has a counterpart, who could do without it.
            wh = book.size[traders]
            own = (wh - side * fills[traders]) * side * (book.price[traders] - allocation.price)
            rung = np.searchsorted(ends, wh)
            adjustments[traders] = costs[rung] - (ends[rung] - wh) * distances[rung] - own
    return adjustments


def _nearest(distance: Ints, spare: Ints, reach: int) -> tuple[Ints, Ints]:
    """Return those of the orders, nearest first, that hold `reach` spare Wh or all that there are."""
    others, count = np.flatnonzero(spare > 0), _NEAREST
    while count < len(others):
        nearest = others[np.argpartition(distance[others], count)[:count]]
        others, count = (nearest if spare[nearest].sum() >= reach else others), 16 * count
    others = others[np.argsort(distance[others])]
    return distance[others], spare[others]


def _agv(book: Book, _allocation: Allocation, draws: Draws) -> Ints:
    """Each member gets what VCG would add in expectation, and the others bear it by their share of the volume."""
    return round_keeping_sum(_borne_by_others(_mean(draws, partial(_bonus, book)), book.size), 0)


def _agv_in_band(book: Book, _allocation: Allocation, draws: Draws, usual_prices: Callable[[], Ints]) -> Ints:
    """As `_agv`, with a transfer that does not depend on any bid: were all to bid as usual, it would make good the
    losers' losses from the others' gains. A member whose usual bid cannot trade bears nothing, so where that
    leaves fewer than two to bear each other's rewards, there are none.
    """
    usual = replace(book, price=usual_prices())
    weights = book.size * np.where(book.sells, usual.price < book.ceiling, usual.price > book.floor)
    if np.count_nonzero(weights) < 2:
        return np.zeros_like(weights)
    books = [book] if np.array_equal(usual.price, book.price) else [book, usual]
    rewards = _mean(draws, lambda prices: np.hstack([_bonus(each, prices) for each in books]))
    plain = [round_keeping_sum(_borne_by_others(each, weights), 0) for each in np.split(rewards, len(books))]

    traded = allocate(usual)
    gains = traded.fills * (traded.price - usual.price) + plain[-1]
    losses = np.maximum(-gains, 0)
    adjustments = plain[0] + losses - np.array(share_out(sum(losses.tolist()), np.maximum(gains, 0).tolist()))

    # The contract takes from -2 to 1 times the order's reach. All shrink alike if one would pass that.
    room = book.size * (book.ceiling - book.floor) * np.where(adjustments > 0, 1, 2)
    if (np.abs(adjustments) <= room).all():
        return adjustments
    return round_keeping_sum(
        adjustments * max(float(((room - 2) / np.maximum(np.abs(adjustments), 1)).min()), 0), 0
    )


def _bonus(book: Book, prices: Ints) -> Ints:
    replay = Replay(book, prices)
    return replay.vcg_payments() - replay.uniform_payments()


def _borne_by_others(rewards: Floats, weights: Ints) -> Floats:
    share = weights / weights.sum()
    burden = rewards / (1 - share)
    return rewards - share * (math.fsum(burden) - burden)


def _agv_classic(book: Book, allocation: Allocation, draws: Draws) -> Ints:
    """d'Aspremont and Gérard-Varet (1979): each member gets the others' expected welfare."""
    expected = _mean(draws, lambda prices: Replay(book, prices).others_welfare())
    return _balanced(expected) - allocation.fills * allocation.price


def _agv_paper(book: Book, allocation: Allocation, draws: Draws) -> Ints:
    """The classic rule with the others at their mean prices, among the members that trade."""
    trades = allocation.fills != 0
    payments = np.zeros_like(allocation.fills)
    if trades.any():
        means = np.rint(_mean(draws, lambda prices: prices)).astype(np.int64)
        payments[trades] = _balanced(Replay(book, means[None, :]).others_welfare()[0, trades].astype(float))
    return payments - allocation.fills * allocation.price


def _mean(draws: Draws, value: Callable[[Ints], Ints]) -> Floats:
    total, count = np.zeros(1), 0
    for prices in draws():
        total, count = total + value(prices).sum(axis=0), count + len(prices)
    return total / count


def _balanced(rewards: Floats) -> Ints:
    """Return each reward less the mean of the others'."""
    count = len(rewards)
    return round_keeping_sum((rewards - math.fsum(rewards) / count) * count / (count - 1), 0)


_BUILT_IN = (
    Mechanism(
        "agv",
        "sealed bids; truthful in expectation and balanced",
        Bounds.ORDER_BOUNDED,
        _agv,
        Replay.uniform_payments,
        _agv_in_band,
    ),
    Mechanism("agv-classic", "sealed bids; AGV in its textbook form", Bounds.LOCK_BOUNDED, _agv_classic),
    Mechanism("agv-paper", "sealed bids; AGV at the priors' means", Bounds.LOCK_BOUNDED, _agv_paper),
    Mechanism(
        "vcg",
        "sealed bids; always truthful, with a subsidy",
        Bounds.SUBSIDISED,
        _vcg,
        Replay.vcg_payments,
        lambda book, allocation, draws, _: _vcg(book, allocation, draws),
    ),
    Mechanism(
        "uniform",
        "sealed bids; one price per slot",
        Bounds.UNIFORM,
        _uniform,
        Replay.uniform_payments,
    ),
)


@cache
def mechanisms() -> dict[str, Mechanism]:
    """Return the built-in rules and then those of plug-ins, by name."""
    added = by_name(offered("PAYMENT_RULES"), PaymentRule).values()
    wrapped = (
        Mechanism(each.name, each.summary, Bounds.LOCK_BOUNDED, partial(adjust_by, each)) for each in added
    )
    return by_name((*_BUILT_IN, *wrapped), Mechanism)


def mechanism_named(name: str) -> Mechanism:
    if name not in mechanisms():
        raise InputError(f"'{name}' is no sealed-bid mechanism; {suggest(name, mechanisms())}")
    return mechanisms()[name]
