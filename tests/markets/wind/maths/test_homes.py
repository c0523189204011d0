"""Homes' offers and batteries: what is promised can be delivered, and delivering never loses."""

import numpy as np
import pytest

from peerwatt.markets.wind.maths.batteries import Batteries
from peerwatt.markets.wind.maths.followers import make_offers
from peerwatt.markets.wind.maths.homes import Homes, HomeState, deliver
from peerwatt.markets.wind.maths.levy import Levy

COUNT, SLOTS, DAYS = 6, 12, 5


def street(rng):
    """Homes with unlike batteries, one with none, and tariffs that change by the slot."""
    batteries = Batteries(
        capacity_wh=np.append(rng.integers(500, 9000, COUNT - 1), 0),
        power_wh=rng.integers(300, 5000, COUNT),
        efficiency=rng.uniform(0.8, 1, COUNT),
        wear_price=rng.choice([0, 10_000], COUNT),
    )
    shape = (COUNT, SLOTS * DAYS)
    return Homes(
        batteries=batteries,
        retail_price=rng.choice([144_000, 200_000], shape),
        feed_in_tariff=rng.choice([rng.choice([-20_000, 40_000]), 58_000], shape),
    )


def play(seed, foresight, most=0, share=1):
    """Call reserves at random and at their very limits, and charge all that the terms allow."""
    rng = np.random.default_rng(seed)
    homes = street(rng)
    state, spread = HomeState.start(homes), np.full(SLOTS, 400_000)
    for _ in range(DAYS):
        forecast, actual = rng.integers(-3000, 3000, (2, COUNT, SLOTS))
        offers = make_offers(
            homes,
            state,
            forecast,
            surplus_price=-spread,
            shortage_price=spread,
            concession=1,
            likely_levy=Levy(most, 0.2),
            worst_levy=Levy(most, share),
        )
        side = rng.choice([-1, 0, 1], SLOTS)
        called = np.select([side > 0, side < 0], [offers.up_wh, -offers.down_wh])
        delivery = deliver(homes, state, forecast if foresight else actual, called)
        income = delivery.readings_wh * np.where(side > 0, offers.up_limit, offers.down_limit)
        sold, revenue = (
            np.where(side > 0, np.maximum(each, 0), 0).sum(axis=1) for each in (delivery.readings_wh, income)
        )
        state = delivery.state.paid(tuple(income.sum(axis=1) - np.minimum(sold * most, share * revenue)))
        yield homes, called, delivery, state


@pytest.mark.parametrize("seed", range(20))
def test_with_a_right_forecast_every_call_is_delivered(seed):
    days = list(play(seed, foresight=True))
    assert sum(np.abs(called).sum() for _, called, _, _ in days) > 0
    for _, called, delivery, _ in days:
        assert delivery.readings_wh.tolist() == called.tolist()


@pytest.mark.parametrize(("most", "share"), [(0, 1), (100_000, 0.2), (100_000, 1)])
@pytest.mark.parametrize("seed", range(20))
def test_delivered_energy_never_leaves_a_home_worse_off_than_its_twin_on_the_grid(seed, most, share):
    for homes, _, _, state in play(seed, False, most, share):
        assert state.gain(homes).min() > -1
        assert (state.stored_wh >= 0).all()
        assert (state.stored_wh <= homes.batteries.capacity_wh).all()


def test_a_battery_serves_its_home_first_and_carries_its_charge_from_slot_to_slot():
    batteries = Batteries(
        capacity_wh=np.array([1000]),
        power_wh=np.array([800]),
        efficiency=np.array([0.5]),
        wear_price=np.array([0]),
    )
    homes = Homes(batteries=batteries, retail_price=np.full((1, 3), 10), feed_in_tariff=np.full((1, 3), 4))
    delivery = deliver(
        homes, HomeState.start(homes), np.array([[600, -50, -100]]), np.array([[-500, 900, 0]])
    )
    assert delivery.readings_wh.tolist() == [[-200, 150, 0]]
    assert delivery.export_wh.tolist() == [[0, 0, -100]]
    assert (delivery.state.cost[0], delivery.state.twin_cost[0]) == (1000, 0)
