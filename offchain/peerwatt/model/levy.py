"""How a seller allows for the network charge in its price."""

from dataclasses import dataclass

import numpy as np

from peerwatt.model.units import Floats, Ints


@dataclass(frozen=True)
class Levy:
    """A charge of `share` of the revenue, and at most `most` per kWh. A sale at a negative price bears none."""

    most: int = 0
    share: float = 1.0

    def gross(self, net: Floats) -> Floats:
        """Return the lowest price that leaves its seller `net`."""
        if self.share == 1:
            return net + np.where(net > 0, self.most, 0)
        return net + np.clip(net * self.share / (1 - self.share), 0, self.most)

    def net(self, price: Ints) -> Ints:
        """Return what a price leaves its seller, rounded down."""
        return price - np.ceil(np.clip(price * self.share, 0, self.most)).astype(np.int64)
