"""A generated industrial park of the size that Chen et al. (2021) study, whose own data is not published."""

import numpy as np

from peerwatt.mechanisms.prospect.random_pv import draw_pv
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import WH_PER_KWH

FIRST_DAY = 1_748_736_000
"""1 June 2025, in UTC."""
PV_SPREAD = 0.1
PV_PER_LOAD = (0.6, 1.2, 3.2, 2.2, 0.9)
"""PV peak over base load, in turn: a park has both buyers and sellers at noon."""


def generate_park(prosumers: int, days: int, seed: int) -> MeterData:
    """Return hourly data for factories and offices of 120 to 420 kW, which are busier by day."""
    rng = np.random.default_rng(seed)
    hour = np.tile(np.arange(24) + 0.5, days)
    base_wh = rng.uniform(120, 420, (prosumers, 1)) * WH_PER_KWH
    shift = np.exp(-(((hour - rng.uniform(11, 16, (prosumers, 1))) / 6) ** 2))
    load = base_wh * (0.8 + rng.uniform(0.1, 0.6, (prosumers, 1)) * shift)
    load *= rng.lognormal(0, 0.08, load.shape)
    sun = np.maximum(np.sin((hour - 6) / 13 * np.pi), 0) ** 1.5
    expected = np.rint(base_wh * np.resize(PV_PER_LOAD, prosumers)[:, None] * sun).astype(np.int64)
    return MeterData(
        Timeline(FIRST_DAY, DAY // 24, 24 * days),
        tuple(f"prosumer-{number + 1:0{len(str(prosumers))}}" for number in range(prosumers)),
        np.rint(load).astype(np.int64),
        draw_pv(expected, PV_SPREAD, rng),
        notes=(f"The loads and PV are generated from seed {seed}, not measured.",),
    )
