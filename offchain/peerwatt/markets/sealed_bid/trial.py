"""The round behind `peerwatt gas`."""

import numpy as np

from peerwatt.markets.sealed_bid.maths.clearing import Bids
from peerwatt.markets.sealed_bid.options import AuctionRules
from peerwatt.markets.sealed_bid.venues import OnChain
from peerwatt.model.delivery import GridPrices
from peerwatt.simulation.market import Trial
from peerwatt.simulation.testbed import Testbed

_FLOOR, _CEILING, _LIMIT_WH = 58_000, 144_000, 5_000


def gas_trial(testbed: Testbed, trial: Trial) -> None:
    """Half sell and half buy, at prices that all cross, so that nearly everyone trades. Meters stray by a fifth."""
    rng, shape = np.random.default_rng(trial.seed), (len(trial.members), trial.timeline.count)
    sells = np.indices(shape).sum(axis=0) % 2 == 0
    quantity = rng.integers(200, _LIMIT_WH, shape) * np.where(sells, 1, -1)
    margin = rng.integers(0, (_CEILING - _FLOOR) // 2, shape)
    grid = GridPrices(np.full(shape[1], _CEILING), np.full(shape[1], _FLOOR))
    rules = AuctionRules().rules(trial.mechanism, grid, _LIMIT_WH, trial.seed)
    price = np.where(sells, _FLOOR + margin, _CEILING - margin)
    bids = Bids(trial.members, trial.timeline.starts(), quantity, price, rules.band(grid))

    venue = OnChain(testbed, trial.members, relayed=trial.relayed)
    venue.clear(trial.timeline, bids, rules, grid)
    venue.settle(np.rint(quantity * rng.uniform(0.8, 1.2, shape)).astype(np.int64), [0] * shape[0])
