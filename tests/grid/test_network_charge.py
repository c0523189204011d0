import numpy as np
import pytest

from peerwatt.grid.feeder import Branch, Bus, Feeder
from peerwatt.grid.network_charge import (
    Usage,
    crossing_rate,
    measure_usage,
    network_charges,
    sweep_charge,
    voltage_relief,
)
from peerwatt.grid.power_flow import run_flow
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MONEY_UNIT as COIN


def test_relief_is_the_fall_in_distance_from_nominal_voltage_times_hours():
    # On one ohm at 1 kV, 110 kW of export gives 1.1 p.u., and 90 kW of load 0.9.
    feeder = Feeder("line", (Bus("a", 1.0), Bus("b", 1.0)), (Branch("a", "b", 1.0, 0.0),), "a")
    buses, half_hours = np.array([1]), Timeline(0, 1800, 3)
    before = run_flow(feeder, buses, np.array([[55_000, 0, 55_000]]), half_hours)
    after = run_flow(feeder, buses, np.array([[0, -45_000, -45_000]]), half_hours)
    assert voltage_relief(before, after, buses, 1800)[0] == pytest.approx([0.05, -0.05, 0], abs=1e-8)


def test_only_sales_count_as_revenue():
    sold_wh = np.array([[10, -5, 4], [-10, 5, -4]])
    received = np.array([[1_000, -400, -80], [-1_000, 400, 80]])
    usage = measure_usage(sold_wh, received, np.array([50, 50, -30]), np.full((2, 3), 0.5))
    assert usage == [Usage(1_000, 380, 1.5), Usage(400, 250, 1.5)]


def test_revenue_may_pass_64_bits():
    usage = measure_usage(np.ones((1, 4), np.int64), np.full((1, 4), 5 * 2**60), 0, np.zeros((1, 4)))
    assert network_charges(usage, 0) == [2**62]


@pytest.mark.parametrize(
    ("revenue", "relief", "charge"),
    [(1_000, 0, 200), (1_000, 0.125, 75), (1_000, -0.125, 325), (1_000, 0.25, -50)],
)
def test_a_seller_pays_a_fifth_of_its_revenue_less_the_relief(revenue, relief, charge):
    assert network_charges([Usage(revenue * COIN, 0, relief)], 1_000) == [charge * COIN]


def test_the_charge_never_passes_the_revenue_so_a_buyer_is_left_alone():
    usage = [Usage(0, 0, 5.0), Usage(0, 0, -5.0), Usage(7, 0, 5.0), Usage(7, 0, -5.0)]
    assert network_charges(usage, 1_000) == [0, 0, -7, 7]


def test_the_sweep_crosses_where_income_growth_meets_the_share_of_the_charge():
    # At 1,750 the charge is 2,000 − 875 = 1,125 of 10,000, and sellers keep 11.25% above the feed-in value.
    usage = [Usage(10_000 * COIN, round(8_875 / 1.1125 * COIN), 0.5)]
    sweep = sweep_charge(usage)
    assert [point.charges[0] // COIN for point in sweep] == list(range(1_750, -501, -250))
    assert crossing_rate(sweep) == pytest.approx(1_750)


@pytest.mark.parametrize("usage", [Usage(COIN, COIN // 2, 0.0), Usage(0, 0, 1.0), Usage(COIN, -COIN, 1e-5)])
def test_there_is_no_crossing_without_relief_sales_or_a_feed_in_value(usage):
    assert crossing_rate(sweep_charge([usage])) is None


@pytest.mark.parametrize(("rate", "share"), [(-1, 0.2), (float("nan"), 0.2), (500, 20), (500, -0.2)])
def test_a_rate_or_share_that_would_turn_the_fee_around_is_refused(rate, share):
    with pytest.raises(InputError, match="the network charge's"):
        network_charges([], rate, share)
