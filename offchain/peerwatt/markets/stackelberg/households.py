"""The members as players: what they bring to a round, and how they live through it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peerwatt.homes.battery import Battery
from peerwatt.homes.home import Home, Outlook
from peerwatt.markets.stackelberg.maths.best_response import best_plan, grid_terms
from peerwatt.markets.stackelberg.maths.players import Plan, Players
from peerwatt.markets.stackelberg.options import StackelbergOptions
from peerwatt.model.tariff import rows_of
from peerwatt.model.units import PRICE_UNIT, WH_PER_KWH, Bools, Floats, Ints
from peerwatt.simulation.setting import Setting

_NO_BATTERY = Battery(0, 0, 1)


class Lived(NamedTuple):
    """By member and slot, but for `comfort`: what each one's changes of load were worth to it, in currency."""

    load_wh: Ints
    fed_in: Ints
    stored_kwh: Floats
    comfort: Floats


class Households:
    """For each round, call `players` and then `live`, or else `live_alone`."""

    def __init__(
        self, setting: Setting, options: StackelbergOptions, batteries: list[Battery | None]
    ) -> None:
        rows_of(list(options.member_discomfort), setting.members, "stackelberg.member_discomfort")
        self._setting, self._flexibility = setting, options.flexibility
        self._homes = [Home(battery) for battery in batteries]
        own = options.member_discomfort
        self._reluctance = np.array([[own.get(name, options.discomfort)] for name in setting.members])

    def players(self, slots: slice) -> Players:
        setting, data = self._setting, self._setting.data
        self._slots, self._outlooks = slots, setting.outlooks(slots)
        load, pv = (setting.forecast(wh, slots) for wh in (data.load_wh, data.pv_wh))
        # Prices that suit every member's tariff.
        prices = setting.retail[:, slots].min(axis=0), setting.feed_in[:, slots].max(axis=0)
        return players_of(
            (load, pv), prices, self._homes, self._outlooks, self._flexibility, self._reluctance
        )

    def live(self, players: Players, plan: Plan, fills: Ints, uncut: Bools) -> Lived:
        """A home keeps to its plan if its forecast comes true and its line is `uncut`, and else adapts."""
        usual, pv = self._setting.data.load_wh[:, self._slots], self._setting.data.pv_wh[:, self._slots]
        actual = replace(players, usual_load=usual / WH_PER_KWH, pv=pv / WH_PER_KWH)
        actual = replace(actual, discomfort=_discomfort(self._reluctance, actual.usual_load, actual.retail))
        foreseen = ((actual.usual_load == players.usual_load) & (actual.pv == players.pv)).all(axis=1)
        keeps = foreseen & uncut

        # A battery is run round the home's trades, as under any mechanism, while the home values energy as
        # it had planned to. The load then makes the best of what is left.
        value = np.clip(players.marginal_utility(plan.load), players.feed_in, players.retail)
        surplus = pv - np.where(players.preference > 0, _wh(actual.load_at(value)), usual)
        expected, charge = _wh(players.pv - plan.load), _wh(plan.charge)
        for row, (home, outlook) in enumerate(zip(self._homes, self._outlooks, strict=True)):
            if keeps[row]:
                home.stored_wh = float(players.final[row, 0]) * WH_PER_KWH
            else:
                ahead = np.concatenate([expected[row], outlook.surplus[expected.shape[1] :]])
                charge[row] = surplus[row] - home.live(
                    replace(outlook, surplus=ahead), surplus[row], fills[row]
                )
        least, most = (_wh(actual.load_at(price)) for price in (actual.retail, actual.feed_in))
        load = np.where(keeps[:, None], _wh(plan.load), np.clip(pv - charge - fills, least, most))

        lived = Plan(load / WH_PER_KWH, charge / WH_PER_KWH)
        stored = np.clip(players.state_of_charge(lived), 0, players.capacity)
        # Rounding can take a load of a single Wh to nothing, which has no logarithm.
        comfort = actual.utility(np.clip(lived.load, *actual.load_range)).sum(axis=1)
        return Lived(load, pv - load - charge, stored, comfort)

    def live_alone(self, slots: slice) -> Ints:
        """Go through a round with the grid alone, moving load and battery together. Return what is fed in."""
        players = self.players(slots)
        no_trades, uncut = np.zeros(players.pv.shape, dtype=np.int64), np.ones(len(players.pv), dtype=bool)
        return self.live(players, best_plan(players, grid_terms(players)), no_trades, uncut).fed_in


def players_of(
    forecasts: tuple[Ints, Ints],
    prices: tuple[Ints, Ints],
    homes: list[Home],
    outlooks: list[Outlook],
    flexibility: float,
    reluctance: Floats,
) -> Players:
    """Take load and PV, and retail and feed-in. Each battery is to end with what it would keep with no market."""
    load, pv = (wh / WH_PER_KWH for wh in forecasts)
    retail, feed_in = (each / PRICE_UNIT for each in prices)
    figures = []
    for home, outlook in zip(homes, outlooks, strict=True):
        battery, surplus = home.battery or _NO_BATTERY, outlook.surplus[: len(retail)]
        alone = replace(home)
        alone.live(outlook, surplus, np.zeros_like(surplus))
        figures.append((battery.capacity_wh, home.stored_wh, alone.stored_wh, battery.slot_wh))
    capacity, stored, reserve, power = np.array(figures).T[:, :, None] / WH_PER_KWH
    return Players(
        usual_load=load,
        pv=pv,
        retail=retail,
        feed_in=np.minimum(feed_in, retail),
        flexibility=np.full_like(capacity, flexibility),
        discomfort=_discomfort(reluctance, load, retail),
        capacity=capacity,
        stored=np.clip(stored, 0, capacity),
        reserve=np.clip(reserve, 0, capacity),
        power=power,
        efficiency=np.array([[(home.battery or _NO_BATTERY).efficiency] for home in homes]),
    )


def _discomfort(reluctance: Floats, load: Floats, retail: Floats) -> Floats:
    mean_load = np.maximum(load.mean(axis=1, keepdims=True), 1 / WH_PER_KWH)
    return reluctance * (float(np.abs(retail).mean()) or 1.0) / mean_load


def planned_wh(players: Players, plan: Plan) -> Ints:
    """Return what the meters will show if all goes as planned."""
    return _wh(players.pv) - _wh(plan.load) - _wh(plan.charge)


def _wh(kwh: Floats) -> Ints:
    return np.rint(kwh * WH_PER_KWH).astype(np.int64)
