"""Series of any step on the market's slots, with their energy conserved."""

from dataclasses import replace
from datetime import tzinfo
from math import lcm
from pathlib import PurePath

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Floats, Ints
from peerwatt.readers.meters.series import Series
from peerwatt.readers.tables import limits
from peerwatt.readers.tables.spelling import counted
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.times.rhythm import minutes
from peerwatt.readers.times.zones import local_text, offsets_at

_SHORTEST_SLOT = 300


def plan_timeline(series: list[Series], zone: tzinfo, slot_minutes: int | None) -> Timeline:
    """Return slots that span all the series: by default as long as the longest interval in them."""
    coarsest = max(series, key=lambda s: s.step)
    if slot_minutes:
        step = slot_minutes * 60
    elif coarsest.step > HOUR:
        raise InputError(
            f"{coarsest.file} has a reading every {coarsest.step / HOUR:.4g} hours, "
            "and a market needs one at least "
            "every hour; download finer data, or spread these readings evenly with --slot-minutes 60"
        )
    else:
        step = lcm(_SHORTEST_SLOT, *{s.step for s in series if s.step}) if coarsest.step else HOUR
        step = step if HOUR % step == 0 else HOUR
    first, last = min(series, key=lambda s: s.starts[0]), max(series, key=lambda s: s.ends[-1])
    start, end = int(first.starts[0]), int(last.ends[-1])
    if first.step != step or any(s.step == step and (s.starts[0] - start) % step for s in series):
        start -= (start + int(offsets_at(zone, first.starts[:1])[0])) % step
    count = -((start - end) // step)
    members = len({s.member for s in series})
    if members * count > limits.MAX_MEMBER_SLOTS:
        raise InputError(
            f"{counted(members, 'member')} from {local_text(start, zone)} ({first.file}) to "
            f"{local_text(end, zone)} "
            f"({last.file}) in slots of {minutes(step)} pass the limit of {limits.MAX_MEMBER_SLOTS:,} "
            "member-slots; check the dates, or use longer slots with --slot-minutes"
        )
    return Timeline(start, step, count, zone)


def on_slots(series: Series, timeline: Timeline) -> tuple[Floats, Floats]:
    """Return the Wh in each slot, and the seconds of each slot that have readings."""
    first, late = divmod(int(series.starts[0]) - timeline.start, timeline.step)
    own = slice(first, first + len(series.wh))
    if not late and first >= 0 and own.stop <= timeline.count and _is_unbroken(series, timeline.step):
        wh, covered = np.zeros((2, timeline.count))
        wh[own], covered[own] = series.wh, timeline.step
        return wh, covered
    offset = series.starts - timeline.start
    slot, lengths = offset // timeline.step, series.ends - series.starts
    inside = offset[0] >= 0 and slot[-1] < timeline.count
    if inside and (offset - slot * timeline.step + lengths <= timeline.step).all():
        wh, covered = (
            np.bincount(slot, weights, timeline.count).astype(float) for weights in (series.wh, lengths)
        )
    else:
        wh, covered = (_spread(series, weights, timeline) for weights in (series.wh, lengths))
    if not series.step:
        # Irregular samples never begin and end on a slot's edge, and that is no gap.
        covered[np.flatnonzero(covered)[[0, -1]]] = timeline.step
    return wh, np.rint(covered)


def _is_unbroken(series: Series, step: int) -> bool:
    spans_them = series.step == step and series.ends[-1] - series.starts[0] == step * len(series.wh)
    return bool(spans_them and (series.ends - series.starts == step).all())


def within(series: Series, amounts: Floats | Ints, other: Series) -> Floats:
    """Return how much of the series' amounts falls within each of the other's intervals."""
    return _so_far(series, amounts, other.ends) - _so_far(series, amounts, other.starts)


def _spread(series: Series, amounts: Floats | Ints, timeline: Timeline) -> Floats:
    return np.asarray(
        np.maximum(np.diff(_so_far(series, amounts, np.append(timeline.starts(), timeline.end))), 0)
    )


def _so_far(series: Series, amounts: Floats | Ints, until: Ints) -> Floats:
    total = np.cumsum(amounts, dtype=float)
    times = np.column_stack((series.starts, series.ends)).ravel()
    totals = np.column_stack((np.append(0, total[:-1]), total)).ravel()
    return np.asarray(np.interp(until, times, totals))


def whole_wh(wh: Floats) -> Ints:
    """Round so that every running total stays within half a Wh."""
    totals = np.rint(np.cumsum(wh)).astype(np.int64)
    return np.ediff1d(totals, to_begin=totals[:1])


def join_meters(series: list[Series], zone: tzinfo, notes: list[str]) -> list[Series]:
    """Return one series for each meter that runs beside the others of a member's quantity.

    One register in several files is one meter, and so are registers that take turns, as day and night do.
    """
    by_register: dict[str, list[Series]] = {}
    for one in series:
        by_register.setdefault(one.register, []).append(one)
    meters: list[Series] = []
    for every in by_register.values():
        parts = _best_quality(every, notes)
        register = _without_repeats(_chained(parts), parts, zone, notes)
        for index, meter in enumerate(meters):
            both = _chained([meter, register])
            if not len(_overlaps(both)) or _downloaded_twice(meter, register):
                pair = _best_quality([meter, register], notes)
                meters[index] = _without_repeats(_chained(pair), pair, zone, notes)
                break
        else:
            meters.append(register)
    return meters


def _best_quality(parts: list[Series], notes: list[str]) -> list[Series]:
    """Leave out each estimate for whose time another part has a better value."""
    if len(parts) == 1:
        return parts
    kept = []
    for part in parts:
        replaced = np.zeros(len(part.wh), dtype=bool)
        for rank in np.unique(part.quality[part.quality > 0]):
            for other in parts:
                if other.starts[0] < part.ends[-1] and part.starts[0] < other.ends[-1]:
                    better = (other.ends - other.starts) * (other.quality < rank)
                    replaced |= (part.quality == rank) & (within(other, better, part) > 0.5)
        if replaced.any():
            notes.append(
                f"{part.file}: {counted(int(replaced.sum()), 'estimate')} of {part.member}'s {part.quantity} "
                "replaced by better values"
            )
        kept += [] if replaced.all() else [part.take(~replaced)]
    return kept


def _chained(parts: list[Series]) -> Series:
    if len(parts) == 1:
        return parts[0]
    starts = np.concatenate([part.starts for part in parts])
    order = np.argsort(starts, kind="stable")
    ends, wh = np.concatenate([part.ends for part in parts]), np.concatenate([part.wh for part in parts])
    quality, step = np.concatenate([part.quality for part in parts]), max(part.step for part in parts)
    return replace(
        parts[0], starts=starts[order], ends=ends[order], wh=wh[order], step=step, quality=quality[order]
    )


def _overlaps(series: Series) -> Ints:
    return np.flatnonzero(series.starts[1:] < series.ends[:-1]) + 1


def _downloaded_twice(one: Series, other: Series) -> bool:
    """Tell whether two files cover different periods, and agree on every reading where they meet."""
    _, mine, theirs = np.intersect1d(one.starts, other.starts, assume_unique=True, return_indices=True)
    partly = 0 < len(mine) < min(len(one.wh), len(other.wh))
    agree = np.isclose(one.wh[mine], other.wh[theirs])
    # Files that name no meter are also one if they differ only where one has estimates.
    nameless = all(each.meter == PurePath(each.file).stem for each in (one, other))
    revised = nameless & (one.quality[mine] != other.quality[theirs])
    return bool(one.file != other.file and (partly or revised.any()) and (agree | revised).all())


def _without_repeats(series: Series, parts: list[Series], zone: tzinfo, notes: list[str]) -> Series:
    again = _overlaps(series)
    if not len(again):
        return series
    same = (series.starts[again] == series.starts[again - 1]) & (series.ends[again] == series.ends[again - 1])
    same &= np.abs(series.wh[again] - series.wh[again - 1]) < 1e-6
    when = series.starts[again[same.argmin()]]
    files = " and ".join(
        [part.file for part in parts if ((part.starts <= when) & (when < part.ends)).any()][:2]
    )
    if not same.all():
        raise InputError(
            f"{files} give different {series.quantity} for {series.member} at {local_text(when, zone)}; "
            "keep one, or if they are different meters, give each its own name"
            + "; if their times mark the ends of intervals, give --stamp end"
            * (len(again) == 1)
        )
    notes.append(
        f"{files} overlap: {counted(len(again), 'reading')} of {series.member}'s {series.quantity} counted "
        "once"
    )
    return series.take(np.delete(np.arange(len(series.wh)), again))
