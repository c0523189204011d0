"""The schedule round behind `peerwatt gas`."""

from dataclasses import replace

import numpy as np

from peerwatt.markets.schedule.limits import member_limits
from peerwatt.markets.schedule.maths.lines import Rules
from peerwatt.markets.schedule.maths.penalty import FEWEST_SLOTS, Scoring
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.markets.schedule.venues import OnChain
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError
from peerwatt.simulation.market import Trial
from peerwatt.simulation.testbed import Testbed

_FEED_IN, _MIDDLE, _RETAIL = 58_000, 101_000, 144_000


def schedule_trial(testbed: Testbed, trial: Trial, *, scored: bool = False, posted: bool = False) -> None:
    """Every member signs a trade in every slot, and meters stray by a fifth. The operator always relays lines.

    Args:
        scored: The round computes demerits and penalties.
        posted: Members trade with the provider.
    """
    rng, shape = np.random.default_rng(trial.seed), (len(trial.members), trial.timeline.count)
    if scored and shape[1] < FEWEST_SLOTS:
        raise InputError(f"--slots is {shape[1]}; '{trial.mechanism}' scores {FEWEST_SLOTS} slots or more")
    # Neighbours trade with each other; with an odd number of members, the first also serves the last.
    quantities = rng.integers(200, 5_000, shape)
    quantities[1::2] = -quantities[: shape[0] - 1 : 2]
    if shape[0] % 2:
        quantities[0], quantities[-1] = quantities[0] + quantities[-1], -quantities[-1]
    buy, sell = rng.integers(_MIDDLE, _RETAIL, shape[1]), rng.integers(_FEED_IN, _MIDDLE, shape[1])
    schedule = Schedule(quantities=quantities, payments=quantities * buy)
    if posted:
        schedule = Schedule.posted(quantities, buy_prices=buy, sell_prices=sell)
    readings = np.rint(quantities * rng.uniform(0.8, 1.2, shape)).astype(np.int64)
    if scored:
        schedule = replace(schedule, scoring=Scoring.ALL_DAYS, forecast=quantities)
        readings = np.hstack([readings, np.maximum(readings, 0) + rng.integers(0, 1_000, shape)])
    grid = GridPrices(np.full(shape[1], _RETAIL), np.full(shape[1], _FEED_IN))
    limits = member_limits(
        trial.timeline, grid, quantities, np.full(shape, _FEED_IN), np.full(shape, _RETAIL)
    )

    rounds = OnChain(testbed, trial.members)
    rounds.clear(trial.timeline, schedule, Rules.of(trial.mechanism, grid, schedule), limits)
    rounds.settle(readings, [0] * shape[0])
