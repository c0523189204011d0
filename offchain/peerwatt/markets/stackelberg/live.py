"""The Stackelberg game, live: the oracle posts what a kWh earns and costs, and the members' agents plan anew."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from peerwatt.markets.schedule.games import JOIN, Game, Intent, Keys, Situation, Table
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.markets.stackelberg.households import planned_wh, players_of
from peerwatt.markets.stackelberg.maths.best_response import Terms, best_plan, grid_terms
from peerwatt.markets.stackelberg.maths.equilibrium import allowed_gain, iterate, price_scale
from peerwatt.markets.stackelberg.maths.lines import draw_lines
from peerwatt.markets.stackelberg.maths.players import Street
from peerwatt.markets.stackelberg.maths.steps import Members
from peerwatt.markets.stackelberg.options import StackelbergOptions
from peerwatt.model.units import MAX_WH, PRICE_UNIT, WH_PER_KWH, Floats, Ints


class _Agents:
    """The members as the oracle sees them: by their answers alone."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.surplus, *rest = table.ask(JOIN, 5)
        self._sensitivity, self.mean_load, self.stake, self.sells = np.abs(rest)

    def sensitivity(self) -> Floats:
        return self._sensitivity.sum(axis=0)

    def respond(self, earning: Floats, cost: Floats) -> None:
        (self.surplus,) = self._table.ask("move", 1, [earning, cost])

    def gains(self, terms: Terms) -> Floats:
        return self._table.ask("gain", 1, terms)[0, :, 0]


def host(table: Table, options: StackelbergOptions) -> Schedule:
    agents, grid = _Agents(table), table.grid
    street = Street(grid.retail / PRICE_UNIT, grid.feed_in / PRICE_UNIT, agents.sells.any(axis=1))
    slope = options.slope(street, float(agents.mean_load[:, 0].sum()), table.timeline.step)
    allowed = allowed_gain(street, options.tolerance, float(agents.stake.mean()))
    ((_, market),) = deque(iterate(street, agents, slope, allowed, options.max_iterations), maxlen=1)
    prices = np.rint(market.prices * PRICE_UNIT).astype(np.int64)
    dearest = np.where(agents.surplus > 0, prices, grid.feed_in).max(axis=0)
    planned = np.rint(np.clip(table.ask("plan", 1, [prices, dearest])[0], -MAX_WH, MAX_WH)).astype(np.int64)
    quantities, payments = draw_lines(planned, prices)
    return Schedule(quantities=quantities, payments=payments)


class Household:
    def __init__(self, home: Situation, options: StackelbergOptions) -> None:
        forecasts = (home.load_wh[None], home.pv_wh[None])
        prices, reluctance = (home.grid.retail, home.grid.feed_in), np.array([[options.discomfort]])
        self._me = me = players_of(
            forecasts, prices, [home.home], [home.outlook], options.flexibility, reluctance
        )
        self._moves = Members(me, best_plan(me, grid_terms(me)), price_scale(me.street))
        self._fallback = home.fallback

    @property
    def intent(self) -> Intent:
        plan = self._moves.plan
        return Intent(np.rint(plan.load[0] * WH_PER_KWH).astype(np.int64), planned_wh(self._me, plan)[0])

    def answer(self, topic: str, values: Floats) -> Sequence[Floats | Ints] | Floats:
        me, moves, slots = self._me, self._moves, np.ones_like(self._me.retail)
        if topic == JOIN:
            stake = max((me.usual_load + me.pv).sum(), me.capacity.sum())
            figures = (me.usual_load.mean(), stake, me.street.sells[0])
            return [moves.surplus[0], moves.sensitivity(), *(each * slots for each in figures)]
        if topic == "move":
            earning, cost = values[:, None]
            moves.respond(earning, cost)
            return moves.surplus
        if topic == "gain":
            sell_price, can_sell, buy_price, can_buy = values[:, None]
            return [moves.gains(Terms(sell_price, can_sell, buy_price, can_buy)) * slots]
        planned, (cost, earning) = self.intent.fed_in, self._fallback
        # An oracle of an earlier version posts no prices.
        own, dearest = values if len(values) else (earning, cost)
        return [planned * np.where(planned > 0, own >= earning, dearest <= cost)]


GAMES = [
    Game(
        "stackelberg",
        host,
        Keys(StackelbergOptions, ("price_slope", "tolerance", "max_iterations")),
        Household,
        Keys(StackelbergOptions, ("flexibility", "discomfort")),
    )
]
