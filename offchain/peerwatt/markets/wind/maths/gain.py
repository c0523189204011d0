"""The producer's gain from the homes, against the better of its ways to do without them."""

from typing import NamedTuple

import numpy as np

from peerwatt.model.units import Floats


class Gain(NamedTuple):
    """`by_round` is against the way numbered `baseline`. `error` is the standard error of its sum, if it has one."""

    baseline: int
    by_round: Floats
    error: float | None


def gain_over_best(profit: Floats, alternatives: Floats) -> Gain:
    """Take profits by round, and by way and round. One way holds for the whole run, as nobody knows a day's best."""
    baseline = int(alternatives.sum(axis=1).argmax())
    gains = profit - alternatives[baseline]
    return Gain(baseline, gains, float(gains.std(ddof=1) * np.sqrt(len(gains))) if len(gains) > 1 else None)
