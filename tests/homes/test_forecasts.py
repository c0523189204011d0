"""The quantile forecast, and orders that allow for a miss."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from peerwatt.homes import misses
from peerwatt.homes.forecasts import level, past_days, weights
from peerwatt.model.delivery import GridPrices, gap_money, gaps
from peerwatt.simulation.period import read_period
from peerwatt.simulation.player import play
from peerwatt.simulation.scenarios import build_scenario


@pytest.mark.parametrize("share", [0.2, 0.5, 0.9])
def test_a_level_is_numpys_weighted_quantile(share):
    past = np.random.default_rng(0).integers(-3_000, 3_000, (4, 28, 24))
    theirs = np.quantile(past, share, axis=1, weights=weights(28), method="inverted_cdf")
    assert (level(past, share) == theirs).all()


def test_past_days_go_back_from_the_round_as_far_as_there_are_whole_ones():
    series = np.arange(1, 13)[None, :]
    assert past_days(series, slice(7, 11), 3).tolist() == [[[5, 6, 7, 5], [2, 3, 4, 2]]]
    assert past_days(series, slice(0, 3), 3).tolist() == [[[0, 0, 0]]]


def test_without_the_margin_an_order_breaks_even_when_the_past_days_are_settled(monkeypatch):
    monkeypatch.setattr(misses, "MARGIN", 0)
    past = np.random.default_rng(1).integers(-2_000, 2_000, (28, 24)) + np.linspace(
        -1_500, 1_500, 24, dtype=int
    )
    retail, feed_in = np.full(24, 144_000), np.full(24, 58_000)
    quantity = misses.safe_quantity(past)
    price = misses.safe_price(past, quantity, np.where(quantity > 0, feed_in, retail), retail, feed_in)

    def from_supplier(wh):
        return wh * np.where(wh > 0, feed_in, retail)

    missed = gaps(np.broadcast_to(quantity, past.shape), past)
    trading = quantity * price + gap_money(missed, GridPrices(retail, feed_in, 0, 0))
    gain = weights(28) @ (trading + from_supplier(past - quantity + missed) - from_supplier(past))
    assert quantity.min() < 0 < quantity.max()
    assert missed.any(axis=0).all()
    assert (np.abs(gain) <= np.abs(quantity)).all()  # the price is whole


@pytest.mark.parametrize(("forecast", "causal"), [("quantile", True), ("perfect", False)])
def test_readings_change_no_trade_of_their_own_day_or_before(forecast, causal):
    values = {"mechanism": "uniform", "days": 5, "forecast": forecast, "battery": {"kwh": 2}}
    scenario = build_scenario(values, {})
    period = read_period(scenario.source())
    pv = period.data.pv_wh.copy()
    pv[:, period.reported.start + 72 :] //= 2
    one, other = (
        play(scenario, chain=False, period=each).outcome.payments
        for each in (period, period._replace(data=replace(period.data, pv_wh=pv)))
    )
    assert (one[:, :96] == other[:, :96]).all() == causal
    assert (one[:, 96:] != other[:, 96:]).any()


def test_real_homes_save_more_than_by_repeating_yesterday_and_none_loses(real_data):
    values = {"meters": {"files": [str(real_data / "homes.csv")]}, "forecast": "quantile"}
    saved = play(build_scenario(values, {}), chain=False).outcome.savings
    assert sum(saved) >= 280e9
    assert min(saved) >= 0


def test_init_bids_by_quantile_in_an_auction(peerwatt):
    peerwatt("init")
    assert '\nforecast = "quantile"' in Path("scenario.toml").read_text()
