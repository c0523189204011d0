"""Made-up sites with wind and PV. Jiang et al. (2023) give their capacities, but no load or weather."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from peerwatt.markets.reputation.options import ReputationOptions
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.units import Floats, Ints
from peerwatt.simulation.generated import generate_homes, generated_note, generated_timeline
from peerwatt.simulation.source import Source

_LOAD_PER_PV, _LOAD_PER_WIND = 0.17, 0.3
"""About the capacity factors of the weather below, so that a site uses as much in a year as it makes."""
_BUSIEST_HOURS = (13, 20, 7)


@dataclass(frozen=True, eq=False)
class Sites(MeterData):
    """`wind_wh` is the part of `pv_wh` that comes from wind."""

    wind_wh: Ints = field(kw_only=True)

    def part(self, slots: slice) -> "Sites":
        whole = replace(self, wind_wh=self.wind_wh[:, slots])
        return cast("Sites", MeterData.part(whole, slots))


def generate(source: Source, options: ReputationOptions) -> MeterData:
    """Return the days to play, which are the first of those on which the scenes are compared."""
    return generate_all(source, options).part(slice(generated_timeline(source).count))


def generate_all(source: Source, options: ReputationOptions) -> MeterData:
    """Return the prosumers that the scenario describes, or else homes, for all days played or compared."""
    source = replace(source, days=max(source.days or 1, options.compare_days or 0))
    sites = sorted(options.prosumers, key=lambda site: site.name)
    if not any(site.generated for site in sites):
        return generate_homes(source)
    timeline = generated_timeline(source, len(sites))
    for site in sites:
        if not site.generated:
            raise InputError(f"reputation.prosumers: give '{site.name}' pv_kw or wind_kw, as the others have")
    if source.homes:
        raise InputError(
            "reputation.prosumers with pv_kw or wind_kw replace [generated]; drop one of the two"
        )

    hours = timeline.step / 3_600
    times = timeline.times()
    hour = np.array([time.hour + time.minute / 60 for time in times]) + hours / 2
    summer = np.cos((np.array([time.timetuple().tm_yday for time in times]) - 172) / 365 * 2 * np.pi)

    def weather(stream: int, memory_hours: float, shared: float) -> Floats:
        """Return standard normal noise by site and slot, with this share of its variance common to all."""
        noise = np.random.default_rng([source.seed, stream]).normal(size=(timeline.count, len(sites) + 1))
        kept = np.exp(-hours / memory_hours)
        for slot in range(1, timeline.count):
            noise[slot] = kept * noise[slot - 1] + np.sqrt(1 - kept**2) * noise[slot]
        return (np.sqrt(shared) * noise[:, :1] + np.sqrt(1 - shared) * noise[:, 1:]).T

    pv_kw, wind_kw = np.array([(site.pv_kw, site.wind_kw) for site in sites]).T[:, :, None]
    sun = np.maximum(1 - ((hour - 12.5) / (6 + 1.5 * summer)) ** 2, 0) ** 1.5 * (0.75 + 0.15 * summer)
    pv = pv_kw * sun * np.clip(0.75 + 0.2 * weather(1, 12, 0.9), 0.1, 1)
    speed = 7 - summer + 2.8 * weather(2, 10, 0.5)
    wind = wind_kw * np.clip((speed**3 - 3**3) / (11**3 - 3**3), 0, 1)
    busiest = np.resize(_BUSIEST_HOURS, len(sites))[:, None]
    load = (_LOAD_PER_PV * pv_kw + _LOAD_PER_WIND * wind_kw) * np.exp(0.1 * weather(3, 3, 0))
    load *= 1 + 0.5 * np.cos((hour - busiest) / 24 * 2 * np.pi)

    load_wh, pv_wh, wind_wh = (np.rint(kw * hours * 1_000).astype(np.int64) for kw in (load, pv, wind))
    notes = (generated_note(source), "What is shown as solar or PV includes wind.")
    return Sites(
        timeline, tuple(site.name for site in sites), load_wh, pv_wh + wind_wh, notes, wind_wh=wind_wh
    )
