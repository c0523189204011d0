"""Equally likely outputs of the farm, in whole Wh, by scenario (rows) and slot (columns).

Scenarios are evenly spaced quantiles, so they need no seed. The plan treats each slot by itself, and a row is
therefore not meant as a path through the day.
"""

from statistics import NormalDist

import numpy as np

from peerwatt.markets.wind.maths.book import Terms, check_whole, count_slots
from peerwatt.model.units import MAX_WH, Floats, Ints

MAX_SCENARIOS = 1_000


def from_errors(
    terms: Terms, forecast_wh: Ints, past_forecast_wh: Ints, past_output_wh: Ints, count: int = 50
) -> Ints:
    """Add past errors to the forecast. With no past, every scenario is the forecast.

    Errors are small in a calm and near full power, so each slot learns from the quarter of the past whose
    forecast was nearest to its own (at least `count` slots, and the latest among equals).
    """
    levels = _levels(count)
    past = (len(past_forecast_wh),)
    check_whole("forecast_wh", forecast_wh, -MAX_WH, MAX_WH, (count_slots(forecast_wh),))
    check_whole("past_forecast_wh", past_forecast_wh, -MAX_WH, MAX_WH, past)
    check_whole("past_output_wh", past_output_wh, -MAX_WH, MAX_WH, past)
    if not len(past_forecast_wh):
        return _outputs(forecast_wh + np.zeros((count, 1)), 0, terms)

    distance = np.abs(past_forecast_wh[::-1, None] - forecast_wh)
    nearest = np.argsort(distance, axis=0, kind="stable")[: max(count, len(distance) // 4)]
    errors = (past_output_wh - past_forecast_wh)[::-1][nearest]
    least = int(np.clip(past_output_wh.min(), terms.least_output_wh, 0))
    return _outputs(forecast_wh + np.quantile(errors, levels, axis=0), least, terms)


def from_quantiles(terms: Terms, forecast_wh: Ints, p10_wh: Ints, p90_wh: Ints, count: int = 50) -> Ints:
    """Join two halves of normal distributions at the forecast, through its 10% and 90% quantiles.

    A quantile on the wrong side of the forecast leaves that side without spread.
    """
    for what, values in (("forecast_wh", forecast_wh), ("p10_wh", p10_wh), ("p90_wh", p90_wh)):
        check_whole(what, values, -MAX_WH, MAX_WH, (count_slots(forecast_wh),))

    score = NormalDist().inv_cdf
    steps = np.array([[score(level) / score(0.9)] for level in _levels(count)])
    width = np.maximum(np.where(steps < 0, forecast_wh - p10_wh, p90_wh - forecast_wh), 0)
    return _outputs(forecast_wh + steps * width, 0, terms)


def _levels(count: int) -> Floats:
    check_whole("the number of scenarios", count, 1, MAX_SCENARIOS)
    return (np.arange(count, dtype=np.float64) + 0.5) / count


def _outputs(values: Floats, least: int, terms: Terms) -> Ints:
    return np.clip(np.rint(values), least, terms.capacity_wh).astype(np.int64)
