"""When each member takes part: from its first reading to its last."""

from itertools import pairwise

import numpy as np

from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Floats
from peerwatt.readers.meters.series import Series
from peerwatt.readers.tables.spelling import listed, shown, words
from peerwatt.readers.times.zones import local_text

_TOLD = 20


def span(series: list[Series]) -> tuple[int, int]:
    return int(min(one.starts[0] for one in series)), int(max(one.ends[-1] for one in series))


def seconds_within(stay: tuple[int, int], timeline: Timeline) -> Floats:
    """Return how much of each slot lies within the stay."""
    if stay[0] <= timeline.start and timeline.end <= stay[1]:
        return np.full(timeline.count, float(timeline.step))
    edges = timeline.start + timeline.step * np.arange(timeline.count + 1, dtype=float)
    return np.diff(edges.clip(*stay))


def describe(members: dict[str, list[Series]], timeline: Timeline) -> list[str]:
    """Return a note on those who join late or leave early."""
    stays = {member: span(series) for member, series in members.items()}
    alike: dict[str, list[str]] = {}
    for member, (first, last) in stays.items():
        since = [f"before {local_text(first, timeline.zone)}"] * (first >= timeline.start + timeline.step)
        until = [f"from {local_text(last, timeline.zone)} on"] * (last <= timeline.end - timeline.step)
        if since or until:
            alike.setdefault(" or ".join(since + until), []).append(member)
    notes = [
        f"{listed(names)}: no readings {when}, so taken as not taking part then, with zero energy"
        for when, names in alike.items()
    ]
    if len(notes) > _TOLD:
        notes[_TOLD:] = [
            f"{sum(map(len, list(alike.values())[_TOLD:])):,} more members join late or leave early"
        ]
    spelt: dict[str, list[str]] = {}
    for member in stays:
        spelt.setdefault(words(member), []).append(shown(member))
    notes += [
        f"{listed(names)} are taken as different members; if they are one, spell them alike"
        for names in [names for names in spelt.values() if len(names) > 1][:_TOLD]
    ]
    if len(stays) > 1 and all(one[1] <= other[0] for one, other in pairwise(sorted(stays.values()))):
        notes.append(
            f"{listed(list(stays))} never have readings at the same time; "
            "if they are one home, join them with --household NAME=A,B"
        )
    return notes
