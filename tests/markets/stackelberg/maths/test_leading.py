from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq

from peerwatt.markets.stackelberg.maths.equilibrium import find_equilibrium
from peerwatt.markets.stackelberg.maths.leading import Leaders
from peerwatt.markets.stackelberg.maths.players import Players

SLOPE, RETAIL, FEED_IN = 0.02, 0.144, 0.058


def street(capacity=2.0):
    """Two sellers, the first with a battery, and two consumers: a glut, a shortage, and a dark slot."""
    load = np.array([[0.5] * 3, [0.5] * 3, [1.5, 2.5, 1.0], [1.0, 2.0, 1.5]])
    pv = np.array([[5.0, 2.5, 0], [3.0, 1.0, 0], [0] * 3, [0] * 3])
    one, owns = np.ones((4, 1)), np.array([[1.0], [0], [0], [0]])
    battery = (capacity * owns, 0 * one, 0 * one, capacity * owns, 0.9 * one)
    return Players(load, pv, np.full(3, RETAIL), np.full(3, FEED_IN), 0.5 * one, 0.05 * one, *battery)


def both(players, slope=SLOPE, limit=np.inf):
    taking = find_equilibrium(players, np.full(3, slope), 1e-3, 2_000)
    return taking, Leaders(players, np.full(3, slope), taking, limit).find_equilibrium(30)


def first_sellers_payoff(players, slot, load, charge, order, rival):
    """Eq. 1–3 and 22–29 for one slot, with the consumers' answer found as a root."""
    offers, own_requests = np.maximum([order, rival], 0), -min(order, 0) - min(rival, 0)
    shares = offers / (offers.sum() or 1)

    def wanted(price):
        return own_requests + players.load_at(np.full(3, price))[2:, slot].sum()

    def prices(requests):
        return np.clip((RETAIL + FEED_IN) / 2 + SLOPE * (shares * requests - offers), FEED_IN, RETAIL)

    at_their_price = brentq(lambda requests: wanted(shares @ prices(requests)) - requests, 0, 20)
    requests = np.clip(offers.sum(), wanted(RETAIL), at_their_price)
    traded = order * min(requests, offers.sum()) / (offers.sum() if order > 0 else requests)
    money = traded * (prices(requests)[0] if order > 0 else shares @ prices(requests))
    rest = players.pv[0, slot] - load - charge - traded
    comfort = players.preference[0, slot] * np.log(load / 0.5) - 0.05 * (load - 0.5) ** 2
    return comfort + money + rest * (FEED_IN if rest > 0 else RETAIL)


def gain_by_trying_all(players, found):
    orders = players.surplus(found.plan) - found.withheld

    def best(slot, change):
        charge = change / 0.9 if change > 0 else change * 0.9
        if charge > players.power[0, 0]:
            return -np.inf
        tried = (
            (load, charge, min(surplus := players.pv[0, slot] - load - charge, share * surplus))
            for load, share in product((0.4, 0.45, 0.5, 0.55), np.linspace(0.4, 1, 7))
        )
        return max(first_sellers_payoff(players, slot, *each, orders[1, slot]) for each in tried)

    step, count = 0.3, int(players.capacity[0, 0] / 0.3) + 1
    table = [{change: best(slot, change * step) for change in range(1 - count, count)} for slot in range(3)]
    most = max(table[0][a] + table[1][b - a] + table[2][-b] for a, b in product(range(count), repeat=2))
    played = zip(range(3), found.plan.load[0], found.plan.charge[0], *orders[:2], strict=True)
    return most - sum(first_sellers_payoff(players, *each) for each in played)


@pytest.mark.parametrize("capacity", [0.0, 2.0])
def test_trying_all_moves_gains_a_price_taker_much_and_a_leader_nothing(capacity):
    players = street(capacity)
    taking, leading = both(players)
    tried = gain_by_trying_all(players, taking)
    assert tried > 5 * taking.tolerance
    assert tried - taking.tolerance < Leaders(players, np.full(3, SLOPE), taking).largest_gain() < 1.5 * tried
    assert leading.converged
    assert gain_by_trying_all(players, leading) < leading.tolerance
    assert np.maximum(leading.market.traded, 0).sum() < np.maximum(taking.market.traded, 0).sum()


def test_nobody_holds_energy_back_where_that_cannot_move_the_price():
    assert both(street())[1].withheld.max() > 0.3
    assert both(street(), slope=0)[1].withheld.max() < 1e-3


def test_leaders_keep_their_batteries_limits_and_offer_only_what_they_have():
    players = street()
    found = both(players)[1]
    charge = found.plan.charge
    stored = np.where(charge > 0, 0.9 * charge, charge / 0.9).cumsum(axis=1)
    assert -1e-8 < stored.min() <= stored.max() < 2 + 1e-8
    assert np.abs(charge).max() < 2 + 1e-8
    assert stored[:, -1] == pytest.approx(0, abs=1e-8)
    assert (found.withheld >= 0).all()
    assert (found.withheld <= np.maximum(players.surplus(found.plan), 0)).all()


@pytest.mark.parametrize(
    ("change", "limit"), [({}, 0.8), ({"pv": np.zeros((4, 3))}, 0.3)], ids=["sells", "buys"]
)
def test_a_limit_holds_a_leaders_exchange_with_the_grid(change, limit):
    players = replace(street(), **change)

    def most(found):
        return np.abs(players.surplus(found.plan) - found.market.traded)[0].max()

    assert most(both(players)[1]) > limit + 0.15
    assert most(both(players, limit=limit)[1]) < limit + 0.005
