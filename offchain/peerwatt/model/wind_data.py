"""A wind farm's forecasts, output and market prices."""

from dataclasses import dataclass, replace

from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Floats, Ints


@dataclass(frozen=True, eq=False)
class WindData:
    """One entry per slot, with no gaps.

    Attributes:
        forecast: The day-ahead forecast, as a share of installed capacity.
        actual: The output as a share of capacity; below zero when idle turbines draw power.
        day_ahead_price: Millionths per kWh, of either sign.
        imbalance_price: Millionths per kWh, of either sign.
        p10: The forecast's 10th percentile, if the file gives it.
        p90: The forecast's 90th percentile, if the file gives it.
    """

    timeline: Timeline
    forecast: Floats
    actual: Floats
    day_ahead_price: Ints
    imbalance_price: Ints
    p10: Floats | None = None
    p90: Floats | None = None

    def part(self, slots: slice) -> "WindData":
        return replace(
            self,
            timeline=self.timeline.part(slots),
            forecast=self.forecast[slots],
            actual=self.actual[slots],
            day_ahead_price=self.day_ahead_price[slots],
            imbalance_price=self.imbalance_price[slots],
            p10=None if self.p10 is None else self.p10[slots],
            p90=None if self.p90 is None else self.p90[slots],
        )
