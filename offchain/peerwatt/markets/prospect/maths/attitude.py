"""How a prosumer feels gains, losses and odds."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from peerwatt.model.errors import InputError

Real = TypeVar("Real", np.float32, np.float64)


@dataclass(frozen=True)
class Attitude:
    """The paper's a, b and d, with its values. At 1, 1 and 1 nothing is distorted."""

    gain_exponent: float = 0.5
    loss_aversion: float = 1.0
    weighting_exponent: float = 0.8

    def __post_init__(self) -> None:
        for key in ("gain_exponent", "weighting_exponent"):
            if not 0 < getattr(self, key) <= 1:
                raise InputError(f"{key} is {getattr(self, key):g}; give a number above 0 and at most 1")
        if not 1 <= self.loss_aversion <= 100:
            raise InputError(f"loss_aversion is {self.loss_aversion:g}; give a number from 1 to 100")

    def value(self, payoff: NDArray[Real]) -> NDArray[Real]:
        """Return what a payoff feels like, against a reference point of zero (eq. 2 and 8)."""
        felt: NDArray[Real] = np.maximum(payoff, 0)
        felt **= self.gain_exponent
        felt += self.loss_aversion * np.minimum(payoff, 0)
        return felt

    def weight(self, probability: NDArray[Real]) -> NDArray[Real]:
        """Return what a probability feels like: Prelec's function (eq. 3 and 11), with w(0) = 0."""
        with np.errstate(divide="ignore"):
            felt: NDArray[Real] = np.log(np.abs(np.log(probability)))
        # NumPy's exp and log work on many numbers at once, where its power does not.
        felt *= self.weighting_exponent
        np.negative(np.exp(felt, out=felt), out=felt)
        return np.exp(felt, out=felt)


RATIONAL = Attitude(1, 1, 1)
