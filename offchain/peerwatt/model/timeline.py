"""Consecutive time slots. Time is UTC seconds inside, and a slot is named by its start."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from itertools import pairwise

import numpy as np

from peerwatt.model.units import Ints

DAY = 86_400
MONTH = r"^[12]\d{3}-(0[1-9]|1[0-2])$"
MAX_SLOTS = 100
"""The most that a day-ahead round covers."""


@dataclass(frozen=True)
class Timeline:
    """`count` slots of `step` seconds from the Unix time `start`, shown to people in `zone`."""

    start: int
    step: int
    count: int
    zone: tzinfo = UTC

    @property
    def end(self) -> int:
        return self.start + self.step * self.count

    def overlaps(self, other: "Timeline") -> bool:
        return self.start < other.end and other.start < self.end

    def starts(self) -> Ints:
        return self.start + self.step * np.arange(self.count, dtype=np.int64)

    def time(self, slot: int) -> datetime:
        """Return the slot's start on the local clock."""
        return datetime.fromtimestamp(self.start + self.step * slot, self.zone)

    def times(self) -> tuple[datetime, ...]:
        return tuple(map(self.time, range(self.count)))

    def label(self, slot: int) -> str:
        return self.time(slot).isoformat(timespec="minutes")

    def part(self, slots: slice) -> "Timeline":
        first, stop, _ = slots.indices(self.count)
        return replace(self, start=self.start + first * self.step, count=stop - first)

    def rounds(self, size: int | None = None) -> list[slice]:
        """Cut each day into parts of `size` slots, or else into the fewest equal parts of at most `MAX_SLOTS`."""
        parts = []
        for day in self.days():
            length = day.stop - day.start
            step = size or math.ceil(length / math.ceil(length / MAX_SLOTS))
            parts += [slice(first, min(first + step, day.stop)) for first in range(day.start, day.stop, step)]
        return parts

    def days(self) -> list[slice]:
        """Return the slots of each local calendar day. A day with a clock change is shorter or longer."""
        dates = [time.date() for time in self.times()]
        firsts = [slot for slot in range(self.count) if slot == 0 or dates[slot] != dates[slot - 1]]
        return [slice(first, stop) for first, stop in pairwise([*firsts, self.count])]
