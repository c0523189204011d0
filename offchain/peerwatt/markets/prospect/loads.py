"""Splits the members' load into a fixed and a flexible part, as expected and as it comes."""

import numpy as np

from peerwatt.markets.prospect.maths.day import (
    Prices,
    SharingDay,
    check_fit,
    habitual_preference,
    spread_like,
)
from peerwatt.markets.prospect.options import USUAL_PV_SPREAD, ProspectOptions
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError
from peerwatt.model.units import WH_PER_KWH, Ints
from peerwatt.simulation.battery_plans import BatteryPlans
from peerwatt.simulation.setting import Setting


class Loads:
    """Arrays are by member and slot, in Wh."""

    def __init__(self, setting: Setting, options: ProspectOptions) -> None:
        self._setting, self._options = setting, options
        self._hours, self._batteries = setting.timeline.step / 3_600, BatteryPlans(setting)

    def check(self, rounds: list[slice]) -> None:
        """Refuse a limit that is too low for any round, naming the one that needs the most."""
        if self._options.flexible_limit_kw is None:
            return
        setting, load = self._setting, self._setting.data.load_wh
        usual, slots = max(
            (
                (_flexible(self._options, wh), each)
                for each in rounds
                for wh in (load[:, each], setting.forecast(load, each))
            ),
            key=lambda pair: pair[0].mean(axis=1).max(),
        )
        try:
            check_fit(setting.members, usual, _limit(self._options, usual, self._hours), self._hours)
        except InputError as error:
            raise InputError(f"on {setting.timeline.time(slots.start).date()}, {error}") from None

    def next_day(self, slots: slice) -> SharingDay:
        """Return the problem as members see it beforehand. Call it once for every turn."""
        setting, options = self._setting, self._options
        load, pv = (setting.forecast(wh, slots) for wh in (setting.data.load_wh, setting.data.pv_wh))
        forecasts, foreseen = (
            (load, pv, self._batteries.next_turn(slots)),
            setting.forecast_method == "perfect",
        )
        spread, tariff = 0 if foreseen else USUAL_PV_SPREAD, setting.grid_prices(slots)
        return sharing_day(
            options, setting.members, forecasts, tariff, hours=self._hours, usual_spread=spread
        )

    def lived(self, slots: slice, day: SharingDay, schedule_wh: Ints) -> Ints:
        """Return the whole load when the flexible load that really comes is placed like the schedule.

        A member that expected none keeps to its habit.
        """
        load = self._setting.data.load_wh[:, slots]
        usual = _flexible(self._options, load)
        limits = np.maximum(day.limit_wh, _limit(self._options, usual, self._hours)).tolist()
        placed = [
            spread_like(planned, int(habit.sum()), limit) if planned.any() else habit
            for planned, habit, limit in zip(schedule_wh, usual, limits, strict=True)
        ]
        return load - usual + np.array(placed)


def sharing_day(
    options: ProspectOptions,
    members: tuple[str, ...],
    forecasts: tuple[Ints, Ints, Ints],
    tariff: GridPrices,
    *,
    hours: float,
    usual_spread: float,
) -> SharingDay:
    """`forecasts` are of load, PV and what batteries give. `usual_spread` stands in for a missing `pv_spread`."""
    (load, pv, battery), grid = forecasts, Prices(tariff.retail, tariff.feed_in)
    if options.preference:
        preference = np.full(load.shape, options.preference, dtype=float)
    else:
        preference = habitual_preference(load / WH_PER_KWH / hours, pv + battery > load, grid)
    usual = _flexible(options, load)
    return SharingDay(
        members=members,
        fixed_wh=load - usual,
        usual_wh=usual,
        limit_wh=_limit(options, usual, hours),
        pv_wh=pv,
        preference=preference,
        grid=grid,
        hours=hours,
        pv_spread=usual_spread if options.pv_spread is None else options.pv_spread,
        steps=options.steps,
        battery_wh=battery,
    )


def _flexible(options: ProspectOptions, load_wh: Ints) -> Ints:
    return (load_wh * options.flexible_share).astype(np.int64)


def _limit(options: ProspectOptions, usual_wh: Ints, hours: float) -> Ints:
    if options.flexible_limit_kw is None:
        return usual_wh.max(axis=1)
    return np.full(len(usual_wh), round(options.flexible_limit_kw * hours * WH_PER_KWH))
