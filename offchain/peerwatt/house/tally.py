"""Turns counters and power readings into energy by time, which is Unix seconds."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from peerwatt.house.options import LONGEST_SILENCE
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Ints

_BIN_SECONDS = 300
_STEP_SECONDS = 60
"""Some counters move only once a minute."""


class _Sample(NamedTuple):
    time: float
    value: float


class Tally(BaseModel):
    """The net energy through one point.

    Attributes:
        bins: Wh by the start of each five minutes.
        last: Each source's newest sample.
        before_jump: Where a counter stood before it jumped, until it shows whether that was a glitch.
        heard, heard_since: The last sign of life, and the first after the last long silence.
    """

    bins: dict[int, float] = {}
    last: dict[str, _Sample] = {}
    before_jump: dict[str, _Sample] = {}
    heard: float = 0
    heard_since: float = 0

    def hear(self, time: float) -> None:
        if abs(time - self.heard) > LONGEST_SILENCE:
            self.heard_since = time
        self.heard = time

    def integrate(self, time: float, watts: float) -> None:
        """Each power holds until the next."""
        earlier, self.last["power"] = self.last.get("power"), _Sample(time, watts)
        if earlier and 0 < time - earlier.time <= LONGEST_SILENCE:
            self._add(earlier.time, time, earlier.value * (time - earlier.time) / 3_600)

    def count(self, counter: str, sign: int, time: float, wh: float, max_w: float) -> None:
        """A counter that falls, or rises faster than `max_w`, goes on from there, and the jump counts for nothing."""
        self.hear(time)
        last, self.last[counter] = self.last.get(counter), _Sample(time, wh)
        for earlier in filter(None, (self.before_jump.get(counter), last)):
            seconds = time - earlier.time
            if (
                not 0
                <= wh - earlier.value
                <= max_w * (min(max(seconds, 0), LONGEST_SILENCE) + _STEP_SECONDS) / 3_600
            ):
                continue
            if earlier is not last or wh > earlier.value:
                self.before_jump.pop(counter, None)
            if seconds <= LONGEST_SILENCE:
                self._add(min(earlier.time, time), time, sign * (wh - earlier.value))
            elif self.heard_since <= earlier.time and earlier is last:
                # The meter was alive all along, and tells of this counter only when it moves.
                self._add(time - _STEP_SECONDS, time, sign * (wh - earlier.value))
            return
        if last:
            self.before_jump.setdefault(counter, last)

    def take(self, slots: Timeline) -> Ints:
        """Return whole Wh by slot, which keep their sum, and forget all until the slots' end."""
        wh = np.zeros(slots.count)
        for start in [start for start in self.bins if start < slots.end]:
            wh[max(start - slots.start, 0) // slots.step] += self.bins.pop(start) * (start >= slots.start)
        return np.diff(np.rint(wh.cumsum()), prepend=0).astype(np.int64)

    def _add(self, since: float, until: float, wh: float) -> None:
        since = min(since, until - 0.001)
        for start in range(int(since // _BIN_SECONDS) * _BIN_SECONDS, int(np.ceil(until)), _BIN_SECONDS):
            part = (min(until, start + _BIN_SECONDS) - max(since, start)) / (until - since)
            self.bins[start] = self.bins.get(start, 0) + wh * part
