"""Made-up wind and market prices, for when there is no wind file."""

import numpy as np

from peerwatt.markets.wind.files import WindData
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import PRICE_UNIT, Floats

_TENTH_PERCENTILE = 1.2816


def generate_wind(timeline: Timeline, seed: int) -> WindData:
    """Weather that turns over a day, errors that last for hours, and imbalance prices that move against them."""
    rng, hours = np.random.default_rng([seed, 2]), timeline.step / 3_600

    def drift(lasting_hours: float) -> Floats:
        kept, values = np.exp(-hours / lasting_hours), rng.standard_normal(timeline.count)
        for slot in range(1, timeline.count):
            values[slot] = kept * values[slot - 1] + np.sqrt(1 - kept**2) * values[slot]
        return values

    weather, error = 1.3 * drift(20) - 0.4, drift(4)
    forecast, actual, p10, p90 = (
        1 / (1 + np.exp(-weather - 0.5 * miss)) for miss in (0, error, -_TENTH_PERCENTILE, _TENTH_PERCENTILE)
    )
    hour = np.array([timeline.time(slot).hour for slot in range(timeline.count)])
    day_ahead = 0.12 + 0.025 * np.cos(2 * np.pi * (hour - 7.5) / 12) - 0.05 * forecast + 0.01 * drift(8)
    imbalance = day_ahead - 0.05 * error + 0.05 * drift(2)
    prices = (np.rint(each * PRICE_UNIT).astype(np.int64) for each in (day_ahead, imbalance))
    return WindData(timeline, forecast, actual, next(prices), next(prices), p10, p90)
