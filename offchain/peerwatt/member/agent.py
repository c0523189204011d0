"""What `peerwatt agent` hands to a market. A market lists its agents in `agent.AGENTS`."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from peerwatt.chain.node.keys import Key
from peerwatt.homes.battery import Batteries, Battery
from peerwatt.homes.home import Home
from peerwatt.member.account import Connection
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import Ints

Reader = Callable[[int], MeterData]
"""Reads one member's newest data, given the slot's length in seconds."""


@dataclass(frozen=True, kw_only=True)
class Brief:
    """None of this leaves the member's machine.

    Attributes:
        file: What `history` reads.
        readings: What passed the meter, where the member gives that apart from its history.
        meter_named: Whether the member gave that key, which a devnet otherwise supplies.
        max_lock: The most to risk in a round.
        preferences: The keys of `--set`.
        plan_file: Where to write what load and battery are to do.
    """

    file: Path
    history: Reader
    readings: Reader | None = None
    battery: Batteries
    stored_wh: Callable[[], float]
    meter: Key | None = None
    meter_named: bool = False
    max_lock: float
    forecast: str = "persistence"
    preferences: Mapping[str, float] = field(default_factory=dict)
    plan_file: Path | None = None
    _troubles: dict[str, str] = field(default_factory=dict)

    def home(self, slot_seconds: int) -> Home:
        return Home(Battery.of(self.battery, slot_seconds), self.stored_wh())

    def meter_readings(self) -> Reader | None:
        """What passed the grid connection. With a battery, the history does not show that."""
        if self.readings or not self.battery.kwh:
            return self.readings or self.history
        if self.meter_named:
            raise InputError("with a battery, load and PV are not what the meter shows; give --readings FILE")
        return None

    def past_days(self, timeline: Timeline, most: int = 1) -> tuple[Ints, Ints]:
        """Return load and generation by day and slot, as the last days measured would repeat. The newest is first."""
        data = self.history(timeline.step)
        known_until = min(data.timeline.end, timeline.start)
        if (days := min((known_until - data.timeline.start) // DAY, most)) < 1:
            raise InputError(
                f"the meter data holds less than a day before {timeline.label(0)} to forecast from"
            )
        sources = (
            known_until + (timeline.starts() - known_until) % DAY - DAY * np.arange(1, days + 1)[:, None]
        )
        columns = (sources - data.timeline.start) // timeline.step
        return data.load_wh[0, columns], data.pv_wh[0, columns]

    @contextmanager
    def attempt(self, task: str) -> Iterator[None]:
        """Log a task's trouble once, so that it stops no other."""
        try:
            yield
        except PeerwattError as error:
            if self._troubles.get(task) != str(error):
                logging.getLogger("peerwatt").warning("%s: %s", task, error)
            self._troubles[task] = str(error)


def measured(read: Reader, timeline: Timeline) -> MeterData | None:
    """Return the data of these slots, or None while some is missing."""
    data = read(timeline.step)
    first, offset = divmod(timeline.start - data.timeline.start, timeline.step)
    known = first >= 0 and not offset and timeline.end <= data.timeline.end
    return data.part(slice(first, first + timeline.count)) if known else None


class Working(Protocol):
    @property
    def address(self) -> str: ...

    @property
    def reports(self) -> bool:
        """Whether it hands in the meter's readings."""

    def step(self) -> None:
        """Do all that is due."""


class AgentKind(NamedTuple):
    """`start` is given the mechanism's name first. `flags` are those it heeds of --set, --plan and --forecast."""

    mechanisms: tuple[str, ...]
    start: Callable[[str, Connection, Key, Brief], Working]
    flags: tuple[str, ...]
