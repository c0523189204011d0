"""What a member would gain by misstating its price."""

from dataclasses import replace

import numpy as np

from peerwatt.markets.sealed_bid.maths.allocation import Book
from peerwatt.markets.sealed_bid.maths.clearing import clear_slot
from peerwatt.markets.sealed_bid.maths.ladder import Replay
from peerwatt.markets.sealed_bid.maths.payments import mechanism_named
from peerwatt.markets.sealed_bid.maths.priors import Priors
from peerwatt.markets.sealed_bid.maths.rules import Rules
from peerwatt.model.units import Floats, Ints

_CELLS = 100_000
_BOOKS = 24


def gains_from_bidding(book: Book, row: int, bids: Ints, rules: Rules, priors: Priors) -> Floats:
    """Return how much more a member expects at each of `bids` than at its true price, the one in `book`.

    The others' prices are drawn from the priors afresh, not with the draws that the payments use. The fill and the
    part of the payment that follows the others' prices are averaged over thousands of draws at once. The rest of the
    payment needs whole clearings.
    """
    ex_post = mechanism_named(rules.mechanism).ex_post
    samples = np.vstack(list(priors.draw(min(max(_CELLS // len(book.price), 64), 4_096), (rules.seed, 0, 1))))
    samples += priors.floor - book.floor
    books = samples[: 1 if ex_post else _BOOKS] + book.floor
    true_price = int(book.price[row])

    def payoff(bid: int) -> float:
        own = np.arange(len(book.price)) == row
        replay = Replay(replace(book, price=np.where(own, bid, book.price)), samples)
        sampled = replay.fills[:, row] * float(book.floor - true_price)
        if ex_post:
            sampled += ex_post(replay)[:, row]
        rest = []
        for prices in books:
            whole = replace(book, price=np.where(own, bid, prices))
            allocation, adjustments = clear_slot(
                whole, rules, lambda: priors, 0, (priors.floor, priors.floor + priors.span)
            )
            payment = allocation.fills[row] * allocation.price + adjustments[row]
            if ex_post:
                once = Replay(whole, whole.price[None, :] - book.floor)
                payment -= ex_post(once)[0, row] + allocation.fills[row] * book.floor
            rest.append(payment)
        outside = 0.0 if ex_post else book.floor * replay.fills[:, row].mean()
        return float(sampled.mean() + np.mean(rest) - outside)

    return np.array([payoff(bid) for bid in bids.tolist()]) - payoff(true_price)
