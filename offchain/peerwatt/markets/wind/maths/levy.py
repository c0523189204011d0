"""How sellers allow for the network charge in their prices."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peerwatt.markets.wind.maths.book import Offers, Plan
from peerwatt.markets.wind.maths.outlook import Outlook, expected_profit
from peerwatt.model.levy import Levy
from peerwatt.model.units import MAX_PRICE

NO_LEVY = Levy()


def plan_under(
    levy: Levy, solve: Callable[[Outlook, Offers], Plan], outlook: Outlook, offers: Offers
) -> Plan:
    """Return the best plan of a producer that pays `levy` on its sales to prosumers.

    The charge keeps the bids' order. So the plan is made on net bids, and posts the price that wins the same ones.
    """
    if not levy.most:
        return solve(outlook, offers)
    net = replace(offers, down_limit=levy.net(offers.down_limit))
    plan, bids = solve(outlook, net), offers.down_limit
    won = net.willing(plan)[1] > 0
    above_all = np.where(offers.down_wh > 0, bids + 1, -MAX_PRICE).max(axis=0, initial=-MAX_PRICE)
    lowest_won = np.where(won, bids, MAX_PRICE).min(axis=0, initial=MAX_PRICE)
    price = np.where(won.any(axis=0), lowest_won, np.clip(above_all, plan.sell_price, MAX_PRICE))
    return replace(plan, sell_price=price)


def profit_under(levy: Levy, outlook: Outlook, offers: Offers, plan: Plan) -> float:
    """Return what such a producer expects of a plan, over all slots."""
    won = replace(offers, down_wh=offers.willing(plan)[1], down_limit=levy.net(offers.down_limit))
    return sum(expected_profit(outlook, won, replace(plan, sell_price=levy.net(plan.sell_price))))
