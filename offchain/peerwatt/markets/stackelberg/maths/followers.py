"""What a prosumer trades for an offer, once eq. 1 has set the prices and the consumers have answered them."""

from typing import NamedTuple

import numpy as np

from peerwatt.markets.stackelberg.maths.market import asking_prices
from peerwatt.markets.stackelberg.maths.players import Players
from peerwatt.model.units import Floats

_HALVINGS = 14


class Answer(NamedTuple):
    """By order and slot: the kWh sold, the money received, and what one more kWh is worth to the consumers."""

    traded: Floats
    money: Floats
    worth: Floats


def answer(consumers: Players, price_slope: Floats, others: Floats, orders: Floats) -> Answer:
    """Try each row of `orders` beside the `others` of the other prosumers. An order is negative for a request.

    Consumers buy more as the price falls, until they take all offers or reach the mean price (eq. 22–27).
    """
    own, rivals = np.maximum(orders, 0), np.maximum(others, 0)[:, None]
    offered = own + rivals.sum(axis=0)
    asked = np.maximum(-orders, 0) + np.maximum(-others, 0).sum(axis=0)
    own_share, shares = (each / np.maximum(offered, 1e-300) for each in (own, rivals))

    def market(worth: Floats) -> tuple[Floats, Floats, Floats]:
        requested = asked + consumers.load_at(worth[:, None]).sum(axis=1)
        own_price, prices = (
            asking_prices(consumers.street, each, requested - offered, price_slope)
            for each in (own_share, shares)
        )
        return requested, own_price, own_share * own_price + (shares * prices).sum(axis=0)

    worth, step = consumers.retail + 0 * orders, consumers.retail - consumers.feed_in
    for _ in range(_HALVINGS if len(consumers.pv) else 0):
        step = step / 2
        requested, _, mean_price = market(worth - step)
        worth = worth - step * ((requested <= offered) & (mean_price <= worth - step))
    requested, own_price, mean_price = market(worth)
    traded = (
        orders * np.minimum(offered, requested) / np.maximum(np.where(orders > 0, offered, requested), 1e-300)
    )
    return Answer(traded, traded * np.where(orders > 0, own_price, mean_price), worth)
