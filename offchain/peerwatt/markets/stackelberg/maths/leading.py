"""The game with prosumers who lead: each in turn makes its best move, knowing how prices and consumers follow."""

from functools import partial

import numpy as np

from peerwatt.markets.stackelberg.maths.best_response import gains_at, terms_of
from peerwatt.markets.stackelberg.maths.equilibrium import Check, Equilibrium
from peerwatt.markets.stackelberg.maths.followers import answer
from peerwatt.markets.stackelberg.maths.leader import Leader, Move
from peerwatt.markets.stackelberg.maths.market import open_market
from peerwatt.markets.stackelberg.maths.players import Plan, Players
from peerwatt.model.units import Floats

MOST_MEMBERS = 100
MOST_TURNS = 30


class Leaders:
    """The members with PV or a battery. They start from the `start` of price takers."""

    def __init__(
        self, players: Players, price_slope: Floats, start: Equilibrium, grid_limit: float = np.inf
    ) -> None:
        self._players, self._slope, self._limit, self._allowed = (
            players,
            price_slope,
            grid_limit,
            start.tolerance,
        )
        leads = players.street.sells
        self._rows, self._others = np.flatnonzero(leads), np.flatnonzero(~leads)
        self._consumers = players.take(self._others)
        self._plan, self._orders = Plan(*map(np.copy, start.plan)), players.surplus(start.plan)

    def largest_gain(self, least_taken: float = np.inf) -> float:
        """Return the most that one of them gains by its best move. In turn, each makes it if it gains enough."""
        largest, (load, charge) = 0.0, self._plan
        for row in self._rows:
            own, rivals = slice(row, row + 1), self._orders[self._rows[self._rows != row]]
            market = partial(answer, self._consumers, self._slope, rivals)
            leader = Leader(self._players.take(np.array([row])), market, self._limit)
            now = Move(Plan(load[own], charge[own]), self._orders[own])
            best = leader.best_move(now)
            gain = leader.payoff(best) - leader.payoff(now)
            if gain > least_taken:
                (load[own], charge[own]), self._orders[own] = best
            largest = max(largest, gain)
        return largest

    def find_equilibrium(self, max_iterations: int) -> Equilibrium:
        """Nothing says that there is one. After the last turn allowed, the state reached is judged as it is."""
        players, checks, last = self._players, [], min(max_iterations, MOST_TURNS)
        for turn in range(last + 1):
            checks.append(Check(turn, self.largest_gain(self._allowed / 2 if turn < last else np.inf)))
            if checks[-1].gain <= self._allowed / 2:
                break
        if len(self._rows):
            first, *rest = self._rows
            worth = answer(self._consumers, self._slope, self._orders[rest], self._orders[[first]]).worth
            self._plan.load[self._others] = self._consumers.load_at(worth)
            self._orders[self._others] = -self._plan.load[self._others]
        market = open_market(players.street, self._orders, self._slope)
        gain = float(
            gains_at(players, self._plan, terms_of(market))[self._others].max(initial=checks[-1].gain)
        )
        withheld = players.surplus(self._plan) - self._orders
        return Equilibrium(self._plan, market, gain, self._allowed, tuple(checks), withheld)
