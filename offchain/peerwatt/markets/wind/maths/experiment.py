"""The paper's reputation experiment (section 5.2.3): how often is a prosumer called, given how it takes part?"""

import numpy as np

from peerwatt.markets.wind.maths.reputation import ProsumerRecords, Weights
from peerwatt.markets.wind.maths.settlement import fill_in_order
from peerwatt.model.units import Ints

PROSUMERS, ROUNDS, SLOTS, STREETS = 20, 20, 24, 12
_UNIT_WH = 1_000


def success_rate(deviation_wh: Ints, weights: Weights, *, frequency: float, size: float, seed: int) -> float:
    """Return the share of one prosumer's offers that is called, once its reputation has formed.

    It offers in a share `frequency` of the slots, and `size` times the mean reserve. Its rivals' shares and sizes
    are drawn, and all deliver. Deviations are drawn from `deviation_wh`, and scaled so that half of the usual
    reserves cover the mean one: with far more or far less, the order would not matter. The second half of the
    rounds is counted, over several streets in which the prosumer enrols earlier or later.
    """
    rng, sizes = np.random.default_rng([seed, 3]), np.abs(deviation_wh)
    needs = np.rint(sizes / max(sizes.mean(), 1) * _UNIT_WH * PROSUMERS / 4).astype(np.int64)
    offered = won = 0
    for row in np.linspace(0, PROSUMERS - 1, STREETS).astype(int):
        frequencies, reserves = rng.uniform(0.1, 0.9, PROSUMERS), rng.uniform(0.25, 1.75, PROSUMERS)
        frequencies[row], reserves[row] = frequency, size
        reserves_wh, records = (
            np.rint(reserves * _UNIT_WH).astype(np.int64),
            ProsumerRecords.newcomers(PROSUMERS),
        )
        for number in range(ROUNDS):
            offers = reserves_wh[:, None] * (rng.random((PROSUMERS, SLOTS)) < frequencies[:, None])
            called = fill_in_order(offers, records.ranking(weights), rng.choice(needs, SLOTS))
            records = records.after(weights, called, called)
            if number >= ROUNDS // 2:
                offered, won = offered + int((offers[row] > 0).sum()), won + int((called[row] > 0).sum())
    return won / max(offered, 1)
