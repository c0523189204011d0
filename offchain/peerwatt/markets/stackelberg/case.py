"""One way of playing a run: each round from the equilibrium, through signed lines, to the meters."""

from dataclasses import dataclass

import numpy as np

from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.markets.schedule.play import Venue
from peerwatt.markets.stackelberg.households import Households, Lived, planned_wh
from peerwatt.markets.stackelberg.maths.equilibrium import Equilibrium, find_equilibrium
from peerwatt.markets.stackelberg.maths.lines import draw_lines
from peerwatt.markets.stackelberg.maths.players import Players
from peerwatt.markets.stackelberg.options import StackelbergOptions
from peerwatt.model.units import PRICE_UNIT, WH_PER_KWH, Floats
from peerwatt.simulation.setting import Setting, Turn


@dataclass(frozen=True, eq=False)
class Game:
    turn: Turn
    players: Players
    equilibrium: Equilibrium
    lived: Lived


class Case:
    """With `aside`, the homes have no batteries, and play on paper without the network charge."""

    def __init__(self, setting: Setting, options: StackelbergOptions, *, aside: bool = False) -> None:
        self._setting, self._options, self._aside = setting, options, aside
        self._homes = Households(
            setting, options, [None if aside else battery for battery in setting.batteries]
        )
        self.venue = Venue(setting, aside=aside)
        self.games: list[Game] = []

    def play(self, turn: Turn) -> None:
        setting, options, slots = self._setting, self._options, turn.slots
        players = self._homes.players(slots)
        found = find_equilibrium(players, self._slope(players), options.tolerance, options.max_iterations)

        prices = np.rint(found.market.prices * PRICE_UNIT).astype(np.int64)
        planned = planned_wh(players, found.plan)
        # A member that does better without the market stays out of that slot.
        cost, earning = setting.fallback(slots)
        kept = (prices < earning) | ~setting.pays_to_sell(slots, charged=not self._aside)
        offered = np.where(kept, np.minimum(planned, 0), planned)
        dearest = np.where(offered > 0, prices, cost.min()).max(axis=0)
        offered = np.where(dearest > cost, np.maximum(offered, 0), offered)
        quantities, payments = draw_lines(offered, prices)
        fills = self.venue.propose(turn, Schedule(quantities=quantities, payments=payments), planned).fills

        lived = self._homes.live(players, found.plan, fills, np.asarray((fills == quantities).all(axis=1)))
        self.venue.settle(lived.fed_in, alone=setting.surplus[:, slots] if self._aside else None)
        if turn.columns:
            self.games.append(Game(turn, players, found, lived))

    def _slope(self, players: Players) -> Floats:
        """Return the γ of eq. 1, per kWh in a slot."""
        if (per_kw := self._options.price_slope) is not None:
            return np.full_like(players.retail, per_kw * 3_600 / self._setting.timeline.step)
        sellers = max(int((players.has_battery | players.pv.any(axis=1)).sum()), 1)
        requests = max(float(players.usual_load.sum(axis=0).mean()), 1 / WH_PER_KWH) / sellers
        return (players.retail - players.feed_in) / 2 / requests
