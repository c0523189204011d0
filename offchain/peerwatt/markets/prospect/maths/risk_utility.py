"""What flexible load is worth to a prosumer: its payoff (eq. 5) and risk utility (eq. 8–12)."""

from dataclasses import dataclass
from typing import Generic

import numpy as np
import scipy  # loads a submodule on first use, which spares other commands the wait
from numpy.typing import NDArray

from peerwatt.markets.prospect.maths.attitude import Attitude, Real
from peerwatt.markets.prospect.maths.day import Prices, SharingDay
from peerwatt.markets.prospect.maths.random_pv import expected_shortfall
from peerwatt.model.units import PRICE_UNIT, Floats, Ints


@dataclass(frozen=True, eq=False)
class Curves(Generic[Real]):
    """Payoff per hour against flexible load in kW, for many prosumers at many prices.

    Fields are by slot, 1 and follower, where a follower is one member facing one set of prices; arguments
    are by slot, point and follower. Payoffs are counted from `base`, the payoff with no flexible load, which
    keeps small differences exact in single precision. `worst` and `best` are the lowest and highest of them,
    `per_kw` is 1 / (1 + fixed load), and `total` is the sum of the actions' payoffs above the lowest: the
    denominator of eq. 9.
    """

    preference: NDArray[Real]
    per_kw: NDArray[Real]
    spare_kw: NDArray[Real]
    buy: NDArray[Real]
    margin: NDArray[Real]
    base: NDArray[Real]
    worst: NDArray[Real]
    best: NDArray[Real]
    total: NDArray[Real]

    def gain(self, kw: NDArray[Real]) -> NDArray[Real]:
        """Return the payoff over `base`. Load that spare PV covers costs only the selling price."""
        gain: NDArray[Real] = np.log(1 + kw * self.per_kw)
        gain *= self.preference
        gain -= self.buy * kw
        gain += self.margin * np.minimum(kw, self.spare_kw)
        return gain

    def risk_utility(self, kw: NDArray[Real], attitude: Attitude) -> NDArray[Real]:
        """Return what an action feels like (eq. 8-12), but for a constant where the value function is linear.

        Eq. 9 makes an action's odds its lead over the worst action. Their weight (eq. 11) takes the place of
        that lead, scaled so that the best action keeps its payoff, and eq. 8 values the result. Both steps rise
        with the payoff, and leave it as it is at exponents of 1.
        """
        felt = self.gain(kw)
        if attitude.weighting_exponent != 1:
            reach = self.best - self.worst
            felt = attitude.weight(np.maximum(felt - self.worst, 0) / self.total)
            felt *= reach / np.maximum(attitude.weight(reach / self.total), 1e-20)
            felt += self.worst
        if attitude.gain_exponent == attitude.loss_aversion == 1:
            return felt
        return attitude.value(self.base + felt)

    def single(self, followers: slice) -> "Curves[np.float32]":
        """Return some followers' curves in single precision, which halves the time to search them."""
        return Curves(
            **{name: field[..., followers].astype(np.float32) for name, field in vars(self).items()}
        )


class Payoffs:
    """A day's payoffs at any prices.

    The payoff is linear in the prices, so the sums over all actions that eq. 9 needs are taken once here.
    After that, risk utility costs the same few operations at any load, however many actions there are.
    """

    def __init__(self, day: SharingDay) -> None:
        self.day = day
        self._fixed, self._limit = day.kw(day.fixed_wh), day.kw(day.limit_wh)[:, None]
        self._surplus = day.kw(day.surplus_wh)
        self._spare = np.maximum(self._surplus, 0)
        # Gaps between plan and meter are settled at the grid's prices, whatever the schedule.
        gap_price = (day.grid.buy - day.grid.sell) / PRICE_UNIT
        self._unpriced = day.preference * np.log1p(self._fixed)
        self._unpriced -= gap_price * expected_shortfall(day.pv_spread) * day.kw(day.pv_wh)

        self._comfort_sum, self._spare_sum = np.zeros_like(self._fixed), np.zeros_like(self._fixed)
        for share in np.linspace(0, 1, day.steps + 1):
            self._comfort_sum += self._comfort(share * self._limit)
            self._spare_sum += np.minimum(share * self._limit, self._spare)

    def curves(self, prices: Prices) -> Curves[np.float64]:
        """Return the curves of every member at each set of prices. Members vary fastest."""
        buy, sell = (np.atleast_2d(side)[:, None, :] / PRICE_UNIT for side in prices)
        margin, actions = buy - sell, self.day.steps + 1

        def gain(kw: Floats) -> Floats:
            return self._comfort(kw) - buy * kw + margin * np.minimum(kw, self._spare)

        # The payoff is concave, so it is lowest at one end of the range, and highest where comfort meets a price.
        worst = np.minimum(gain(self._limit), 0)
        buying, selling = (
            self.day.preference / np.maximum(price, 1e-20) - 1 - self._fixed for price in (buy, sell)
        )
        best = gain(np.clip(np.clip(self._spare, buying, selling), 0, self._limit))
        total = self._comfort_sum + margin * self._spare_sum - actions * (buy * self._limit / 2 + worst)
        total = np.maximum(np.maximum(total, best - worst), 1e-20)
        base = self._unpriced + buy * self._surplus - margin * self._spare
        fields = (
            self.day.preference,
            1 / (1 + self._fixed),
            self._spare,
            buy,
            margin,
            base,
            worst,
            best,
            total,
        )
        slots = base.shape[-1]
        return Curves(
            *(np.broadcast_to(f, base.shape).reshape(-1, slots).T[:, None, :].copy() for f in fields)
        )

    def payoff(self, prices: Prices, schedule_wh: Ints) -> Floats:
        """Return eq. 5 in currency, by member and slot, in expectation over PV."""
        curves = self.curves(prices)
        return (curves.base + curves.gain(self._points(schedule_wh)))[:, 0].T * self.day.hours

    def risk_utility(self, prices: Prices, schedule_wh: Ints, attitude: Attitude) -> Floats:
        """Return eq. 12 by member and slot."""
        return self.curves(prices).risk_utility(self._points(schedule_wh), attitude)[:, 0].T

    def surface(self, prices: Prices, member: int, attitude: Attitude) -> "scipy.interpolate.CubicSpline":
        """Fit a cubic spline through a member's actions (section IV-A), from kW to each slot's utility."""
        if self._limit[member, 0] == 0:
            raise ValueError(f"{self.day.members[member]} has no flexible load")
        actions = np.linspace(0, self._limit[member, 0], self.day.steps + 1)
        curves = Curves(**{name: field[..., [member]] for name, field in vars(self.curves(prices)).items()})
        return scipy.interpolate.CubicSpline(
            actions, curves.risk_utility(actions[:, None], attitude)[..., 0].T
        )

    def _comfort(self, kw: Floats) -> Floats:
        return self.day.preference * np.log1p(kw / (1 + self._fixed))

    def _points(self, schedule_wh: Ints) -> Floats:
        return self.day.kw(schedule_wh).T[:, None, :]
