import numpy as np
import pytest
from scipy.optimize import linprog

from peerwatt.homes.battery import Battery, Plan
from peerwatt.homes.forecasts import persistence
from peerwatt.homes.home import Home, Outlook


def least_cost(battery, stored, surplus, retail, feed_in):
    """The variables of each slot: bought, sold, charged, discharged, and what is stored after it."""
    slots = len(surplus)
    one, zero = np.eye(slots), np.zeros((slots, slots))
    balance = np.hstack([-one, one, one, -one, zero])
    storage = np.hstack(
        [zero, zero, -battery.efficiency * one, one / battery.efficiency, one - np.eye(slots, k=-1)]
    )
    limits = np.repeat([np.inf, np.inf, battery.slot_wh, battery.slot_wh, battery.capacity_wh], slots)
    costs = np.concatenate([retail, -feed_in, np.zeros(3 * slots)])
    right = np.concatenate([surplus, [stored], np.zeros(slots - 1)])
    return linprog(
        costs, A_eq=np.vstack([balance, storage]), b_eq=right, bounds=[(0, most) for most in limits]
    ).fun


def random_case(seed):
    rng = np.random.default_rng(seed)
    battery = Battery(rng.uniform(1_000, 8_000), rng.uniform(500, 4_000), rng.choice([0.8, 0.9, 1]))
    retail = rng.integers(100_000, 300_000, 12) if seed % 2 else np.full(12, 144_000)
    feed_in = (retail * rng.uniform(0.2, 1, 12)).astype(int) if seed % 2 else np.full(12, 58_000)
    return battery, rng.uniform(0, battery.capacity_wh), rng.integers(-3_000, 3_000, 12), retail, feed_in


def test_schedule_costs_what_the_linear_program_says():
    for seed in range(60):
        battery, stored, surplus, retail, feed_in = case = random_case(seed)
        fed_in, left = Plan(battery, surplus, retail, feed_in).operate(stored, surplus)
        cost = -(fed_in * np.where(fed_in > 0, feed_in, retail)).sum()
        assert cost == pytest.approx(least_cost(*case), abs=retail.sum() / 2)  # half a Wh in each slot
        assert -1e-6 <= left <= battery.capacity_wh + 1e-6


def test_reserve_price_is_the_difference_of_two_linear_programs():
    for seed in range(60):
        battery, stored, surplus, retail, feed_in = case = random_case(seed)
        traded = least_cost(battery, stored, np.array([0, *surplus[1:]]), retail, feed_in)
        price = Plan(battery, surplus, retail, feed_in).reserve_prices(stored, 1)[0]
        assert price == pytest.approx((traded - least_cost(*case)) / surplus[0], abs=0.01)


def test_battery_lifts_a_sellers_price_to_what_the_evening_saves():
    outlook = Outlook(np.array([2_000, -5_000]), np.full(2, 144_000), np.full(2, 58_000))
    assert Home().reserve_prices(outlook, 2).tolist() == [58_000, 144_000]
    assert Home(Battery(100_000, 50_000, 0.9)).reserve_prices(outlook, 1).tolist() == [
        round(144_000 * 0.9 * 0.9)
    ]


def test_persistence_repeats_the_last_day_and_never_looks_ahead():
    series = np.arange(1, 13)[None, :]
    assert persistence(series, slice(6, 12), 4).tolist() == [[3, 4, 5, 6, 3, 4]]
    assert persistence(series, slice(2, 6), 4).tolist() == [[0, 0, 1, 2]]
