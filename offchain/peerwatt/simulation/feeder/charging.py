"""Levies the network charge round by round, and remembers what it was levied on."""

from dataclasses import replace

import numpy as np

from peerwatt.grid.network_charge import Usage, measure_usage, network_charges, voltage_relief
from peerwatt.model.errors import InputError
from peerwatt.model.units import PRICE_UNIT, Floats, Ints, to_price
from peerwatt.simulation.feeder.options import ChargeOptions
from peerwatt.simulation.setting import Charging, Outsider, Setting

_KWH_PER_PU_HOUR = 10


class NetworkCharge(Charging):
    """Without a feeder there is no voltage to price, and only the base share is due.

    Attributes:
        voltage_rate: In currency per p.u. and hour.
        sweep_rates: The rates to compare it with.
        usage: By the first slot of each reported round, and then by member, and last any outsider.
        outsider: The name of a seller that is no member, if the market has one.
    """

    def __init__(self, setting: Setting, options: ChargeOptions) -> None:
        wiring = setting.wiring
        if not wiring and (options.voltage_rate or options.sweep):
            raise InputError("the network charge's voltage_rate and sweep need voltages; give --feeder FILE")
        self._setting, self._wiring, self._limit = setting, wiring, options.limit
        retail = float(np.abs(setting.retail[:, setting.warm_up.start :]).mean()) / PRICE_UNIT
        usual = float(f"{_KWH_PER_PU_HOUR * retail:.3g}") if wiring else 0.0
        self.base_share = options.base_share
        self.voltage_rate = usual if options.voltage_rate is None else options.voltage_rate
        thirds = [round((self.voltage_rate or usual) * third / 3, 9) for third in range(1, 11)]
        self.sweep_rates = sorted(set(options.sweep or thirds)) if wiring else []
        self.usage: dict[int, list[Usage]] = {}
        self.outsider: str | None = None

    def bounds(self, slots: slice) -> tuple[int, int]:
        most = self._most_per_kwh(slots)
        return most, most if self.voltage_rate else 0

    def charges(
        self, slots: slice, traded: Ints, payments: Ints, fed_in: Ints, fed_in_alone: Ints
    ) -> list[int]:
        setting, wiring, relief = self._setting, self._wiring, np.zeros(traded.shape)
        if wiring and traded.any() and not np.array_equal(fed_in, fed_in_alone):
            flows = wiring.flow(slots, fed_in_alone), wiring.flow(slots, fed_in)
            relief = voltage_relief(*flows, wiring.buses, setting.timeline.step)
        usage = self._usage(slots, traded, payments, setting.feed_in[:, slots], relief)
        if slots.start >= setting.reported.start:
            self.usage[slots.start] = usage
        return network_charges(usage, self.voltage_rate, self.base_share)

    def outsider_charge(self, slots: slice, seller: Outsider) -> int:
        """Call it after the round's `charges`. Trading moves no voltage beyond the grid connection."""
        traded, self.outsider = seller.traded[None], seller.name
        usage = self._usage(slots, traded, seller.payments[None], seller.grid_price, np.zeros(traded.shape))
        if slots.start in self.usage:
            self.usage[slots.start][len(self._setting.members) :] = usage
        return network_charges(usage, self.voltage_rate, self.base_share)[0]

    def shares(self) -> tuple[float, float]:
        return self.base_share, 1 if self.voltage_rate else self.base_share

    def _usage(
        self, slots: slice, traded: Ints, payments: Ints, feed_in: Ints, relief: Floats
    ) -> list[Usage]:
        measured = measure_usage(traded, payments, feed_in, relief)
        sold, most = np.maximum(traded, 0).sum(axis=1).tolist(), self._most_per_kwh(slots)
        return [replace(each, limit=wh * most) for each, wh in zip(measured, sold, strict=True)]

    def _most_per_kwh(self, slots: slice) -> int:
        if self._limit is None:
            return max(int(self._setting.retail[:, slots].max()), 0)
        return to_price(self._limit)
