from dataclasses import replace

import numpy as np
import pytest

from peerwatt.markets.stackelberg.maths.equilibrium import find_equilibrium
from peerwatt.markets.stackelberg.maths.lines import draw_lines
from peerwatt.markets.stackelberg.maths.players import Players
from tests.markets.stackelberg.maths.reference import gain_alone

TOLERANCE = 1e-3


def community(seed, batteries, tariff="flat", members=5, slots=12):
    """Three roofs, and members with none. One home is empty for a slot."""
    rng = np.random.default_rng(seed)
    load = rng.uniform(0.3, 2.5, (members, slots))
    load[-1, 3] = 0
    pv = np.zeros_like(load)
    pv[:3] = rng.uniform(2, 8, (3, 1)) * np.maximum(np.sin(np.linspace(-1, 4, slots)), 0)
    feed_in = {
        "flat": np.full(slots, 0.058),
        "dynamic": rng.uniform(0.01, 0.15, slots),
        "negative": rng.uniform(-0.14, 0.1, slots),
    }[tariff]
    one = np.ones((members, 1))
    capacity = one * (np.arange(members) < batteries)[:, None] * rng.uniform(3, 12, (members, 1))
    stored = capacity * rng.choice([0, 0.4, 1], (members, 1))
    discomfort = rng.uniform(0.02, 0.3, (members, 1))
    reserve = stored if seed % 2 == 0 else capacity * rng.choice([0, 0.7, 1], (members, 1))
    battery = (capacity, stored, reserve, capacity / 3, 0.9 * one)
    return Players(load, pv, feed_in + 0.086, feed_in, 0.5 * one, discomfort, *battery)


def play(players, iterations=2_000, slope=0.015):
    return find_equilibrium(players, np.full(len(players.retail), slope), TOLERANCE, iterations)


CASES = [
    (1, 0, "flat"),
    (2, 3, "flat"),
    (3, 5, "flat"),
    (4, 2, "dynamic"),
    (5, 5, "dynamic"),
    (6, 3, "negative"),
]


@pytest.mark.parametrize("case", CASES)
def test_no_member_gains_the_tolerance_by_solving_its_own_problem_alone(case):
    players = community(*case)
    found = play(players)
    assert found.converged
    assert found.market.traded.max() > 0.5
    gains = [gain_alone(players, found, member) for member in range(5)]
    assert min(gains) > -1e-6
    assert max(gains) < found.tolerance


def test_a_game_cut_short_says_so_and_the_independent_solver_finds_the_same_gain():
    players = community(2, 3)
    found = play(players, iterations=1)
    assert (found.converged, found.iterations) == (False, 1)
    gain = max(gain_alone(players, found, member) for member in range(5))
    assert gain > 5 * found.tolerance
    assert found.gain == pytest.approx(gain, abs=found.tolerance / 2)


@pytest.mark.parametrize("iterations", [3, 2_000])
@pytest.mark.parametrize("case", CASES)
def test_plans_keep_their_limits_and_prices_follow_equation_1(case, iterations):
    players = community(*case)
    found = play(players, iterations)
    load, charge = found.plan
    assert (np.abs(load - players.usual_load) <= players.usual_load / 2 + 1e-9).all()
    assert (np.abs(charge) <= players.power + 1e-9).all()
    stored = players.stored + np.where(charge > 0, 0.9 * charge, charge / 0.9).cumsum(axis=1)
    assert ((stored > -1e-9) & (stored < players.capacity + 1e-9)).all()
    assert stored[:, -1:] == pytest.approx(players.reserve)

    surplus, market = players.pv - load - charge, found.market
    offers, requests = np.maximum(surplus, 0), np.maximum(-surplus, 0)
    assert market.shares.sum(axis=0) == pytest.approx(1)
    assert market.shares * offers.sum(axis=0) == pytest.approx(offers)
    asked = (players.retail + players.feed_in) / 2 + 0.015 * (market.shares * requests.sum(axis=0) - offers)
    assert market.prices == pytest.approx(np.clip(asked, players.feed_in, players.retail))
    assert market.traded.sum(axis=0) == pytest.approx(0, abs=1e-9)


def test_a_reserve_out_of_reach_is_filled_at_full_power():
    players = community(2, 3)
    players = replace(
        players, stored=0 * players.stored, reserve=players.capacity, power=players.capacity / 50
    )
    assert play(players).plan.charge == pytest.approx(players.power + 0 * players.pv)


def test_in_a_glut_the_largest_seller_asks_least_and_buyers_consume_more():
    players = community(1, 0)
    players = replace(players, pv=np.array([[4.0], [6.0], [9.0], [0], [0]]) + 0 * players.pv)
    found = play(players, slope=0.004)
    assert (found.market.prices[2] < found.market.prices[0]).all()
    assert (found.plan.load[3] > players.usual_load[3]).all()


@pytest.mark.parametrize(
    "change",
    [
        lambda p: replace(p, pv=0 * p.pv),
        lambda p: replace(p, usual_load=0 * p.pv),
        lambda p: replace(p, usual_load=0 * p.pv, pv=0 * p.pv),
        lambda p: replace(p, retail=p.feed_in),
        lambda p: replace(p, retail=0 * p.retail, feed_in=0 * p.retail),
        lambda p: replace(p, flexibility=0 * p.flexibility, efficiency=p.efficiency / 0.9),
        lambda p: p.take(np.array([0])),
        lambda p: community(1, 2, slots=4),
    ],
)
def test_a_degenerate_round_still_converges(change):
    with np.errstate(divide="raise", invalid="raise"):
        found = play(change(community(1, 2)))
    assert found.converged
    assert np.isfinite(found.market.traded).all()


def test_the_result_does_not_depend_on_the_order_of_members_or_on_the_currency():
    players = community(2, 3)
    plain = play(players).market.traded
    assert play(players.take(np.arange(5)[::-1])).market.traded[::-1] == pytest.approx(plain, abs=1e-6)
    won = {name: 1_300 * getattr(players, name) for name in ("retail", "feed_in", "discomfort")}
    assert play(replace(players, **won), slope=0.015 * 1_300).market.traded == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize(
    ("most_wh", "low", "high"), [(3, 58_000, 144_000), (5_000, -90, 40), (10**6, 2**38, 2**39)]
)
def test_lines_balance_exactly_and_stay_within_offers_and_prices(most_wh, low, high):
    rng = np.random.default_rng(most_wh)
    surplus = rng.integers(-most_wh, most_wh + 1, (7, 200))
    prices = rng.integers(low, high, (7, 200))
    prices[:, :20], prices[:, 20:40] = low, high

    sold, received = draw_lines(surplus, prices)

    assert not sold.sum(axis=0).any()
    assert not received.sum(axis=0).any()
    assert ((np.minimum(surplus, 0) <= sold) & (sold <= np.maximum(surplus, 0))).all()
    shorter_side = np.minimum(np.maximum(surplus, 0).sum(axis=0), np.maximum(-surplus, 0).sum(axis=0))
    assert (np.maximum(sold, 0).sum(axis=0) == shorter_side).all()
    assert (received == sold * prices)[sold >= 0].all()
    paid = np.sign(sold) * received
    assert ((low * np.abs(sold) <= paid) & (paid <= high * np.abs(sold))).all()
