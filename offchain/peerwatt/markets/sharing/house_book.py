"""What a house's agent must not lose: the energy that it has counted, and the days that it has yet to hand in."""

from datetime import tzinfo

import numpy as np
from pydantic import BaseModel

from peerwatt.homes.battery import Battery
from peerwatt.homes.pool import Pool
from peerwatt.house.options import House, Signal, Storage
from peerwatt.house.tally import Tally
from peerwatt.markets.sharing.maths.claims import claims, losses
from peerwatt.markets.sharing.options import SharingOptions
from peerwatt.markets.sharing.readings import day_at
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import WH_PER_KWH, Ints, to_price
from peerwatt.readers.prices.tariffs import prices_under


class HouseBook(BaseModel):
    """Attributes:
    twin_wh: What the battery would hold above its reserve, had it served only its own home.
    costs: For each day of the running period, by its start: the loss and the further Wh discharged.
    readings, claims: The closed days that have no receipt yet, by their start.
    """

    grid: Tally = Tally()
    battery: Tally = Tally()
    closed_until: int = 0
    twin_wh: float | None = None
    costs: dict[int, tuple[int, int]] = {}
    readings: dict[int, list[int]] = {}
    claims: dict[int, list[int]] = {}

    def note(self, house: House, time: float, signal: Signal, value: float) -> None:
        if signal in ("imported", "exported"):
            sign, max_w = 1 if signal == "exported" else -1, house.meter.max_kw * WH_PER_KWH
            self.grid.count(signal, sign, time, value * WH_PER_KWH, max_w)
        elif signal == "power":
            self.grid.hear(time)
            if not house.meter.counts:
                self.grid.integrate(time, -value)
        elif signal == "battery_power":
            self.battery.integrate(time, value)
        elif house.battery and self.twin_wh is None:
            self.twin_wh = max(value / 100 - house.battery.reserve, 0) * house.battery.kwh * WH_PER_KWH

    def close_days(self, house: House, until: float, step: int, zone: tzinfo, rules: SharingOptions) -> None:
        """Close the days that ended by then, and of which anything was heard."""
        while starts := [start for start in self.grid.bins if start >= self.closed_until]:
            if (day := day_at(min(starts), step, zone)).end > until:
                return
            # This can fail, and so comes before anything is taken.
            (retail,), (feed_in,) = prices_under(house.tariff, day, [""])
            fed_in, given = self.grid.take(day), self.battery.take(day)
            self.readings[day.start], self.closed_until = fed_in.tolist(), day.end
            if not (battery := house.controlled):
                self.twin_wh = None
                continue
            twin = self._twin(battery, day, fed_in - given)
            loss, extra_wh = losses(fed_in - given, fed_in, twin, retail, feed_in)
            period = rules.period_of(day.time(0).date())
            self.costs = {
                start: cost
                for start, cost in self.costs.items()
                if rules.period_of(day_at(start, step, zone).time(0).date()) == period
            } | {day.start: (int(loss.sum()), int(extra_wh.sum()))}
            by_day, days = (
                np.array([*self.costs.values()]).T,
                [slice(n, n + 1) for n in range(len(self.costs))],
            )
            claim = claims(by_day[:1], by_day[1:], to_price(battery.wear), days)[0, -1]
            self.claims[day.start] = [0] * (day.count - 1) + [int(claim)]

    def _twin(self, battery: Storage, day: Timeline, surplus: Ints) -> Ints:
        usable = battery.kwh * WH_PER_KWH * (1 - battery.reserve)
        twin = Pool([Battery(usable, battery.kw * WH_PER_KWH * day.step / 3_600, battery.efficiency)])
        twin.stored[0] = min(self.twin_wh or 0, usable)
        given = twin.follow(surplus[None], surplus)[0]
        self.twin_wh = float(twin.stored[0])
        return surplus + np.rint(given).astype(np.int64)
