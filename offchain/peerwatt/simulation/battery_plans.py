"""What batteries are expected to do where each serves its own home, whatever the market."""

from dataclasses import replace

import numpy as np

from peerwatt.homes.home import Home
from peerwatt.model.units import Ints
from peerwatt.simulation.setting import Setting


class BatteryPlans:
    """What they then really do is in `Setting.fed_in_alone`."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._homes = {row: Home(battery) for row, battery in enumerate(setting.batteries) if battery}

    def next_turn(self, slots: slice) -> Ints:
        """Return the Wh that each battery plans to give, or to take if negative. Call it for every turn."""
        surplus = self._setting.surplus[:, slots]
        flows, no_trades = np.zeros_like(surplus), np.zeros_like(surplus[0])
        outlooks = self._setting.outlooks(slots) if self._homes else []
        for row, home in self._homes.items():
            expected = outlooks[row].surplus[: len(no_trades)]
            flows[row] = replace(home).live(outlooks[row], expected, no_trades) - expected
            home.live(outlooks[row], surplus[row], no_trades)
        return flows
