"""The moves of one iteration. They are damped, since batteries that all jump to their best schedule cycle."""

from typing import Protocol

import numpy as np

from peerwatt.markets.stackelberg.maths.best_response import Terms, gains_at
from peerwatt.markets.stackelberg.maths.market import asking_prices, settled_shares
from peerwatt.markets.stackelberg.maths.players import Plan, Players, Street
from peerwatt.markets.stackelberg.maths.storage import schedule_batteries
from peerwatt.model.units import Floats

_VALUES = 96
# A price gap of one spread moves a member by this many times its mean load and PV in one step.
_STRIDE = 1.5
# Loads answer a price at once, and against such an answer the pressure cycles from 2/3 up.
_GAIN = 0.6


class Crowd(Protocol):
    """All that prices need of the members. It is `Members`, or the same in their own homes."""

    surplus: Floats

    def sensitivity(self) -> Floats: ...

    def respond(self, earning: Floats, cost: Floats) -> None: ...

    def gains(self, terms: Terms) -> Floats: ...


class Members:
    """Members who each move to their best plan, less a cost on the square of the change in their surplus."""

    def __init__(self, players: Players, plan: Plan, spread: float) -> None:
        self._players = players
        self.plan = plan
        self.surplus = players.surplus(plan)
        size = (players.usual_load + players.pv).mean(axis=1, keepdims=True)
        self._stride = _STRIDE * np.maximum(size, 0.1 * size.mean() or 1.0) / spread

        self._owners = np.flatnonzero(players.has_battery)
        self._batteries = owners = players.take(self._owners)
        values = _values(owners) if len(self._owners) else np.empty((0, 1, 1))
        self._worth = (values * owners.efficiency, values / owners.efficiency)
        self._left = [owners.pv - owners.load_at(price) for price in self._worth]

    def sensitivity(self) -> Floats:
        """Return by how many kWh a change in price can move all members together in one step, by slot."""
        players = self._players
        least, most = players.load_range
        stiffness = 2 * players.discomfort + players.preference / np.where(most > least, most, 1) ** 2
        by_load = np.where(most > least, 1 / (1 / self._stride + stiffness), 0)
        return np.asarray(np.where(players.has_battery[:, None], self._stride, by_load).sum(axis=0))

    def respond(self, earning: Floats, cost: Floats) -> None:
        """Move, given what one more kWh fed in earns and one more kWh drawn costs."""
        players, stride, owners = self._players, self._stride, self._owners
        # At a worth of w per kWh, a member would feed in `selling − stride × w`, or `buying − stride × w`.
        selling, buying = self.surplus + stride * earning, self.surplus + stride * cost

        charge = np.zeros_like(selling)
        if len(owners):
            spare = (
                left + np.clip(0, (pull := stride[owners] * worth) - buying[owners], pull - selling[owners])
                for worth, left in zip(self._worth, self._left, strict=True)
            )
            charge[owners] = schedule_batteries(self._batteries, *spare)

        available = players.pv - charge
        least, most = (players.load_at((side - available) / stride, 1 / stride) for side in (buying, selling))
        self.plan = Plan(np.clip(available, least, most), charge)
        self.surplus = players.surplus(self.plan)

    def gains(self, terms: Terms) -> Floats:
        return gains_at(self._players, self.plan, terms)


class Sellers:
    """Prices and shares that follow the members' offers and requests with a lag.

    While offers fall short, one more kWh offered earns the seller's price and one more requested costs the
    retail price. While they are in excess, it earns the feed-in tariff and costs the mean price. Where the
    two sides meet, `scarcity` slides between those cases until neither side wants to move. One `pressure`
    per slot runs through all three; it is the dual variable of a primal-dual hybrid gradient method.
    """

    def __init__(self, street: Street, members: Crowd, price_slope: Floats) -> None:
        self._street, self._slope = street, price_slope
        self._half_spread = (street.retail - street.feed_in) / 2
        sensitivity = members.sensitivity()
        self._rate = _GAIN / np.maximum(sensitivity, 1e-3 * sensitivity.max() or 1.0)
        self._shares = settled_shares(street, np.maximum(members.surplus, 0))
        self._shortage = -members.surplus.sum(axis=0)
        self._pressure = self._half_spread * (1 + np.sign(self._shortage)) / 2

    def announce(self, surplus: Floats) -> tuple[Floats, Floats]:
        """Return what one more kWh fed in earns each member, and what one more kWh drawn costs."""
        street = self._street
        self._shares = (self._shares + settled_shares(street, np.maximum(surplus, 0))) / 2
        shortage = -surplus.sum(axis=0)
        pushed = self._pressure + self._rate * (2 * shortage - self._shortage)
        self._shortage = shortage

        balanced = np.clip(pushed, 0, self._half_spread)
        steepest = self._slope * self._shares.max(axis=0)
        felt_shortage = (pushed - balanced) / (steepest + self._rate)
        self._pressure = balanced + steepest * felt_shortage

        scarcity = balanced / np.where(self._half_spread > 0, self._half_spread, 1)
        prices = asking_prices(street, self._shares, felt_shortage, self._slope)
        mean_price = (self._shares * prices).sum(axis=0)
        return (
            street.feed_in + scarcity * (prices - street.feed_in),
            mean_price + scarcity * (street.retail - mean_price),
        )


def _values(players: Players) -> Floats:
    """Return the values of stored energy to try: dense where the tariffs are, even beside a price spike."""
    prices = np.linspace(players.feed_in, players.retail, _VALUES).ravel()
    efficiency = players.efficiency.min()
    values = np.concatenate([prices * efficiency, prices / efficiency])
    return np.reshape(np.quantile(values, np.linspace(0, 1, _VALUES)), (-1, 1, 1))
