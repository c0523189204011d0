"""The round behind `peerwatt gas`."""

import numpy as np

from peerwatt.markets.wind.maths.book import Offers, Plan, Terms
from peerwatt.markets.wind.venues import OnChain
from peerwatt.simulation.market import Trial
from peerwatt.simulation.testbed import Testbed

_RESERVE_WH, _SELL, _BUY = 3_000, 58_000, 144_000


def gas_trial(testbed: Testbed, trial: Trial) -> None:
    """The dearest case: everyone offers on both sides of every slot, and is called in each. Some fall short."""
    rng, count, slots = np.random.default_rng(trial.seed), len(trial.members), trial.timeline.count
    up_wh, down_wh = rng.integers(_RESERVE_WH // 10, _RESERVE_WH, (2, count, slots))
    up_limit, down_limit = rng.integers(_SELL, _BUY, (2, count, slots))
    capacity = 4 * count * _RESERVE_WH
    terms = Terms(capacity_wh=capacity, price_floor=-500_000, price_cap=4_000_000, penalty_price=50_000)
    plan = Plan(
        day_ahead_price=rng.integers(_SELL, _BUY, slots),
        quantity_wh=capacity // 2 + rng.integers(-_RESERVE_WH, _RESERVE_WH, slots),
        sell_price=np.full(slots, _SELL),
        buy_price=np.full(slots, _BUY),
    )

    venue = OnChain(testbed, trial.members, trial.timeline.step, relayed=trial.relayed)
    venue.post(
        terms,
        Offers(up_wh=up_wh, up_limit=up_limit, down_wh=down_wh, down_limit=down_limit),
        plan.quantity_wh,
        plan,
    )
    output = plan.quantity_wh + rng.choice([-1, 1], slots) * count * _RESERVE_WH
    called = venue.call(output, rng.integers(0, 2 * _BUY, slots))
    venue.settle(np.rint(called * rng.uniform(0.8, 1.2, called.shape)).astype(np.int64), [0] * (count + 1))
