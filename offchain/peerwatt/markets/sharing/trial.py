"""The period behind `peerwatt gas`."""

import numpy as np

from peerwatt.markets.sharing.maths.rule import Places, Prices
from peerwatt.markets.sharing.venues import settle_on_chain
from peerwatt.simulation.market import Trial
from peerwatt.simulation.testbed import Testbed

_BUY, _SELL, _FEE = 111_000, 96_000, 5_000


def gas_trial(testbed: Testbed, trial: Trial) -> None:
    """Everyone shares in every slot, with fees and a margin. Three in four are buyers."""
    rng, count, slots = np.random.default_rng(trial.seed), len(trial.members), trial.timeline.count
    net = rng.integers(50, 1_000, (count, slots)) * np.where(np.arange(count) % 4, -1, 3)[:, None]
    prices = Prices(np.full(slots, _BUY), np.full(slots, _SELL), np.ones(slots, bool), _FEE)
    settle_on_chain(
        testbed, trial.members, trial.timeline, net, prices, Places(1, np.zeros(count, np.int64), None)
    )
