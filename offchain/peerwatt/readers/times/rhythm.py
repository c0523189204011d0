"""The length of intervals, from the times that mark them."""

import numpy as np

from peerwatt.model.units import Ints
from peerwatt.readers.tables.stamps import HOUR

_STEADY_RUN = 12
_JITTER = 10


def usual_step(times: Ints) -> int:
    """Return the step of sorted, distinct times, some of which may be missing; 0 if there is only one."""
    steps = np.diff(times)
    if not len(steps):
        return 0
    if (steps == steps[0]).all():
        return int(steps[0])
    lengths, counts = np.unique(steps, return_counts=True)
    if counts[0] >= len(steps) / 4 and not (lengths % lengths[0]).any():
        return int(lengths[0])
    return int(lengths[counts.argmax()])


def is_regular(times: Ints, step: int) -> bool:
    return bool(step) and int(np.count_nonzero(np.diff(times) % step)) <= max(2, len(times) // 5)


def without_jitter(times: Ints) -> Ints:
    """Round sorted times to the minute if a logger was only ever seconds early or late."""
    rounded = (times + 30) // 60 * 60
    close = np.abs(rounded - times) <= _JITTER
    steady = (
        close.mean() > 0.9 and ((np.diff(rounded) > 0) == (np.diff(times) > 0))[close[1:] & close[:-1]].all()
    )
    return np.where(close, rounded, times) if steady else times


def interval_lengths(times: Ints, step: int, *, ends: bool) -> Ints:
    """Return each interval's length: `step`, but where the meter keeps to another for long."""
    steps = np.diff(times)
    if (steps == step).all():
        return np.full(len(times), step)
    if ends:
        return interval_lengths(-times[::-1], step, ends=False)[::-1]
    firsts = np.flatnonzero(np.diff(steps, prepend=0))
    runs = np.diff(firsts, append=len(steps))
    steady = np.repeat(runs >= _STEADY_RUN, runs) & (steps <= HOUR) | (steps == step)
    if not steady.any():
        return np.full(len(times), step)
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), steady.argmax()))
    return np.append(steps[latest], steps[latest[-1]])


def minutes(seconds: int) -> str:
    return f"{seconds / 60:,g} minute{'' if seconds == 60 else 's'}"
