"""The paper's four cases (section V-C), and a test of its claim about behaviour (section V-D)."""

from dataclasses import dataclass

import numpy as np

from peerwatt.markets.prospect.maths.attitude import RATIONAL, Attitude
from peerwatt.markets.prospect.maths.day import Prices, SharingDay, spread_like
from peerwatt.markets.prospect.maths.followers import best_schedule
from peerwatt.markets.prospect.maths.provider import Sharing, provider_profit
from peerwatt.markets.prospect.maths.risk_utility import Payoffs
from peerwatt.model.units import Floats

CLEAR_DIFFERENCE = 0.05
MOST_COPIED = 30
"""Members whose shape is tried for the worst case: those with the most flexible load."""


@dataclass(frozen=True, eq=False)
class Case:
    """A sharing and what it yields in currency: eq. 5 by member and slot, and eq. 13 by slot."""

    sharing: Sharing
    payoff: Floats
    profit: Floats


@dataclass(frozen=True)
class Moves:
    """How far load lies from its usual amount, summed over `count` pairs of a member and a slot."""

    count: int = 0
    prospect_wh: int = 0
    rational_wh: int = 0

    def __add__(self, other: "Moves") -> "Moves":
        return Moves(
            self.count + other.count,
            self.prospect_wh + other.prospect_wh,
            self.rational_wh + other.rational_wh,
        )

    @property
    def cautious(self) -> bool | None:
        """Whether members move clearly less than rational ones; None if the case never arose."""
        return self.prospect_wh < (1 - CLEAR_DIFFERENCE) * self.rational_wh if self.count else None

    @property
    def bold(self) -> bool | None:
        """Whether they move clearly more."""
        return self.prospect_wh > (1 + CLEAR_DIFFERENCE) * self.rational_wh if self.count else None


def compare_cases(
    day: SharingDay, attitude: Attitude, optimal: Sharing, rational: Sharing
) -> dict[str, Case]:
    """Return the initial, optimal, worst and rational cases, and beside them members that act alone.

    Initial is the usual load at the grid's prices, and alone the members' best reply to those. In the worst
    case all copy the shape of one member's optimal schedule at the optimal prices, and that member is the one
    whose shape leaves the lowest payoff in sum.
    """
    payoffs = Payoffs(day)

    def judge(sharing: Sharing) -> Case:
        profit = provider_profit(day.grid, sharing.prices, day.net_wh(sharing.schedule_wh))
        return Case(sharing, payoffs.payoff(sharing.prices, sharing.schedule_wh), profit)

    needs = list(zip(day.flexible_wh.tolist(), day.limit_wh.tolist(), strict=True))
    shapes = optimal.schedule_wh[np.argsort(-day.flexible_wh, kind="stable")[:MOST_COPIED]]
    alike = (np.array([spread_like(shape, *need) for need in needs]) for shape in shapes)
    return {
        "initial": judge(Sharing(day.grid, day.usual_wh)),
        "alone": judge(Sharing(day.grid, best_schedule(payoffs, day.grid, attitude))),
        "optimal": judge(optimal),
        "worst": min(
            (judge(Sharing(optimal.prices, each)) for each in alike), key=lambda case: case.payoff.sum()
        ),
        "rational": judge(rational),
    }


def behaviour(day: SharingDay, prices: Prices, attitude: Attitude) -> dict[str, Moves]:
    """Measure how far prosumers leave their usual load, beside rational ones who face the same prices.

    The paper claims less far when gaining, and further when losing. By eq. 8 a member gains where the payoff
    of its usual load is not negative. The paper's text goes by whether the sun shines, so both splits are
    given.
    """
    payoffs = Payoffs(day)
    prospect = np.abs(best_schedule(payoffs, prices, attitude) - day.usual_wh)
    rational = np.abs(best_schedule(payoffs, prices, RATIONAL) - day.usual_wh)
    gaining, sunny = payoffs.payoff(prices, day.usual_wh) >= 0, day.pv_wh > 0
    splits = {"gaining": gaining, "losing": ~gaining, "with_pv": sunny, "without_pv": ~sunny}
    return {
        name: Moves(int(cells.sum()), int(prospect[cells].sum()), int(rational[cells].sum()))
        for name, cells in splits.items()
    }
