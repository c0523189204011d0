"""What each member is expected to bid: a Gaussian KDE of its earlier prices, cut to floor and ceiling.

Draws use whole numbers and the raw PCG64 stream only, so that an audit gets the same ones on any machine.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from functools import cache
from statistics import NormalDist

import numpy as np

from peerwatt.model.timeline import DAY
from peerwatt.model.units import Bools, Floats, Ints

HISTORY_DAYS = 30
_SCALE = 4_096
_QUANTILES = np.array([round(NormalDist().inv_cdf((k + 0.5) / 4_096) * _SCALE) for k in range(4_096)])
_CELLS_PER_CHUNK = 2**14


class Priors:
    """One prior per row of `observed`, of which `known` marks the entries in use. With none it is uniform.

    The bandwidth is 1.06 σ m^(-1/5) for m prices (Silverman, 1986). σ comes from their mean absolute deviation,
    plus 1/m of a uniform prior's σ: one price gives a wide prior, and a run of equal prices a narrowing one.
    """

    def __init__(self, observed: Ints, known: Bools, floor: int, ceiling: int) -> None:
        self.floor, self.span = floor, ceiling - floor
        self.counts = known.sum(axis=1)
        width = max(1, int(self.counts.max(initial=0)))
        centres = np.where(known, np.clip(observed - floor, 0, self.span), self.span + 1)
        self.centres = np.sort(centres)[:, :width] if known.any() else np.zeros((len(known), 1), np.int64)

        in_use, counts = np.arange(width) < self.counts[:, None], np.maximum(self.counts, 1)
        mean = (self.centres * in_use).sum(axis=1) // counts
        deviations = (np.abs(self.centres - mean[:, None]) * in_use).sum(axis=1)
        sigma = (deviations * 1_253 + self.span * 289) // (1_000 * counts)
        self.bandwidths = np.maximum(sigma * _silverman(width)[counts] // _SCALE, 1)

    @classmethod
    def uniform(cls, count: int, floor: int, ceiling: int) -> "Priors":
        return cls(np.zeros((count, 1), np.int64), np.zeros((count, 1), np.bool_), floor, ceiling)

    def usual(self, sells: Bools) -> Ints:
        """Return each member's median price. Of two in the middle, it is the one nearer to its tariff."""
        middle = (self.counts - sells) // 2
        return self.floor + np.take_along_axis(self.centres, middle[:, None], axis=1)[:, 0]

    def draw(self, draws: int, seed: tuple[int, ...]) -> Iterator[Ints]:
        """Yield prices above the floor, a row per draw, in chunks that fit the processor's cache."""
        count = len(self.counts)
        stream = np.random.PCG64(list(seed))
        reach = np.stack([-self.centres, self.span - self.centres]) * _SCALE // self.bandwidths[:, None]
        first = np.minimum(np.searchsorted(_QUANTILES, reach[0]), len(_QUANTILES) - 1).ravel()
        choices = np.maximum(np.searchsorted(_QUANTILES, reach[1], "right").ravel() - first, 1)
        row_start = np.arange(count) * self.centres.shape[1]
        step = min(max(_CELLS_PER_CHUNK // count, 1), 1_024)
        for done in range(0, draws, step):
            bits = (stream.random_raw((min(step, draws - done), count)) >> np.uint64(2)).view(np.int64)
            prices = bits % (self.span + 1)
            if self.counts.any():
                kernel = row_start + ((bits >> 31) * self.counts >> 31)
                quantile = _QUANTILES[first[kernel] + ((bits & 2**31 - 1) * choices[kernel] >> 31)]
                smoothed = np.clip(
                    self.centres.ravel()[kernel] + quantile * self.bandwidths // _SCALE, 0, self.span
                )
                prices = np.where(self.counts > 0, smoothed, prices)
            yield prices

    def density(self, row: int, prices: Floats) -> Floats:
        """Return one prior's density, per millionth."""
        centres = self.centres[row, : self.counts[row]].tolist()
        if not centres:
            return np.full(len(prices), 1 / max(self.span, 1))
        kernels = [NormalDist(self.floor + centre, self.bandwidths[row]) for centre in centres]
        masses = [max(each.cdf(self.floor + self.span) - each.cdf(self.floor), 1e-9) for each in kernels]
        heights = [[each.pdf(price) for each in kernels] for price in prices]
        density: Floats = (np.array(heights) / masses).mean(axis=1)
        return density


@cache
def _silverman(most: int) -> Ints:
    return np.array([round(1.06 * max(count, 1) ** -0.2 * _SCALE) for count in range(most + 1)])


class PriceHistory:
    """Orders of earlier rounds by time of day (UTC). Add slots from the oldest to the newest."""

    def __init__(self) -> None:
        self._slots: dict[int, deque[tuple[int, tuple[str, ...], Ints, Ints, Floats]]]
        self._slots = defaultdict(lambda: deque(maxlen=HISTORY_DAYS))

    def add(
        self, starts: Ints, members: tuple[str, ...], quantity: Ints, price: Ints, band: tuple[Ints, Ints]
    ) -> None:
        low, high = band
        position = np.where(high > low, (price - low) / np.maximum(high - low, 1), quantity < 0)
        for slot, start in enumerate(starts.tolist()):
            self._slots[start % DAY].append(
                (start, members, quantity[:, slot], price[:, slot], position[:, slot])
            )

    def priors(
        self,
        start: int,
        members: tuple[str, ...],
        quantity: Ints,
        floor: int,
        ceiling: int,
        *,
        in_band: bool = False,
    ) -> Priors:
        """Return the priors of the members that have an order, each from its past orders on the same side.

        With `in_band`, floor and ceiling are the slot's band. A past price then counts by its position in the band
        of its own day, and a member with none starts at its tariff.
        """
        recent = [past for past in self._slots[start % DAY] if 0 < start - past[0] <= HISTORY_DAYS * DAY]
        past_quantity, past_price = np.zeros((2, len(members), max(len(recent), 1)), np.int64)
        for column, (_, bidders, quantities, prices, positions) in enumerate(recent):
            if in_band:
                prices = floor + np.rint(positions.clip(0, 1) * (ceiling - floor)).astype(np.int64)
            if bidders == members:
                past_quantity[:, column], past_price[:, column] = quantities, prices
                continue
            row_of = {member: row for row, member in enumerate(bidders)}
            rows = np.array([row_of.get(member, -1) for member in members], np.int64)
            past_quantity[rows >= 0, column] = quantities[rows[rows >= 0]]
            past_price[rows >= 0, column] = prices[rows[rows >= 0]]
        bids, known = quantity != 0, past_quantity * quantity[:, None] > 0
        if in_band:
            new = ~known.any(axis=1)
            past_price[new, 0], known[new, 0] = np.where(quantity[new] > 0, floor, ceiling), True
        return Priors(past_price[bids], known[bids], floor, ceiling)
