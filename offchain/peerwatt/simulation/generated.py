"""A made-up neighbourhood, for when there are no meter files."""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Floats
from peerwatt.readers.times.zones import parse_zone
from peerwatt.simulation.source import Generated, Source

_START = date(2025, 6, 30)
_MAX_CELLS = 100_000_000


def generated_timeline(source: Source, members: int = 1, most: int = 20_000_000) -> Timeline:
    """Return the slots to make data for: a day to forecast from, the warm-up, and the days to report."""
    options, start = source.meters.options(), source.start or _START
    zone, step = parse_zone(options.timezone) if options.timezone else UTC, 60 * (options.slot_minutes or 60)
    if not 1972 <= start.year < 2400:
        raise InputError(f"start is {start}; give a day from 1972 to 2399")
    first, stop = (
        int(datetime.combine(start + timedelta(days), time(), zone).timestamp())
        for days in (-1 - source.warm_up_days, source.days or 1)
    )
    if members * (count := (stop - first) // step) > most:
        raise InputError(f"{members:,} members over {count:,} slots pass the limit of {most:,} readings")
    return Timeline(first, step, count, zone)


def generate_homes(source: Source) -> MeterData:
    """Homes with a morning and an evening peak, some with panels, all under one sky."""
    wanted = source.homes or Generated.read({})
    timeline = generated_timeline(source, wanted.members, _MAX_CELLS)
    count, rng = wanted.members, np.random.default_rng([source.seed, 1])
    times = timeline.times()
    hour = np.array([each.hour + each.minute / 60 + timeline.step / 7_200 for each in times])
    day = np.array([(each.date() - times[0].date()).days for each in times])
    summer = np.cos(2 * np.pi * (np.array([each.timetuple().tm_yday for each in times]) - 172) / 365)

    def each_home(low: float, high: float) -> Floats:
        return rng.uniform(low, high, (count, 1))

    def peak(at: Floats, width: float) -> Floats:
        return np.exp(-(((hour - at) / width) ** 2))

    load_kw = each_home(0.2, 0.45) + each_home(0.3, 1.0) * peak(each_home(6.5, 8.5), 1.3)
    load_kw += each_home(0.2, 1.6) * peak(each_home(11, 15), 3.5) + each_home(0.8, 2) * peak(
        each_home(18, 20.5), 2
    )
    load_kw *= rng.lognormal(0, 0.15, load_kw.shape)
    if wanted.daily_kwh:
        load_kw *= wanted.daily_kwh / 24 / load_kw.mean()

    panels_kw = each_home(3, 7) * (np.diff(np.ceil(np.arange(count + 1) * wanted.solar_share))[:, None] > 0)
    if wanted.panels_kw:
        panels_kw = np.array([*wanted.panels_kw, *[0] * count])[:count, None]
    sun = np.clip(np.cos(np.pi * np.clip((hour - each_home(11.5, 13.5)) / (12 + 3 * summer), -1, 1)), 0, 1)
    sky = rng.beta(9, 2, day[-1] + 1)[day] * rng.uniform(0.9, 1, timeline.count)
    pv_kw = panels_kw * sun**1.4 * sky * (0.65 + 0.25 * summer)

    load, pv = (np.rint(kw * timeline.step / 3.6).astype(np.int64) for kw in (load_kw, pv_kw))
    names = tuple(f"home-{number:0{max(2, len(str(count)))}}" for number in range(1, count + 1))
    return MeterData(timeline, names, load, pv, (generated_note(source),))


def generated_note(source: Source) -> str:
    return f"The data is generated from seed {source.seed}, not measured."
