"""The producer's gain is counted from the better of its two ways to do without the homes."""

import numpy as np
import pandas as pd
import pytest

from peerwatt.markets.wind.maths.gain import gain_over_best
from peerwatt.simulation.player import play
from peerwatt.simulation.scenarios import build_scenario


def four_days(data, **settings):
    values = {"meters": {"files": [data / "homes.csv"]}, "wind": {"file": data / "wind.csv"}}
    values |= {"mechanism": "wind", "start": "2017-03-20", "days": 4}
    return play(build_scenario(values, settings), chain=False).outcome.summary["wind"]


def test_one_way_is_the_baseline_of_all_rounds_and_the_error_is_that_of_the_sum():
    gain = gain_over_best(np.array([5.0, 5]), np.array([[0.0, 6], [4, 3]]))
    assert (gain.baseline, gain.by_round.tolist(), gain.error) == (1, [1, 2], pytest.approx(1))
    assert gain_over_best(np.ones(1), np.ones((2, 1))).error is None


def test_selling_the_forecast_earns_what_the_files_prices_give(real_data):
    found = four_days(real_data, **{"wind.surcharge": 0, "wind.price_floor": -5})
    wind = pd.read_csv(real_data / "wind.csv")
    wind = wind[wind["time"].str[:10].between("2025-03-20", "2025-03-23")]
    error, prices = wind["actual"] - wind["forecast"], wind[["day_ahead_price", "imbalance_price"]]
    balancing = np.where(error > 0, prices.min(axis=1), prices.max(axis=1))
    earned = 100 * (wind["forecast"] * wind["day_ahead_price"] + error * balancing).sum()
    assert found["profit_selling_forecast"] == pytest.approx(earned, abs=0.05)


def test_a_plan_that_learned_from_one_day_loses_to_the_forecast_which_is_then_the_baseline(real_data):
    green, seasoned = (four_days(real_data, warm_up_days=days) for days in (0, 30))
    lost, still_lost = (
        each["profit_selling_forecast"] - each["profit_without"] for each in (green, seasoned)
    )
    assert lost > 2 * still_lost > 0
    assert green["profit"] == green["profit_without"]
    assert green["producer_gain"] == pytest.approx(-lost)
