"""Nash equilibria by relaxation of the Nikaido–Isoda function (Uryasev and Rubinstein, 1994).

Ψ(x, y) sums what each player would gain by moving alone from x to its part of y. Its maximum over y, the gap,
is zero only at an equilibrium. Each iteration moves x part of the way to that best y.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from peerwatt.model.units import Floats


class Game(Protocol):
    """A game on a convex set of joint strategies."""

    def payoffs(self, own: Floats, others: Floats) -> Floats:
        """Return each player's payoff if it plays its part of `own` and the rest play theirs of `others`."""

    def best_reply(self, strategies: Floats) -> Floats:
        """Return the feasible y that maximises Ψ(strategies, y)."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Where relaxation stopped. `gap` is in the payoffs' unit.

    Without shared limits no player can gain more than `gap` by moving alone. With them this is the normalised
    equilibrium, in which all players put the same shadow price on a limit.
    """

    strategies: Floats
    gap: float
    iterations: int
    converged: bool


def gap(game: Game, strategies: Floats) -> float:
    """Return the maximum of Ψ at `strategies`."""
    return _gain(game, strategies, game.best_reply(strategies))


def relax(game: Game, start: Floats, *, tolerance: float = 1e-10, max_iterations: int = 500) -> Equilibrium:
    """Iterate from a feasible `start` until the gap is within `tolerance`.

    The step is a half at first and shortens harmonically whenever the gap fails to fall. That damps replies
    which overshoot, and the steps still sum to infinity, as convergence needs.
    """
    strategies, setbacks, last, iterations = start.astype(np.float64), 0, np.inf, 0
    while True:
        reply = game.best_reply(strategies)
        left = _gain(game, strategies, reply)
        if left <= tolerance or iterations == max_iterations:
            return Equilibrium(strategies, left, iterations, left <= tolerance)
        setbacks += left >= last
        strategies = strategies + (reply - strategies) / (2 + setbacks)
        last, iterations = left, iterations + 1


def _gain(game: Game, strategies: Floats, reply: Floats) -> float:
    return max(0.0, float((game.payoffs(reply, strategies) - game.payoffs(strategies, strategies)).sum()))
