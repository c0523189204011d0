"""The reserves and limit prices that homes post for a round (eq. 8 and 10).

Working arrays are by slot, forecast and home, in that order, or by slot and home.
"""

from dataclasses import dataclass

import numpy as np

from peerwatt.markets.wind.maths.book import Offers, check_whole, count_slots
from peerwatt.markets.wind.maths.homes import Homes, HomeState
from peerwatt.markets.wind.maths.levy import NO_LEVY
from peerwatt.model.errors import InputError
from peerwatt.model.levy import Levy
from peerwatt.model.units import MAX_PRICE, MAX_WH, Floats, Ints

UP, DOWN = 1, -1


def make_offers(
    homes: Homes,
    state: HomeState,
    forecasts_wh: Ints,
    *,
    surplus_price: Ints,
    shortage_price: Ints,
    concession: float = 0.5,
    likely_levy: Levy = NO_LEVY,
    worst_levy: Levy = NO_LEVY,
    fallback: tuple[Ints, Ints] | None = None,
) -> Offers:
    """Return the offers for the round that starts at `state.slot`.

    `forecasts_wh` is the homes' surplus by home and slot, or a stack of such forecasts (the last seven days,
    say). Under each of them the reserves can be delivered whichever slots are called. They go to the slots
    in which the limit beats the expected balancing prices.

    A safe limit loses nothing whatever the home goes on to consume. A home moves its limits from there
    towards the forecast value of the energy, by `concession` of the way at most, and never so far that the
    round could cost more than it has gained so far. On the up side a safe limit covers the worst network
    charge, and the forecast value the likely one. That value goes by `fallback`: what a kWh is expected to
    cost and to earn by home and slot, by default the tariff.
    """
    slots, count = count_slots(surplus_price), len(state.stored_wh)
    stack = forecasts_wh if np.ndim(forecasts_wh) == 3 else forecasts_wh[None]
    check_whole("forecasts_wh", stack, -MAX_WH, MAX_WH, (max(len(stack), 1), count, slots))
    check_whole("surplus_price", surplus_price, -MAX_PRICE, MAX_PRICE, (slots,))
    check_whole("shortage_price", shortage_price, -MAX_PRICE, MAX_PRICE, (slots,))
    if not 0 <= concession <= 1:
        raise InputError(f"concession is {concession}; keep it from 0 to 1")

    surplus = stack.transpose(2, 0, 1)
    window = homes.window(state.slot, slots)
    values = homes.stored_values(
        *fallback or (homes.retail_price[:, window], homes.feed_in_tariff[:, window])
    )
    up = _Side(homes, state, surplus, values, UP, shortage_price[:, None], likely_levy, worst_levy)
    down = _Side(homes, state, surplus, values, DOWN, surplus_price[:, None])
    stake = np.maximum(state.gain(homes), 0)
    most = np.where(stake > 0, concession, 0.0)
    up_draft, up_leeway = up.draft(most)
    down_draft, down_leeway = down.draft(most)

    # Only one side of a slot can be called.
    at_risk = np.maximum(up_draft * up_leeway, down_draft * down_leeway).sum(axis=0)
    share = np.minimum(concession, stake / np.maximum(at_risk, 1))
    up_wh, up_limit = up.post(up_draft, share * up_leeway)
    down_wh, down_limit = down.post(down_draft, share * down_leeway)
    return Offers(up_wh=up_wh, up_limit=up_limit, down_wh=down_wh, down_limit=down_limit)


