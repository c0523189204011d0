"""What each member could gain by changing its plan alone (eq. 2-27), at the market's prices."""

from typing import NamedTuple

import numpy as np

from peerwatt.markets.stackelberg.maths.market import Market
from peerwatt.markets.stackelberg.maths.players import Plan, Players
from peerwatt.markets.stackelberg.maths.storage import schedule_batteries
from peerwatt.model.units import Floats, Ints

_EVEN_VALUES = 32
_BATCH_CELLS = 1_000_000


class Terms(NamedTuple):
    """The price and the most energy at which a member can sell to the others, and buy, by member and slot."""

    sell_price: Floats
    can_sell: Floats
    buy_price: Floats
    can_buy: Floats

    def take(self, members: Ints) -> "Terms":
        return Terms(*(part[members] for part in self))


def terms_of(market: Market) -> Terms:
    # A member cannot buy and sell in one slot, so the side that it is not on never gets the better price.
    sells = market.traded > 0
    sell_price = np.where(sells, market.prices, np.minimum(market.prices, market.mean_price))
    return Terms(sell_price, market.can_sell, np.maximum(sell_price, market.mean_price), market.can_buy)


def grid_terms(players: Players) -> Terms:
    nothing = np.zeros_like(players.pv)
    return Terms(nothing + players.feed_in, nothing, nothing + players.retail, nothing)


def payoff(players: Players, plan: Plan, terms: Terms) -> Floats:
    """Return eq. 2 and 22, summed over the round, by member."""
    surplus = players.surplus(plan)
    sold, bought = np.clip(surplus, 0, terms.can_sell), np.clip(-surplus, 0, terms.can_buy)
    rest = surplus - sold + bought
    money = sold * terms.sell_price - bought * terms.buy_price
    money += rest * np.where(rest > 0, players.feed_in, players.retail)
    return np.asarray((players.utility(plan.load) + money).sum(axis=1))


def gains_at(players: Players, plan: Plan, terms: Terms) -> Floats:
    """Return what each member could gain alone if it takes the terms as given."""
    return payoff(players, best_plan(players, terms), terms) - payoff(players, plan, terms)


def best_plan(players: Players, terms: Terms) -> Plan:
    charge = np.zeros_like(players.pv)
    owners = np.flatnonzero(players.has_battery)
    slots = charge.shape[1]
    size = max(1, _BATCH_CELLS // (slots * (16 * slots + _EVEN_VALUES)))
    for first in range(0, len(owners), size):
        batch = owners[first : first + size]
        charge[batch] = _best_charge(players.take(batch), terms.take(batch))

    available = players.pv - charge
    at_retail, buying, selling, at_feed_in = map(
        players.load_at, (players.retail, terms.buy_price, terms.sell_price, players.feed_in)
    )
    load = np.where(available > selling, np.clip(available - terms.can_sell, selling, at_feed_in), available)
    load = np.where(available < buying, np.clip(available + terms.can_buy, at_retail, buying), load)
    return Plan(load, charge)


def _best_charge(players: Players, terms: Terms) -> Floats:
    """A member's trade jumps at each of its four prices, so the values on both sides of those are tried."""
    efficiency = players.efficiency
    prices = np.hstack(
        np.broadcast_arrays(players.feed_in, terms.sell_price, terms.buy_price, players.retail)
    )
    jumps = np.hstack([prices * efficiency, prices / efficiency])
    even = np.linspace(jumps.min(axis=1), jumps.max(axis=1), _EVEN_VALUES, axis=1)
    nudge = 1e-9 * (np.abs(jumps).max() or 1)
    values = np.sort(np.hstack([jumps - nudge, jumps + nudge, even]), axis=1).T[:, :, None]

    def spare(price: Floats) -> Floats:
        traded = terms.can_sell * (price < terms.sell_price) - terms.can_buy * (price > terms.buy_price)
        left = players.pv - players.load_at(price) - traded
        return np.where(price > players.retail, np.inf, np.where(price < players.feed_in, -np.inf, left))

    return schedule_batteries(players, spare(values * efficiency), spare(values / efficiency))
