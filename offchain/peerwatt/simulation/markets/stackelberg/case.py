"""One way of playing a run: each round from forecasts, through the equilibrium, to the meters."""

from dataclasses import dataclass, replace

import numpy as np

from peerwatt.mechanisms.schedule.proposal import Schedule
from peerwatt.mechanisms.stackelberg.equilibrium import Equilibrium, find_equilibrium
from peerwatt.mechanisms.stackelberg.lines import draw_lines
from peerwatt.mechanisms.stackelberg.players import Players
from peerwatt.model.tariff import rows_of
from peerwatt.model.units import PRICE_UNIT, WH_PER_KWH, Floats, Ints
from peerwatt.prosumer.battery import Battery
from peerwatt.prosumer.home import Home, Outlook
from peerwatt.simulation.markets.stackelberg.options import StackelbergOptions
from peerwatt.simulation.schedule import Venue
from peerwatt.simulation.setting import Setting, Turn

_NO_BATTERY = Battery(0, 0, 1)


@dataclass(frozen=True, eq=False)
class Game:
    """A round as it was planned, and as it was lived. Arrays are by member and slot.

    Attributes:
        load_wh: What was consumed.
        stored_kwh: What each battery held at the end of the slot.
        comfort: By member, in currency: what its changes of load were worth to it (eq. 3 and 23).
    """

    turn: Turn
    players: Players
    equilibrium: Equilibrium
    load_wh: Ints
    stored_kwh: Floats
    comfort: Floats


class Case:
    """With `aside`, the homes have no batteries, and play on paper without the network charge."""

    def __init__(self, setting: Setting, *, aside: bool = False) -> None:
        self._setting, self._aside = setting, aside
        self._options = options = setting.scenario.part(StackelbergOptions)
        self._homes = [Home(None if aside else battery) for battery in setting.batteries]
        rows_of(list(options.member_discomfort), setting.members, "stackelberg.member_discomfort")
        self._discomfort = [
            [options.member_discomfort.get(name, options.discomfort)] for name in setting.members
        ]
        self.venue = Venue(setting, aside=aside)
        self.games: list[Game] = []

    def play(self, turn: Turn) -> None:
        setting, options, slots = self._setting, self._options, turn.slots
        outlooks = setting.outlooks(slots)
        players = self._players(slots, outlooks)
        found = find_equilibrium(players, self._slope(players), options.tolerance, options.max_iterations)

        prices, planned = (
            _whole(found.market.prices, PRICE_UNIT),
            _whole(players.surplus(found.plan), WH_PER_KWH),
        )
        # A member whose own feed-in tariff is better than the price keeps its surplus for the grid.
        offered = np.where(prices < setting.feed_in[:, slots], np.minimum(planned, 0), planned)
        quantities, payments = draw_lines(offered, prices)
        clearing = self.venue.propose(turn, Schedule(quantities=quantities, payments=payments), planned)

        usual, pv = setting.data.load_wh[:, slots], setting.data.pv_wh[:, slots]
        expected = players.usual_load
        factor = np.divide(found.plan.load, expected, out=np.ones_like(expected), where=expected > 0)
        load = np.rint(usual * factor).astype(np.int64)
        fed_in = self._live(players, found, outlooks, pv - load, quantities, clearing.fills)
        self.venue.settle(fed_in, alone=setting.surplus[:, slots] if self._aside else None)

        if turn.columns:
            lived = found.plan._replace(charge=(pv - load - fed_in) / WH_PER_KWH)
            stored = np.clip(players.state_of_charge(lived), 0, players.capacity)
            actual = replace(players, usual_load=usual / WH_PER_KWH, pv=pv / WH_PER_KWH)
            comfort = actual.utility(actual.usual_load * factor).sum(axis=1)
            self.games.append(Game(turn, players, found, load, stored, comfort))

    def _players(self, slots: slice, outlooks: list[Outlook]) -> Players:
        setting, count = self._setting, slots.stop - slots.start
        load, pv = (
            setting.forecast(wh, slots) / WH_PER_KWH for wh in (setting.data.load_wh, setting.data.pv_wh)
        )
        # Prices that suit every member's tariff.
        retail = setting.retail[:, slots].min(axis=0) / PRICE_UNIT
        feed_in = np.minimum(setting.feed_in[:, slots].max(axis=0) / PRICE_UNIT, retail)
        mean_load = np.maximum(load.mean(axis=1, keepdims=True), 1 / WH_PER_KWH)

        figures = []
        for home, outlook in zip(self._homes, outlooks, strict=True):
            battery, alone, surplus = home.battery or _NO_BATTERY, replace(home), outlook.surplus[:count]
            alone.live(outlook, surplus, np.zeros_like(surplus))
            figures.append((battery.capacity_wh, home.stored_wh, alone.stored_wh, battery.slot_wh))
        capacity, stored, reserve, power = np.array(figures).T[:, :, None] / WH_PER_KWH
        return Players(
            usual_load=load,
            pv=pv,
            retail=retail,
            feed_in=feed_in,
            flexibility=np.full_like(mean_load, self._options.flexibility),
            discomfort=np.array(self._discomfort) * (float(np.abs(retail).mean()) or 1.0) / mean_load,
            capacity=capacity,
            stored=np.clip(stored, 0, capacity),
            reserve=np.clip(reserve, 0, capacity),
            power=power,
            efficiency=np.array([[(home.battery or _NO_BATTERY).efficiency] for home in self._homes]),
        )

    def _slope(self, players: Players) -> Floats:
        """Return the γ of eq. 1, per kWh in a slot."""
        if self._options.price_slope is not None:
            return np.full_like(
                players.retail, self._options.price_slope * 3_600 / self._setting.timeline.step
            )
        sellers = max(int((players.has_battery | players.pv.any(axis=1)).sum()), 1)
        requests = max(float(players.usual_load.sum(axis=0).mean()), 1 / WH_PER_KWH) / sellers
        return (players.retail - players.feed_in) / 2 / requests

    def _live(
        self,
        players: Players,
        found: Equilibrium,
        outlooks: list[Outlook],
        surplus: Ints,
        proposed: Ints,
        fills: Ints,
    ) -> Ints:
        """Return what the meters show.

        A battery keeps to its schedule if its home's round goes as planned. Otherwise it is run round the
        home's trades, as under any other mechanism.
        """
        expected = _whole(players.pv - found.plan.load, WH_PER_KWH)
        as_planned = (np.abs(surplus - expected) <= 1).all(axis=1) & (fills == proposed).all(axis=1)
        fed_in = _whole(players.surplus(found.plan), WH_PER_KWH)
        for row, (home, outlook) in enumerate(zip(self._homes, outlooks, strict=True)):
            if home.battery and as_planned[row]:
                home.stored_wh = float(players.final[row, 0]) * WH_PER_KWH
            else:
                moved = np.concatenate([expected[row], outlook.surplus[expected.shape[1] :]])
                fed_in[row] = home.live(replace(outlook, surplus=moved), surplus[row], fills[row])
        return fed_in


def _whole(values: Floats, unit: int) -> Ints:
    return np.rint(values * unit).astype(np.int64)
