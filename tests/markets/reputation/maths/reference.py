"""A general game, solved by a general optimiser."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from peerwatt.model.errors import PeerwattError
from peerwatt.model.units import Floats


@dataclass(frozen=True)
class SmoothGame:
    """Any game whose payoffs are smooth and concave in each player's own variables.

    `payoff` maps all variables to every player's payoff, `owners` gives each variable's player, and `slack`,
    if there are shared limits, maps all variables to numbers that must not be negative.
    """

    payoff: Callable[[Floats], Floats]
    owners: Sequence[int]
    bounds: Sequence[tuple[float | None, float | None]]
    slack: Callable[[Floats], Floats] | None = None

    def payoffs(self, own: Floats, others: Floats) -> Floats:
        owners = np.asarray(self.owners)
        return np.array([self.payoff(np.where(owners == who, own, others))[who] for who in np.unique(owners)])

    def best_reply(self, strategies: Floats) -> Floats:
        staying = self.payoffs(strategies, strategies)
        found = scipy.optimize.minimize(
            lambda own: (staying - self.payoffs(own, strategies)).sum(),
            strategies,
            method="SLSQP",
            jac="3-point",
            bounds=self.bounds,
            constraints=[{"type": "ineq", "fun": self.slack}] if self.slack else [],
            options={"ftol": 1e-13, "maxiter": 500},
        )
        # Status 8 is a line search that rounding error stopped, which happens at the optimum.
        if found.status not in (0, 8):
            raise PeerwattError(f"no best reply was found: {found.message}")
        return np.asarray(found.x, dtype=np.float64)
