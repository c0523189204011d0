"""Iterates prices, schedules, loads and shares until no member can gain by changing its plan alone."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peerwatt.markets.stackelberg.maths.best_response import best_plan, grid_terms, payoff, terms_of
from peerwatt.markets.stackelberg.maths.market import Market, open_market
from peerwatt.markets.stackelberg.maths.players import Plan, Players
from peerwatt.markets.stackelberg.maths.steps import Members, Sellers
from peerwatt.model.units import Floats


class Check(NamedTuple):
    """The most that any member could gain alone after an iteration, in currency."""

    iteration: int
    gain: float


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """The best state that the iteration reached. It is feasible and balanced even if it has not converged.

    `gain` is the most that any member could still gain alone, and `tolerance` the most allowed, in currency.
    `withheld` is the surplus that sellers do not offer, by member and slot.
    """

    plan: Plan
    market: Market
    gain: float
    tolerance: float
    checks: tuple[Check, ...]
    withheld: Floats

    @property
    def converged(self) -> bool:
        return self.gain <= self.tolerance

    @property
    def iterations(self) -> int:
        return self.checks[-1].iteration


def find_equilibrium(
    players: Players, price_slope: Floats, tolerance: float, max_iterations: int
) -> Equilibrium:
    """Play one round, starting from what each member would do with the grid alone.

    `price_slope` is the γ of eq. 1, by slot. `tolerance` is a share of the mean member's stake: the gap
    between the retail price and the feed-in tariff on all its load and PV, or on its battery if that is larger.
    """
    spread = players.retail - players.feed_in
    scale = float(max(spread.mean(), 0.01 * np.abs(players.retail).max())) or 1.0
    energy = (players.usual_load + players.pv).sum(axis=1).mean()
    allowed = tolerance * scale * float(max(energy, players.capacity.mean(), 1e-3))
    members = Members(players, best_plan(players, grid_terms(players)), scale)
    sellers = Sellers(players, members, price_slope)

    checks: list[Check] = []
    best: tuple[Plan, Market, float] | None = None
    iteration = 0
    while True:
        market = open_market(players, members.surplus, price_slope)
        checks.append(Check(iteration, float(gains_at_prices(players, members.plan, market).max(initial=0))))
        if best is None or checks[-1].gain < best[2]:
            best = (members.plan, market, checks[-1].gain)
        # Half the tolerance is kept back for the error in the best responses themselves.
        if best[2] <= allowed / 2 or iteration >= max_iterations:
            return Equilibrium(*best, allowed, tuple(checks), np.zeros_like(players.pv))

        # A check costs several iterations, so checks thin out.
        for _ in range(min(max(4, iteration // 6), max_iterations - iteration)):
            members.respond(*sellers.announce(members.surplus))
            iteration += 1


def gains_at_prices(players: Players, plan: Plan, market: Market) -> Floats:
    """Return what each member could gain alone if it takes the prices as given."""
    terms = terms_of(market)
    return payoff(players, best_plan(players, terms), terms) - payoff(players, plan, terms)
