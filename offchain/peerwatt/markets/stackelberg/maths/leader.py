"""A leading prosumer's best load, battery schedule and offers (eq. 2–21), given what its orders would bring.

Its payoff is not concave. So it is tabled by slot, and dynamic programming runs over the battery's whole range and
then on ever finer lattices around the result.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peerwatt.markets.stackelberg.maths.followers import Answer
from peerwatt.markets.stackelberg.maths.players import Plan, Players
from peerwatt.model.units import Floats

_EVEN, _NEAR = (
    np.linspace(0, 1, 97)[:, None],
    np.append(np.outer([-1, 1], 0.4 ** np.arange(5, 11)), 0)[:, None],
)
_LATTICES = ((24, 1 / 24), (8, 1 / 96), (6, 1 / 384), (6, 1 / 1_536), (6, 1 / 6_144))
"""Steps to either side, and their size as a share of the capacity."""
_LOADS = np.linspace(-1, 1, 11)[:, None, None]
_DETERRENT = 10
"""What a kWh beyond the limit counts as costing, in highest prices of the round."""


class Move(NamedTuple):
    """A row of each, by slot. `orders` is what the member offers of its surplus, or its whole deficit."""

    plan: Plan
    orders: Floats


@dataclass(frozen=True, eq=False)
class Leader:
    """`me` is one member, and `grid_limit` the most kWh in a slot to or from the grid (eq. 9–12)."""

    me: Players
    answer: Callable[[Floats], Answer]
    grid_limit: float

    def payoff(self, move: Move) -> float:
        traded, money, _ = self.answer(move.orders)
        rest = self.me.surplus(move.plan) - traded
        return float((self.me.utility(move.plan.load) + money + self._from_grid(rest)).sum())

    def best_move(self, move: Move) -> Move:
        me, (plan, orders) = self.me, move
        (least, most), (giving, taking) = me.load_range, me.charge_range
        low, high = me.pv - most - taking, me.pv - least - giving
        near = (high - low) * _NEAR
        surpluses, smaller_offers = low + (high - low) * _EVEN, np.maximum(low, 0) * _EVEN[::4]
        points = np.sort(
            np.vstack([surpluses, smaller_offers, me.surplus(plan) + near, orders + near]), axis=0
        )
        answers = self.answer(points)
        table = self._best_orders(points, answers, points, answers)[1]
        for steps, share in _LATTICES:
            plan = self._best_plan(plan, points, table, steps if me.has_battery[0] else 0, share)
        surplus = me.surplus(plan)
        return Move(plan, self._best_orders(surplus, self.answer(surplus), points, answers)[0])

    def _from_grid(self, energy: Floats) -> Floats:
        me = self.me
        deterrent = _DETERRENT * (np.abs([me.retail, me.feed_in]).max() or 1)
        beyond = np.maximum(np.abs(energy) - self.grid_limit, 0)
        return energy * np.where(energy > 0, me.feed_in, me.retail) - deterrent * beyond

    def _best_orders(
        self, surplus: Floats, whole: Answer, offers: Floats, answers: Answer
    ) -> tuple[Floats, Floats]:
        """Return for each surplus the best of offering all of it or any smaller offer, and the money in all."""
        money = whole.money + self._from_grid(surplus - whole.traded)
        less = answers.money + self._from_grid(surplus[:, None] - answers.traded)
        less[(offers < 0) | (offers > surplus[:, None])] = -np.inf
        best = less.max(axis=1)
        held_back = np.take_along_axis(offers, less.argmax(axis=1), axis=0)
        return np.where(best > money + 1e-12, held_back, surplus), np.maximum(best, money)

    def _best_plan(self, plan: Plan, points: Floats, table: Floats, steps: int, share: float) -> Plan:
        """Return the best plan whose state of charge lies within so many steps of this one's."""
        me, (giving, taking) = self.me, self.me.charge_range
        stored, slots = me.state_of_charge(plan)[0], np.arange(table.shape[1])
        shifts = np.arange(-2 * steps, 2 * steps + 1)[:, None] * share * me.capacity
        change = np.diff(stored, prepend=me.stored[0]) + shifts
        charge = np.where(change > 0, change / me.efficiency, change * me.efficiency)

        least, most = me.load_range
        reach = (most - least) * _LOADS + 0 * charge
        same_surplus = plan.load + plan.charge - charge
        loads = np.vstack([me.usual_load + reach / 2, plan.load + 12 * share * reach, same_surplus[None]])
        loads = np.clip(loads, least, most)
        surplus = me.pv - charge - loads
        money = [np.interp(surplus[..., slot], points[:, slot], table[:, slot]) for slot in slots]
        values = me.utility(loads) + np.stack(money, axis=-1)
        value = np.where((charge >= giving - 1e-9) & (charge <= taking + 1e-9), values.max(axis=0), -np.inf)

        states = np.arange(2 * steps + 1)
        moves = states[:, None] - states + 2 * steps
        levels = stored + shifts[steps : 3 * steps + 1]
        allowed = (levels >= -1e-9) & (levels <= me.capacity + 1e-9)
        best, sources = np.where(states == steps, 0, -np.inf), []
        for slot in slots:
            reached = best + value[moves, slot]
            sources.append(reached.argmax(axis=1))
            best = np.where(allowed[:, slot], reached.max(axis=1), -np.inf)
        state, chosen = steps, np.zeros_like(slots)
        for slot in slots[::-1]:
            chosen[slot], state = moves[state, sources[slot][state]], sources[slot][state]
        load = loads[values.argmax(axis=0)[chosen, slots], chosen, slots]
        return Plan(load[None], charge[chosen, slots][None])
