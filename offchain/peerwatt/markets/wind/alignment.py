"""Lays a wind file over the meters' time slots."""

from dataclasses import replace
from datetime import datetime, time

import numpy as np

from peerwatt.markets.wind.files import WindData
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Floats, Ints

_SHARE_UNIT = 10**9


def shifted(wind: Timeline, meters: Timeline, align: str) -> Timeline:
    """Return when the wind file's slots are played. All move by the same time, so none is lost or doubled.

    `calendar` leaves series that overlap as they are. Others are moved by whole years, as far into each other as
    they go, so that dates and hours agree on their own clocks.
    """
    first, unmoved = wind.time(0), replace(wind, zone=meters.zone)
    if align == "start":
        return _from(unmoved, datetime.combine(meters.time(0).date(), first.time(), meters.zone))
    if align == "exact" or _overlap(unmoved, meters) > 0:
        return unmoved
    span = wind.time(wind.count).year - first.year
    years = range(meters.time(0).year - span, meters.time(meters.count).year + 1)
    day = min(first.day, 28) if first.month == 2 else first.day
    moves = [_from(unmoved, first.replace(year=year, day=day, tzinfo=meters.zone)) for year in years]
    best = max(moves, key=lambda moved: _overlap(moved, meters))
    return best if _overlap(best, meters) > 0 else unmoved


def covered_days(wind: Timeline, meters: Timeline) -> list[slice]:
    """Return the meters' days for all of whose slots there is wind."""
    days = ((day, meters.part(day)) for day in meters.days())
    return [day for day, slots in days if wind.start <= slots.start and slots.end <= wind.end]


def first_midnight(wind: Timeline) -> datetime:
    """Return the start of the first whole day."""
    days = wind.days()
    return wind.time(0 if wind.time(0).time() == time() else days[0].stop)


def resample(wind: WindData, slots: Timeline) -> WindData:
    """Return the mean of each series over each of `slots`, which the wind must cover."""
    step = wind.timeline.step
    row, seconds = np.divmod(np.append(slots.starts(), slots.end) - wind.timeline.start, step)

    def means(values: Ints) -> Ints:
        # Whole numbers keep each mean independent of all other slots.
        so_far = np.append(0, np.cumsum(values))[row] * step + np.append(values, 0)[row] * seconds
        return (np.diff(so_far) + slots.step // 2) // slots.step

    def shares(values: Floats) -> Floats:
        return means(np.rint(values * _SHARE_UNIT).astype(np.int64)) / _SHARE_UNIT

    p10, p90 = (None if values is None else shares(values) for values in (wind.p10, wind.p90))
    prices = means(wind.day_ahead_price), means(wind.imbalance_price)
    return WindData(slots, shares(wind.forecast), shares(wind.actual), *prices, p10, p90)


def span(timeline: Timeline) -> str:
    return f"{timeline.label(0)} to {timeline.label(timeline.count)}"


def _from(timeline: Timeline, start: datetime) -> Timeline:
    return replace(timeline, start=int(start.timestamp()))


def _overlap(one: Timeline, other: Timeline) -> int:
    return min(one.end, other.end) - max(one.start, other.start)
