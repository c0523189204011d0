"""PV output as a random variable (eq. 4).

The paper names no distribution. Here output is the expected output times twice a symmetric Beta variable, so
it keeps its mean, is never negative, and is zero at night. `spread` is its standard deviation over its mean.
"""

import numpy as np
import scipy  # loads a submodule on first use, which spares other commands the wait

from peerwatt.model.errors import InputError
from peerwatt.model.units import Ints

WIDEST_SPREAD = 0.5


def draw_pv(expected_wh: Ints, spread: float, rng: np.random.Generator) -> Ints:
    """Draw output by member and slot. Neighbours share a sky, so there is one draw per slot."""
    if spread == 0:
        return expected_wh
    shape = _shape(spread)
    drawn: Ints = np.rint(expected_wh * 2 * rng.beta(shape, shape, expected_wh.shape[-1])).astype(np.int64)
    return drawn


def expected_shortfall(spread: float) -> float:
    """Return the mean of what output falls short of its expectation, as a share of that expectation."""
    if spread == 0:
        return 0.0
    shape = _shape(spread)
    return float(0.5 - scipy.special.betainc(shape + 1, shape, 0.5))


def _shape(spread: float) -> float:
    if not 0 < spread <= WIDEST_SPREAD:
        raise InputError(f"pv_spread is {spread:g}; give a number from 0 to {WIDEST_SPREAD}")
    return (1 / spread**2 - 1) / 2
