"""Holds what a header says against the sun, which is down at night."""

import numpy as np

from peerwatt.model.timeline import DAY
from peerwatt.model.units import Bools
from peerwatt.readers.meters.readings import Energy
from peerwatt.readers.tables.stamps import HOUR

_DAYS_SEEN = 400


def against_the_sun(energy: Energy, offset: int, quantity: str) -> str:
    """Return what two days or more of readings do that their quantity does not; empty if nothing."""
    if energy.ends[-1] - energy.starts[0] < 2 * DAY or energy.step > HOUR:
        return ""
    seen = slice(np.searchsorted(energy.starts, energy.starts[0] + _DAYS_SEEN * DAY))
    hour, wh = (energy.starts[seen] + offset) % DAY // HOUR, energy.wh[seen]
    night, noon = wh[(hour >= 23) | (hour < 3)], wh[(hour >= 11) & (hour < 14)]
    if not len(night) or not len(noon):
        return ""
    if quantity == "net" and _mostly(night < 0) and (noon > 0).mean() > 0.5:
        return "is below zero at night and above at noon"
    if quantity in ("load", "import") and not night.any() and _mostly(noon > 0):
        return "is zero every night"
    if quantity in ("pv", "export") and _mostly(night > 0) and _mostly(noon == 0):
        return "is zero at noon and not at night"
    return ""


def _mostly(holds: Bools) -> bool:
    return bool(holds.mean() > 0.8)
