"""A member's line of a schedule, and the rules that hold for all lines of a round."""

from dataclasses import dataclass, replace

import numpy as np

from peerwatt.markets.schedule.maths.penalty import ONE, TOP_PENALTY, Scoring
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.model.delivery import GridPrices, exposure
from peerwatt.model.units import Ints

_LEAST_LEEWAY_WH = 5_000


@dataclass(frozen=True, eq=False)
class Rules:
    """`buy_prices` and `sell_prices` are the provider's, or None when members trade with each other."""

    mechanism: str
    grid: GridPrices
    scoring: Scoring = Scoring.OFF
    buy_prices: Ints | None = None
    sell_prices: Ints | None = None

    @classmethod
    def of(cls, mechanism: str, grid: GridPrices, schedule: Schedule) -> "Rules":
        return cls(mechanism, grid, schedule.scoring, schedule.buy_prices, schedule.sell_prices)

    def fit(self, schedule: Schedule) -> bool:
        """Say whether `schedule` has this scoring and these posted prices."""
        pairs = ((self.buy_prices, schedule.buy_prices), (self.sell_prices, schedule.sell_prices))
        same = (np.array_equal(np.asarray(ours), np.asarray(theirs)) for ours, theirs in pairs)
        return self.scoring == schedule.scoring and all(same)

    @property
    def slots(self) -> int:
        return len(self.grid.retail)

    @property
    def scored(self) -> bool:
        return self.scoring != Scoring.OFF

    @property
    def posted(self) -> bool:
        return self.buy_prices is not None


@dataclass(frozen=True, eq=False)
class Line:
    """What one member signs. Arrays are by slot, in the units of `Schedule`.

    Attributes:
        collateral: What the signature locks, and so the most that the round can cost the member.
        forecast: The net energy that it expects to feed in. Only a scored round has one.
        cover: The most that its penalty can cost it, or earn it.
    """

    quantities: Ints
    payments: Ints
    collateral: int
    forecast: Ints | None = None
    cover: int = 0

    @property
    def idle(self) -> bool:
        """Whether there is nothing to trade or to score, and so nothing to sign."""
        return self.forecast is None and not self.quantities.any()


def needed_collateral(line: Line, grid: GridPrices) -> int:
    """Return the least that covers the line whatever is cut from it and whatever the meter shows."""
    # Python's integers, since a line under review can hold anything.
    worst = exposure(line.quantities.astype(object), grid) - line.payments
    return int(np.maximum(worst, 0).sum()) + line.cover


def draw_up(schedule: Schedule, grid: GridPrices) -> list[Line]:
    """Return each member's line, with the least collateral that will do."""
    schedule.check(grid.retail, grid.feed_in)
    lines = []
    for member, quantities in enumerate(schedule.quantities):
        line = Line(quantities, schedule.payments[member], 0)
        if schedule.scoring != Scoring.OFF and schedule.forecast is not None:
            forecast = schedule.forecast[member]
            line = replace(line, forecast=forecast, cover=standard_cover(quantities, forecast, grid))
        lines.append(replace(line, collateral=needed_collateral(line, grid)))
    return lines


def standard_cover(quantities: Ints, forecast: Ints, grid: GridPrices) -> int:
    """Cover the top penalty for a member that misses every slot's forecast by the day's peak, or by 5 kWh."""
    leeway = max(int(np.abs(forecast).max()), _LEAST_LEEWAY_WH)
    exchanged = (np.abs(forecast - quantities) + leeway).astype(object)
    worth = int((exchanged * np.maximum(np.abs(grid.retail), np.abs(grid.feed_in))).sum())
    return worth * TOP_PENALTY // ONE
