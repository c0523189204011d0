"""Holds what a header says against the sun, which is down at night."""

import numpy as np

from peerwatt.model.timeline import DAY
from peerwatt.model.units import Bools
from peerwatt.readers.meters.readings import Energy
from peerwatt.readers.meters.series import Series
from peerwatt.readers.tables.stamps import HOUR

_DAYS_SEEN = 400


def against_the_sun(energy: Energy, offset: int, quantity: str, *, unsure: bool) -> str:
    """Return what two days or more of readings do that their quantity does not; empty if nothing.

    Export at night is wind or a battery, unless the header leaves it `unsure` which way the energy flows.
    """
    if energy.ends[-1] - energy.starts[0] < 2 * DAY or energy.step > HOUR:
        return ""
    seen = slice(np.searchsorted(energy.starts, energy.starts[0] + _DAYS_SEEN * DAY))
    hour, wh = (energy.starts[seen] + offset) % DAY // HOUR, energy.wh[seen]
    night, noon = wh[(hour >= 23) | (hour < 3)], wh[(hour >= 11) & (hour < 14)]
    if not len(night) or not len(noon):
        return ""
    if unsure and quantity in ("net", "export") and _mostly(night < 0 if quantity == "net" else night > 0):
        return "exports every night"
    if quantity == "net" and _mostly(night < 0) and (noon > 0).mean() > 0.5:
        return "is below zero at night and above at noon"
    if quantity in ("load", "import") and not night.any() and _mostly(noon > 0):
        return "is zero every night"
    if quantity in ("pv", "export") and _mostly(night > 0) and _mostly(noon == 0):
        return "is zero at noon and not at night"
    return ""


def load_stops_in_the_sun(series: list[Series], sunny: str) -> bool:
    """Tell whether loads are often zero beside the `sunny` quantity and seldom otherwise, as only at the grid."""
    pv = {one.member: one for one in series if one.quantity == sunny}
    loads = [one for one in series if one.quantity == "load" and one.member in pv]
    drawn = {one.member: np.full(len(pv[one.member].wh), np.nan) for one in loads}
    for one in loads:  # A member's tariff periods add up.
        starts, total = pv[one.member].starts, drawn[one.member]
        alike = np.array_equal(starts, one.starts)
        places = slice(None) if alike else np.searchsorted(starts, one.starts).clip(max=len(starts) - 1)
        if not np.array_equal(starts[places], one.starts):
            return False
        total[places] = np.nan_to_num(total[places]) + one.wh
    pairs = [(used, pv[member].wh) for member, used in drawn.items()]
    return bool(pairs) and all(
        (made > 0).sum() > 5
        and (made == 0).any()
        and (used[made > 0] == 0).mean() > 0.3
        and (used[made == 0] == 0).mean() < 0.05
        for used, made in pairs
    )


def _mostly(holds: Bools) -> bool:
    return bool(holds.mean() > 0.8)
