"""Delivery scores as they stood at any place on the chain."""

from bisect import bisect_left
from collections import defaultdict

from peerwatt.chain.node.events import Event, EventIndex, Fold
from peerwatt.model.delivery import FULL_SCORE

_Changes = dict[tuple[str, int], list[tuple[tuple[int, int], int]]]


class Scores:
    def __init__(self, events: EventIndex) -> None:
        self._changes: Fold[_Changes] = Fold(events, ("Scored",), lambda: defaultdict(list), _note)

    def before(self, place: tuple[int, int], market: str, member_indices: list[int]) -> list[int]:
        changes, scores = self._changes.current(), []
        for index in member_indices:
            own = changes.get((market, index), [])
            count = bisect_left(own, (place, 0))
            scores.append(own[count - 1][1] if count else FULL_SCORE)
        return scores


def _note(changes: _Changes, event: Event) -> None:
    entries = (word >> shift & 2**64 - 1 for word in event["scores"] for shift in (192, 128, 64, 0))
    for entry in filter(None, entries):
        changes[event["market"], entry >> 32].append((event.place, entry & 2**32 - 1))
