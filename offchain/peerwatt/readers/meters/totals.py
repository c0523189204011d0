"""Rows that have a time like any other, but hold the sum of the rows around them."""

import numpy as np

from peerwatt.model.timeline import DAY
from peerwatt.model.units import Floats, Ints
from peerwatt.readers.tables.sections import is_sum, is_total
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.times.rhythm import usual_step

_ADDENDS = 8
"""A row that keeps to the rhythm is a total only of so many values, which chance does not explain."""
_MOST_TRIED = 5_000


def total_rows(wall: Ints, lengths: Ints | None, values: Floats) -> list[int]:
    """Return the totals among one register's rows, given in the file's order."""
    count = len(values)
    if count < 3:
        return []
    steps, inner = np.diff(wall), values[1:-1][:100]
    even = lengths is None and steps.min() == steps.max()
    hours = abs(int(steps[0])) / HOUR
    if even and hours < 1 and count * hours > 12 and inner.min() >= 0:
        # A column of power may end in its energy.
        for index in (0, count - 1):
            large = values[index] > 0.9 * inner.sum() * hours
            if large and is_sum(values[index], (np.nansum(values) - values[index]) * hours, 0.001):
                return [index]
    if even and inner.min() >= 0 and max(values[0], values[-1]) < 0.9 * inner.sum():
        return []
    odd = np.zeros(count, dtype=bool)
    if steps.min() != steps.max():
        times, which, repeats = np.unique(wall, return_inverse=True, return_counts=True)
        step = usual_step(times) or 1
        odd = (repeats[which] > 1) | ((wall - wall[count // 2]) % step != 0)
    long = np.zeros_like(odd) if lengths is None else lengths > 1.5 * np.median(lengths)
    # A total stands out from its neighbours, as a counter's reading does not.
    level = np.abs(np.diff(values)) <= 0.02 * np.abs(values[1:]) if odd.any() else np.zeros(count - 1, bool)
    odd[1:-1] &= ~(level[1:] & level[:-1])
    odd |= long
    if not odd.any() and not is_sum(2 * max(values[0], values[-1], key=abs), float(np.nansum(values)), 0.05):
        return []
    values = np.nan_to_num(values)
    tried = np.flatnonzero(odd)
    tried = tried[np.argsort(-np.abs(values[tried]), kind="stable")[:_MOST_TRIED]]

    found: list[int] = []
    live = np.ones(count, dtype=bool)
    for index in sorted({0, *tried.tolist(), count - 1}):
        live[index] = False
        after = found[-1] + 1 if found else 0
        near = slice(max(index - 1_500, 0), index + 1_500)
        since = wall[near] - wall[index] // DAY * DAY
        groups = [
            values[after:index],
            values[near][live[near] & (since >= 0) & (since < DAY)],
            values[near][live[near] & (since > 0) & (since <= DAY)],
        ]
        if index in (0, count - 1):
            groups.append(values[live])
        if lengths is not None and long[index]:
            groups.append(values[~long & (wall >= wall[index]) & (wall < wall[index] + lengths[index])])
        least = (2 if values[index] else 0) if long[index] else 3 if odd[index] else _ADDENDS
        slack = 0.005 if long[index] else 0.001
        if any(
            len(group) > 1
            and np.count_nonzero(group) >= least
            and is_total(values[index], group.sum(), slack)
            for group in groups
        ):
            found.append(index)
        else:
            live[index] = True
    return found
