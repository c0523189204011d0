"""Chooses the settings of `--forecast quantile` on the first half of a year, and reports the second apart.

uv run python benchmarks/forecasts.py homes.csv
"""

import sys
from itertools import product

import numpy as np

from peerwatt.homes import forecasts, misses
from peerwatt.simulation.period import Period, read_period
from peerwatt.simulation.player import play
from peerwatt.simulation.scenarios import build_scenario


def savings(period: Period, forecast: str) -> np.ndarray:
    outcome = play(build_scenario({"forecast": forecast}, {}), chain=False, period=period).outcome
    return np.array(outcome.savings) / 1e9


def show(label: object, saved: np.ndarray) -> None:
    print(
        f"{label!s:32} saves {saved.sum():7.2f}; {(saved < 0).sum()} worse off; least {saved.min():.2f}",
        flush=True,
    )


def use(half_life: float, chance: float, margin: float) -> None:
    forecasts.HALF_LIFE_DAYS, misses.MISS_CHANCE, misses.MARGIN = half_life, chance, margin


def main(file: str) -> None:
    year = read_period(build_scenario({"meters": {"files": [file]}}, {}).source())
    days = year.data.timeline.days()
    middle = days[len(days) // 2].start
    first_half, tried = Period(year.data.part(slice(middle)), year.warm_up, slice(0, middle)), {}
    for settings in product((3.5, 7, 14), (0.4, 0.5), (0, 0.1, 0.15, 0.2)):
        use(*settings)
        tried[settings] = savings(first_half, "quantile")
        show(settings, tried[settings])
    # Of the settings that save nearly the most, take the one that is best for the home that gains least.
    enough = 0.95 * max(saved.sum() for saved in tried.values())
    best = max(tried, key=lambda settings: (tried[settings].sum() >= enough, tried[settings].min()))
    use(*best)
    print("Chosen half-life, chance of a miss and margin:", *best)
    for forecast in ("persistence", "quantile"):
        first, whole = savings(first_half, forecast), savings(year, forecast)
        for label, saved in (("first half", first), ("second half", whole - first), ("year", whole)):
            show(f"{forecast}, {label}", saved)


if __name__ == "__main__":
    main(sys.argv[1])
