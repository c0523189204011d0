"""A made-up industrial park of the size that Chen et al. (2021) study, whose own data is not published."""

from dataclasses import replace

import numpy as np

from peerwatt.markets.prospect.maths.random_pv import draw_pv
from peerwatt.markets.prospect.options import USUAL_PV_SPREAD, ProspectOptions
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import Timeline
from peerwatt.simulation.generated import generate_homes, generated_note, generated_timeline
from peerwatt.simulation.source import Generated, Source

_PV_PER_LOAD = (0.6, 1.2, 3.2, 2.2, 0.9)
"""PV peak over base load, in turn: a park has both buyers and sellers at noon."""


def generate(source: Source, options: ProspectOptions) -> MeterData:
    """Return a park if the scenario asks for one, or else homes."""
    if not options.park:
        return generate_homes(source)
    wanted = source.homes or Generated.read({})
    for key in sorted(wanted.model_fields_set - {"members"}):
        raise InputError(
            f"generated.{key} is for homes, and prospect.park makes factories; drop one of the two"
        )
    timeline = generated_timeline(source, wanted.members)
    return replace(generate_park(timeline, wanted.members, source.seed), notes=(generated_note(source),))


def generate_park(timeline: Timeline, prosumers: int, seed: int) -> MeterData:
    """Return factories and offices of 120 to 420 kW, which are busier by day."""
    rng, hours = np.random.default_rng(seed), timeline.step / 3_600
    hour = np.array([time.hour + time.minute / 60 for time in map(timeline.time, range(timeline.count))])
    hour += hours / 2
    base_wh = rng.uniform(120_000, 420_000, (prosumers, 1)) * hours
    shift = np.exp(-(((hour - rng.uniform(11, 16, (prosumers, 1))) / 6) ** 2))
    load = base_wh * (0.8 + rng.uniform(0.1, 0.6, (prosumers, 1)) * shift)
    load *= rng.lognormal(0, 0.08, load.shape)
    sun = np.maximum(np.sin((hour - 6) / 13 * np.pi), 0) ** 1.5
    expected = np.rint(base_wh * np.resize(_PV_PER_LOAD, prosumers)[:, None] * sun).astype(np.int64)
    names = tuple(f"prosumer-{number + 1:0{len(str(prosumers))}}" for number in range(prosumers))
    return MeterData(timeline, names, np.rint(load).astype(np.int64), draw_pv(expected, USUAL_PV_SPREAD, rng))
