"""Days that end with a 00:00 under their own date, where others write 24:00."""

from collections.abc import Iterable

import numpy as np

from peerwatt.model.timeline import DAY
from peerwatt.model.units import Ints
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.times.columns import Times

_IN_ORDER = 0.75


def closing_midnights(times: Times, series: Iterable[Ints]) -> Ints:
    """Return the rows whose 00:00 ends the date beside it. `series` has each meter's rows in the file's order.

    A 00:00 that follows 23:45 of the same date shows that the file is written so, unless that day starts again.
    """
    steps = np.abs(np.diff(times.wall))
    if not ((steps >= DAY - HOUR) & (steps < DAY)).any():
        return steps[:0]
    closing, shown = [steps[:0]], False
    for rows in {id(rows): rows for rows in series}.values():
        steps = np.diff(times.wall[rows])
        if not steps.any() or abs(direction := np.sign(steps[steps != 0]).mean()) < _IN_ORDER:
            continue
        onward = rows[::-1] if direction < 0 else rows
        firsts = np.flatnonzero(np.diff(times.wall[onward], prepend=-1))
        wall = times.wall[onward[firsts]]
        back, ahead = -np.diff(wall, prepend=wall[0]), np.diff(wall, append=wall[-1])
        wraps = (back >= DAY - HOUR) & (wall % DAY + back < DAY)
        goes_on = (ahead > 0) & (ahead <= HOUR)
        for index in np.flatnonzero(wraps & goes_on)[:1]:
            if (wall == wall[index + 1]).sum() == 1:
                raise times.column.error(
                    onward[firsts[index]],
                    "the times pass midnight here, so give those after it the next date",
                )
        midnight = wall % DAY == 0
        shown |= bool((wraps & midnight & ~goes_on).any())
        closes = midnight & (((back > 0) & (back < DAY)) | ((ahead > DAY) & (ahead <= DAY + 2 * HOUR)))
        closing.append(onward[np.repeat(closes, np.diff(firsts, append=len(onward)))])
    return np.concatenate(closing) if shown else closing[0]
