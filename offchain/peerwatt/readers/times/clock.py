"""From a file's own clock to UTC, through both clock changes."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np
from numpy.typing import NDArray

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.model.units import Bools, Ints
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.times.zones import (
    fixed_zone,
    instants,
    local_text,
    offsets_at,
    parse_zone,
    standard_offset,
    zones_repeating,
)

_SUNDAY = 3
_CHANGE_MONTHS = (3, 4, 10, 11)
_STANDARD = re.compile(
    r"(A[CEK]?|[ECMP]|NZ?)ST|[CEW]ET|MEZ|GMT|(GMT|UTC)[-+].*|(?!GMT).* standard time", re.IGNORECASE
)


@dataclass(frozen=True)
class Clock:
    """The clock of a file whose times carry no offset.

    Attributes:
        ends: Whether times mark the ends of intervals.
        warning: What the user must know about the choice of `zone`.
    """

    file: str
    zone: tzinfo
    ends: bool = False
    warning: str = ""

    def to_utc(self, wall: Ints, rows: NDArray[np.int32]) -> tuple[Ints, Bools]:
        """Return the UTC times of one series, given in the file's order, and which of them exist.

        Of two equal readings in the hour that the clock repeats, the one logged first is summer time.
        """
        backwards = (np.diff(wall) < 0).sum() > (np.diff(wall) > 0).sum()
        order = slice(None, None, -1 if backwards else 1)
        # The interval that ends at a change is stamped by the old clock in some files, by the new in others.
        utc, exists = self._place(wall[order], 0)
        if self.ends and (not exists.all() or (utc - wall[order] != utc[0] - wall[order][0]).any()):
            utc, exists = min((utc, exists), self._place(wall[order], 1), key=lambda t: _faults(*t))
        self._refuse_repeated_hour(wall, utc[order], exists[order], rows)
        return utc[order], exists[order]

    def lists_once(self, wall: Ints, utc: Ints) -> bool:
        """Tell whether a series runs through the repeated hour as though the clock had not changed."""
        shown, elapsed = np.abs(np.diff(wall)), np.abs(np.diff(utc))
        return bool(((elapsed - shown == HOUR) & (shown > 0) & (shown <= HOUR)).any())

    def _place(self, wall: Ints, early: int) -> tuple[Ints, Bools]:
        first, second = instants(self.zone, wall - early)
        utc = first + early
        twice = np.flatnonzero(first < second)
        for day in np.unique(wall[twice] // DAY):
            rows = twice[wall[twice] // DAY == day]
            later = rows[_second_time_round(wall[rows].tolist())]
            utc[later] = second[later] + early
        return utc, first <= second

    def _refuse_repeated_hour(self, wall: Ints, utc: Ints, exists: Bools, rows: NDArray[np.int32]) -> None:
        if (np.diff(utc) > 0).all():
            return
        order = np.flatnonzero(exists)[np.argsort(utc[exists], kind="stable")]
        again = order[1:][np.diff(utc[order]) == 0]
        night = _at_a_change(wall[again])
        alone = night & ~np.isin(wall[again] // DAY, wall[again[~night]] // DAY)
        first, second = instants(self.zone, wall) if alone.any() else (utc, utc)
        for index in again[alone & (first == second)[again]][:1]:
            if mend := repeated_hour_mend(int(wall[index])):
                but = "" if self.zone is UTC else f", but {self.zone} has none then"
                raise InputError(
                    f"{self.file}, row {rows[index]}: {wall_text(wall[index])} comes twice, "
                    f"as at a clock change{but}; {mend}"
                )


def repeated_hour_mend(wall: int) -> str:
    """Return the flag for a zone that explains why a time comes twice; empty if none does."""
    first, *others = zones_repeating(wall) or [""]
    return first and f"name the meter's zone, such as --timezone {first}" + (
        f" (or {', '.join(others)})" if others else ""
    )


def choose_clock(file: str, zone: tzinfo | None, used: Ints, *, ends: bool = False) -> Clock:
    """Choose the clock for a file that holds something other than blanks and zeros at the times `used`."""
    if zone is None:
        warning = "its times name no zone and are taken as UTC; --timezone sets the local clock"
        return Clock(file, UTC, ends, warning)
    if len(used):
        skipped = np.greater(*instants(zone, used))
        if skipped.any() and (not ends or np.greater(*instants(zone, used - 1)).any()):
            standard = fixed_zone(standard_offset(zone, int(used[0])))
            warning = (
                f"it has values at {wall_text(used[skipped.argmax()])}, which the clock of {zone} skips, "
                f"so its times are taken as {standard} all year"
            )
            return Clock(file, standard, ends, warning)
    return Clock(file, zone, ends)


def held_to_name(clock: Clock, name: str, wall: Ints, told: tzinfo | None) -> Clock:
    """`EST` may be standard time all year, or the local clock. Only a clock change shows which."""
    if not _STANDARD.fullmatch(name) or clock.warning:
        return clock
    times, counts = np.unique(wall, return_counts=True)
    first, second = instants(clock.zone, times)
    offsets, winter = offsets_at(clock.zone, first), standard_offset(clock.zone, int(times[0]))
    twice, standard = first < second, fixed_zone(winter)
    again = twice | np.less(*instants(clock.zone, times - 1))  # Ends may be stamped by the old clock.
    changes = (np.diff(offsets) > 0).any() or (counts[again] > np.median(counts)).any()
    said = parse_zone(name) if name[-1].isdigit() else standard
    if changes or (offsets == winter).all() or said != standard:
        return clock
    if told == standard:
        return replace(clock, zone=standard)
    if twice.any():
        warning = f"it says {name} and no hour comes twice, so its times are taken as {standard} all year"
        return replace(clock, zone=standard, warning=warning)
    warning = f"it says {name}, but its times are taken as summer time in {clock.zone}"
    return replace(clock, warning=f"{warning}; if its clock never changes, give --timezone {standard}")


def wall_text(wall: int) -> str:
    return local_text(wall, UTC)[:16].replace("T", " ")


def _second_time_round(walls: list[int]) -> list[bool]:
    seen: dict[int, int] = {}
    later, turned = [], False
    for before, wall in zip([walls[0], *walls], walls, strict=False):
        turned = turned or wall < before
        seen[wall] = seen.get(wall, 0) + 1
        later.append(seen[wall] % 2 == 0 if walls.count(wall) > 1 else turned)
    return later


def _faults(utc: Ints, exists: Bools) -> int:
    """Count the times that do not exist and the breaks in the rhythm of the others."""
    return int((~exists).sum()) * 4 + int(np.count_nonzero(np.diff(np.sort(utc[exists]), n=2)))


def _at_a_change(wall: Ints) -> Bools:
    """Tell the Sunday nights on which some zone sets its clocks back."""
    days = wall // DAY
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    night = (wall % DAY >= HOUR) & (wall % DAY <= 4 * HOUR)
    return np.asarray((days % 7 == _SUNDAY) & night & np.isin(month, _CHANGE_MONTHS))