@dataclass(frozen=True)
class _Side:
    """The up or the down side of the offers. An ask is what a home wants per Wh: its limit times `sign`."""

    homes: Homes
    state: HomeState
    surplus_wh: Ints
    stored_values: tuple[Floats, Floats]
    sign: int
    balancing_price: Ints
    likely_levy: Levy = NO_LEVY
    worst_levy: Levy = NO_LEVY

    def draft(self, concession: Floats) -> tuple[Floats, Floats]:
        """Return the reserves, and how far below the safe ask they are forecast to break even."""
        _, flows, headroom = self._play(np.zeros((len(self.surplus_wh), len(concession))))
        margin = self.sign * self.balancing_price - self._safe_ask() + concession * self._leeway(flows)
        appeal = np.maximum(margin, 0) * (headroom >= 1)

        # Self-consumption soon restores headroom, so a slot shares it only with a quarter of the round.
        span = -(-len(appeal) // 4)
        rivals = np.array([appeal[slot : slot + span].sum(axis=0) for slot in range(len(appeal))])
        reserves, flows, _ = self._play(
            np.divide(appeal, rivals, out=np.zeros_like(appeal), where=rivals > 0)
        )
        return reserves, self._leeway(flows)

    def post(self, reserves: Floats, discount: Floats) -> tuple[Ints, Ints]:
        """Return whole reserves and limits by home and slot, rounded in the home's favour."""
        ask = np.ceil(self._safe_ask() - discount)
        # A reserve that the producer will not want would only lock collateral.
        wanted = (ask < self.sign * self.balancing_price) & (reserves > 0)
        limit = np.maximum(ask, -MAX_PRICE) * self.sign
        return (reserves * wanted).astype(np.int64).T, (limit * wanted).astype(np.int64).T

    def _play(self, shares: Floats) -> tuple[Floats, Floats, Floats]:
        """Reserve a share of each slot's headroom, with all earlier reserves on this side called in full.

        Any other calls leave the battery further from this side's bound. Returns the reserves, the flows of
        self-consumption and the headroom.
        """
        batteries = self.homes.batteries
        reserves, headroom, flows = (
            np.zeros(shares.shape),
            np.zeros(shares.shape),
            np.zeros(self.surplus_wh.shape),
        )
        stored = np.broadcast_to(self.state.stored_wh, self.surplus_wh.shape[1:])
        full = batteries.capacity_wh.astype(np.float64)
        from_full = batteries.flow_range(full)[1]
        for slot, surplus in enumerate(self.surplus_wh):
            flows[slot] = batteries.own_flow(stored, surplus)
            least, most = batteries.flow_range(stored)
            energy = np.minimum(most - flows[slot], from_full) if self.sign == UP else flows[slot] - least
            # At another charge, self-consumption may take more of the power, or give back less.
            power = batteries.power_wh - np.maximum(-self.sign * surplus, 0)
            # One Wh is kept back against rounding.
            headroom[slot] = np.maximum(np.minimum(energy - 1, power).min(axis=0), 0)
            reserves[slot] = np.floor(shares[slot] * headroom[slot])
            stored = batteries.stored_after(stored, flows[slot] + self.sign * reserves[slot])
            if self.sign == UP:
                # A full battery must discharge, with its losses, where an emptier one only charges less.
                drained = batteries.stored_after(full, batteries.own_flow(full, surplus) + reserves[slot])
                stored = np.minimum(stored, drained)
        return reserves, flows, headroom

    def _leeway(self, flows: Floats) -> Floats:
        """Return how far the ask can fall, on the mean of the forecasts.

        Stored energy is worth export if the battery is next full, and import if it is next empty.
        """
        exported, used = self.stored_values
        power = self.homes.batteries.power_wh
        unmet = np.clip(self.surplus_wh, -power, power) + flows

        values = np.empty_like(flows)
        values[-1] = self._worst_value()
        for slot in range(len(flows) - 1, 0, -1):
            bounds = [unmet[slot] > 0, unmet[slot] < 0]
            values[slot - 1] = np.select(bounds, [exported[slot], used[slot]], values[slot])
        likely = self.likely_levy.gross(self._ask(values).mean(axis=1))
        return np.asarray(np.maximum(self._safe_ask() - likely, 0))

    def _ask(self, value: Floats) -> Floats:
        """Return the ask that breaks even when stored energy is worth `value`.

        A call changes either a discharge or a charge; the ask covers the dearer.
        """
        batteries = self.homes.batteries
        discharging = value / batteries.efficiency + batteries.wear_price
        return np.maximum(self.sign * discharging, self.sign * value * batteries.efficiency)

    def _worst_value(self) -> Floats:
        lowest, highest = self.homes.value_range
        return highest if self.sign == UP else lowest

    def _safe_ask(self) -> Floats:
        return self.worst_levy.gross(self._ask(self._worst_value()))
