"""Batteries that follow the community, against their physical limits and a linear program."""

import numpy as np
import pytest
from scipy.optimize import linprog

from peerwatt.homes.battery import Battery
from peerwatt.homes.home import Outlook
from peerwatt.homes.pool import Pool, spread

BATTERIES = [Battery(4_000, 2_000, 0.9), Battery(9_000, 4_500, 0.9), Battery(1_000, 500, 0.9)]
SLOTS = 48


def least_bill(net, retail, feed_in):
    """Each battery has its own charge and discharge in each slot; the last two blocks are import and export."""
    count, one, running = len(BATTERIES), np.eye(SLOTS), np.tri(SLOTS)
    stored = np.kron(np.eye(count, count + 1), np.hstack([0.9 * running, -running / 0.9]))
    return linprog(
        np.concatenate([np.zeros(2 * count * SLOTS), retail, -feed_in]),
        np.vstack([stored, -stored]),
        np.repeat([each.capacity_wh for each in BATTERIES] + [0] * count, SLOTS),
        np.hstack([one, -one] * count + [-one, one]),
        net,
        [(0, each.slot_wh) for each in BATTERIES for _ in range(2 * SLOTS)] + [(0, None)] * 2 * SLOTS,
    ).fun


@pytest.mark.parametrize(
    ("wanted", "flows"),
    [(2, [0.5, 1.5, 0]), (8, [2, 3.5, 2.5]), (99, [3, 4, 5]), (-2, [0, 0, -2]), (0, [0, 0, 0])],
)
def test_each_battery_serves_its_home_first_and_the_rest_goes_by_room(wanted, flows):
    assert spread(wanted, np.array([-1, -3, 7]), np.array([3.0, 4, 5])).tolist() == flows


@pytest.mark.parametrize("seed", range(6))
def test_with_the_future_known_the_pool_keeps_its_limits_and_matches_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    own, retail = rng.integers(-3_000, 3_000, (3, SLOTS)), rng.integers(100_000, 400_000, SLOTS)
    net, feed_in = own.sum(axis=0), retail // 3

    flows = Pool(BATTERIES).follow(own, net, Outlook(net, retail, feed_in))

    stored = np.where(flows > 0, -flows / 0.9, -flows * 0.9).cumsum(axis=1)
    for battery, flow, level in zip(BATTERIES, flows, stored, strict=True):
        assert np.abs(flow).max() <= battery.slot_wh + 1e-6
        assert -1e-6 <= level.min() <= level.max() <= battery.capacity_wh + 1e-6
    fed_in = net + flows.sum(axis=0)
    assert -fed_in @ np.where(fed_in > 0, feed_in, retail) == pytest.approx(least_bill(net, retail, feed_in))


def test_past_days_that_are_all_alike_give_the_plan_of_one_and_unlike_ones_a_reserve():
    retail, feed_in, own = np.array([100_000, 400_000]), np.zeros(2, int), np.zeros((1, 1), int)

    def charged(*evenings):
        past = np.array([[0, -wh] for wh in evenings])
        outlook = Outlook(past[0], retail, feed_in, past)
        return -Pool([Battery(4_800, 4_800, 1)]).follow(own, own[0], outlook).item()

    # A kWh bought at 0.1 pays if it is needed at 0.4 on more than a quarter of the days.
    assert [charged(1_000, 1_000), charged(1_000, 3_000), charged(*[1_000] * 5, 3_000)] == [
        1_000,
        3_000,
        1_000,
    ]


def test_nothing_is_stored_where_the_losses_eat_the_spread():
    net, flat = np.array([900, -900]), np.ones(2, int)
    flows = [
        Pool(BATTERIES[:1]).follow(net[None], net, Outlook(net, 100 * flat, feed_in * flat))
        for feed_in in (80, 82)
    ]
    assert [each.round().tolist() for each in flows] == [[[-900, 729]], [[0, 0]]]
