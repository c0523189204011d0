"""What a house's agent must not lose: the energy that it has counted, and the days that it has yet to hand in."""

import logging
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
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import WH_PER_KWH, Ints, to_price
from peerwatt.readers.prices.tariffs import prices_under

_METER = ("power", "imported", "exported")
_FROZEN_SECONDS = 300
"""A device that has lost its meter can go on repeating the last values."""
_COMPARED_SECONDS = 3_300
_DISAGREE = "{} disagree; check their topics, signs and scales"
_METER_AMISS = _DISAGREE.format("the meter's power and counters")
_BATTERY_AMISS = _DISAGREE.format("the battery's power and charge")


class HouseBook(BaseModel):
    """Attributes:
    power, charge: The energy by the meter's power and by the battery's charge, to hold the others against.
    shown: Each signal's newest value, and since when it has been that.
    followed_at: When the battery last got a set-point.
    twin_wh: What the battery would hold above its reserve, had it served only its own home.
    costs: For each day of the running period, by its start: the loss and the further Wh discharged.
    readings, claims: The closed days that have no receipt yet, by their start.
    """

    grid: Tally = Tally()
    power: Tally = Tally()
    battery: Tally = Tally()
    charge: Tally = Tally()
    shown: dict[str, tuple[float, float]] = {}
    followed_at: float = 0
    closed_until: int = 0
    twin_wh: float | None = None
    costs: dict[int, tuple[int, int]] = {}
    readings: dict[int, list[int]] = {}
    claims: dict[int, list[int]] = {}

    def note(self, house: House, time: float, signal: Signal, value: float) -> None:
        if signal not in self.shown or self.shown[signal][0] != value:
            self.shown[signal] = value, time
        if signal == "power":
            self.power.hear(time)
        if signal in _METER and self._is_frozen(time):
            return
        if signal in ("imported", "exported"):
            sign, max_w = 1 if signal == "exported" else -1, house.meter.max_kw * WH_PER_KWH
            self.grid.count(signal, sign, time, value * WH_PER_KWH, max_w)
        elif signal == "power":
            self.grid.hear(time)
            self.power.integrate(time, -value)
            if not house.meter.counts:
                self.grid.integrate(time, -value)
        elif signal == "battery_power":
            self.battery.integrate(time, value)
        elif house.battery:
            self.charge.drain(time, value / 100 * house.battery.kwh * WH_PER_KWH)
            if self.twin_wh is None:
                self.twin_wh = max(value / 100 - house.battery.reserve, 0) * house.battery.kwh * WH_PER_KWH

    def doubt(self) -> str:
        """Say why the newest readings cannot be believed, if so."""
        if self._is_frozen(time := self.power.heard):
            return "the meter's values stand still"
        if self.power.contradicts(self.grid, time - _COMPARED_SECONDS, time):
            return _METER_AMISS
        return _BATTERY_AMISS * self.battery.contradicts(self.charge, time - _COMPARED_SECONDS, time)

    def close_days(self, house: House, until: float, step: int, zone: tzinfo, rules: SharingOptions) -> None:
        """Close the days that ended by then, and of which anything was heard."""
        while starts := [start for start in self.grid.bins | self.power.bins if start >= self.closed_until]:
            if (day := day_at(min(starts), step, zone)).end > until:
                return
            # This can fail, and so comes before anything is taken.
            (retail,), (feed_in,) = prices_under(house.tariff, day, [""])
            is_sound = not self.power.contradicts(self.grid, day.start, day.end)
            if not is_sound:
                logging.getLogger("peerwatt").warning(
                    "%s counts as empty: %s.", day.time(0).date(), _METER_AMISS
                )
            # What following costs can show a day later. Without both feeds, the home's own surplus is unknown.
            may_claim = self.followed_at >= day.start - DAY and not self.battery.contradicts(
                self.charge, day.start, day.end
            )
            lent = self.power.covers(day) & self.battery.covers(day) & is_sound & may_claim
            fed_in, given, *_ = (
                each.take(day) for each in (self.grid, self.battery, self.power, self.charge)
            )
            fed_in *= is_sound
            self.readings[day.start], self.closed_until = fed_in.tolist(), day.end
            if not (battery := house.controlled):
                self.twin_wh = None
                continue
            fed_in, given = fed_in * lent, given * lent
            twin = self._twin(battery, day, fed_in - given)
            self.twin_wh = self.twin_wh if lent.any() else None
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

    def _is_frozen(self, time: float) -> bool:
        """A meter can truly rest at zero, but hardly while the battery's power changes."""
        power, *counters, battery = (self.shown.get(each, (0, 0)) for each in (*_METER, "battery_power"))
        since = max(each[1] for each in (power, *counters))
        return (time if power[0] else battery[1]) - since > _FROZEN_SECONDS

    def _twin(self, battery: Storage, day: Timeline, surplus: Ints) -> Ints:
        usable = battery.kwh * WH_PER_KWH * (1 - battery.reserve)
        twin = Pool([Battery(usable, battery.kw * WH_PER_KWH * day.step / 3_600, battery.efficiency)])
        twin.stored[0] = min(self.twin_wh or 0, usable)
        given = twin.follow(surplus[None], surplus)[0]
        self.twin_wh = float(twin.stored[0])
        return surplus + np.rint(given).astype(np.int64)
