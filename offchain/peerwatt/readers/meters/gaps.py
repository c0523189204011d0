"""Missing readings: where they are, and the rules that fill them."""

import numpy as np

from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import Bools, Floats
from peerwatt.readers.tables.spelling import counted

RULES = {
    "zero": "with zero",
    "interpolate": "along a line between the readings on either side",
    "previous-day": "from the same time on the nearest earlier day (or later, at the start)",
}


def describe_gaps(missing: Bools, timeline: Timeline) -> str:
    """Return such text as `3 slots in 2 gaps, the first from … to …`."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).tolist()
    span = f"from {timeline.label(edges[0])} to {timeline.label(edges[1])}"
    slots = counted(int(missing.sum()), "slot")
    return f"{slots} {span}" if len(edges) == 2 else f"{slots} in {len(edges) // 2:,} gaps, the first {span}"


def fill(wh: Floats, known: Bools, missing: Floats, rule: str, step: int) -> Floats:
    """Add an estimate for the `missing` share of each slot, from the slots that are `known` in full."""
    if rule == "zero" or not missing.any() or not known.any():
        return wh
    slots = np.arange(len(wh))
    estimate = np.interp(slots, slots[known], wh[known])
    if rule == "previous-day":
        for first in np.unique(slots[missing > 0] % (DAY // step)):
            same_time = slots[first :: DAY // step]
            if len(sources := same_time[known[same_time]]):
                estimate[same_time] = wh[sources[np.maximum(np.searchsorted(sources, same_time) - 1, 0)]]
    return wh + missing * estimate
