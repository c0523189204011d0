"""The wind market's reputations as they stood at any place on the chain."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from peerwatt.chain.community.connection import Community
from peerwatt.chain.node.events import Event, Fold
from peerwatt.markets.wind.maths.reputation import ProducerRecord, ProsumerRecords, Weights

_History = dict[tuple[str, str], list[Event]]
_SCORE_BITS = 24
_known: WeakKeyDictionary[Community, "Standings"] = WeakKeyDictionary()


class Standings:
    """Get one from `standings_of`."""

    def __init__(self, community: Community) -> None:
        market = community.markets["WindMarket"]
        *shares, trial_rounds = market.read("weights").values()
        named = zip(("accuracy", "completion", "renewal", "forfeit"), shares, strict=True)
        self.weights = Weights(**dict(named), trial_rounds=trial_rounds)

        def note(history: _History, event: Event) -> None:
            if event.address == market.address:
                history[event.name, event.args.get("prosumer") or event["producer"]].append(event)

        names = ("Delivered", "ProducerScored")
        self._history: Fold[_History] = Fold(community.events, names, lambda: defaultdict(list), note)

    def producer_around(self, round_id: int, producer: str) -> tuple[ProducerRecord, ProducerRecord]:
        """Return a producer's record before and after a round that scored it."""
        before, after = (
            ProducerRecord(score=event["score"], output_wh=event["outputWh"], rated_wh=event["ratedWh"])
            if event
            else ProducerRecord()
            for event in _around(self._history.current()["ProducerScored", producer], round_id)
        )
        return before, after

    def prosumers_around(
        self, round_id: int, prosumers: Sequence[str]
    ) -> tuple[ProsumerRecords, ProsumerRecords]:
        """Return prosumers' records before and after a round that scored each of them."""
        history = self._history.current()
        pairs = [_around(history["Delivered", each], round_id) for each in prosumers]
        return _records([pair[0] for pair in pairs]), _records([pair[1] for pair in pairs])

    def prosumers_at(self, places: dict[str, tuple[int, int]]) -> ProsumerRecords:
        """Return each prosumer's record just before its own place on the chain."""
        history, latest = self._history.current(), []
        for prosumer, place in places.items():
            events = history["Delivered", prosumer]
            count = bisect_left(events, place, key=lambda event: event.place)
            latest.append(events[count - 1] if count else None)
        return _records(latest)


def standings_of(community: Community) -> Standings:
    if community not in _known:
        _known[community] = Standings(community)
    return _known[community]


def _around(events: list[Event], round_id: int) -> tuple[Event | None, Event]:
    index = next(index for index in reversed(range(len(events))) if events[index]["round"] == round_id)
    return events[index - 1] if index else None, events[index]


def _records(events: Sequence[Event | None]) -> ProsumerRecords:
    standings = np.array([event["standing"] if event else 0 for event in events], dtype=np.int64)
    return ProsumerRecords(score=standings % 2**_SCORE_BITS, trials=standings >> _SCORE_BITS)
