"""Iterates prices, schedules, loads and shares until no member can gain by changing its plan alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peerwatt.markets.stackelberg.maths.best_response import best_plan, grid_terms, terms_of
from peerwatt.markets.stackelberg.maths.market import Market, open_market
from peerwatt.markets.stackelberg.maths.players import Plan, Players, Street
from peerwatt.markets.stackelberg.maths.steps import Crowd, Members, Sellers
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
    street, energy = players.street, (players.usual_load + players.pv).sum(axis=1).mean()
    allowed = allowed_gain(street, tolerance, float(max(energy, players.capacity.mean())))
    members = Members(players, best_plan(players, grid_terms(players)), price_scale(street))
    steps = iterate(street, members, price_slope, allowed, max_iterations)
    states = [(check, members.plan, market) for check, market in steps]
    best, plan, market = min(states, key=lambda state: state[0].gain)
    checks = tuple(check for check, _, _ in states)
    return Equilibrium(plan, market, best.gain, allowed, checks, np.zeros_like(players.pv))


def price_scale(street: Street) -> float:
    return float(max((street.retail - street.feed_in).mean(), 0.01 * np.abs(street.retail).max())) or 1.0


def allowed_gain(street: Street, tolerance: float, stake_kwh: float) -> float:
    return tolerance * price_scale(street) * max(stake_kwh, 1e-3)


def iterate(
    street: Street, members: Crowd, price_slope: Floats, allowed: float, max_iterations: int
) -> Iterator[tuple[Check, Market]]:
    """Yield each check, while the members stand where it found them."""
    sellers, iteration = Sellers(street, members, price_slope), 0
    while True:
        market = open_market(street, members.surplus, price_slope)
        check = Check(iteration, float(members.gains(terms_of(market)).max(initial=0)))
        yield check, market
        # Half the tolerance is kept back for the error in the best responses themselves.
        if check.gain <= allowed / 2 or iteration >= max_iterations:
            return

        # A check costs several iterations, so checks thin out.
        for _ in range(min(max(4, iteration // 6), max_iterations - iteration)):
            members.respond(*sellers.announce(members.surplus))
            iteration += 1
