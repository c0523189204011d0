"""Time zones: by name, by their clock changes, and from the offsets that a file shows."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.model.units import Ints

_FIRST_GUESSES = (
    *("Europe/Brussels", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)
_BLOCK = 364 * DAY


def parse_zone(name: str) -> tzinfo:
    """Return the zone called `Europe/Vienna`, `UTC` or `+01:00`, in any letter case."""
    name = name.strip()
    if name.upper() in ("UTC", "Z"):
        return UTC
    fixed = re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name, re.IGNORECASE)
    if fixed:
        return fixed_zone(int(fixed[1] + "1") * (int(fixed[2]) * 3600 + int(fixed[3] or 0) * 60))
    if re.fullmatch(r"[A-Z][a-z]+([/_][A-Z][a-z]+)+", name):
        with suppress(KeyError, ValueError, OSError):  # Listing every zone takes longer than a small file.
            return ZoneInfo(name)
    known, wanted = _zone_names(), name.lower().replace(" ", "_")
    if wanted in known:
        return ZoneInfo(known[wanted])
    near = [zone for zone in known if zone.endswith(f"/{wanted}")] or get_close_matches(wanted, known, n=1)
    mend = f"did you mean {known[near[0]]}?" if near else "give one such as Europe/Vienna or +01:00"
    raise InputError(f"the time zone {name!r} (--timezone) is not known; {mend}")


def listed_zone(name: str) -> tzinfo | None:
    """Return the zone called `Europe/Vienna`, in any letter case."""
    return ZoneInfo(_zone_names()[name.lower()]) if "/" in name and name.lower() in _zone_names() else None


def fixed_zone(offset: int) -> tzinfo:
    return timezone(timedelta(seconds=offset))


def standard_offset(zone: tzinfo, around: int) -> int:
    """Return the zone's winter offset from UTC, in seconds."""
    return min(_offset(zone, around + days * DAY) for days in (0, 120, 240))


def local_text(utc: int, zone: tzinfo) -> str:
    return datetime.fromtimestamp(int(utc), zone).isoformat(timespec="minutes")


def offsets_at(zone: tzinfo, utc: Ints) -> Ints:
    changes, offsets = _changes(zone, utc)
    return offsets[np.searchsorted(changes, utc, side="right")]


def instants(zone: tzinfo, wall: Ints) -> tuple[Ints, Ints]:
    """Return the UTC time of each clock reading by the offset before a change, and by the one after it.

    The first is less where the clock shows that time twice, and more where the clock skips it.
    """
    changes, offsets = _changes(zone, wall)
    if not len(changes):
        return wall - offsets[0], wall - offsets[0]
    latest = changes + np.maximum(offsets[:-1], offsets[1:])
    earliest = changes + np.minimum(offsets[:-1], offsets[1:])
    return (
        wall - offsets[np.searchsorted(latest, wall, side="right")],
        wall - offsets[np.searchsorted(earliest, wall, side="right")],
    )


def zone_showing(utc: Ints, offset: Ints) -> tzinfo:
    """Return a zone whose clock has the given offsets at the given times, or UTC if none does."""
    if (offset == offset[0]).all():
        return fixed_zone(int(offset[0]))
    for zone in _all_zones():
        if _offset(zone, int(utc[0])) == offset[0] and (offsets_at(zone, utc) == offset).all():
            return zone
    return UTC


@cache
def zones_repeating(wall: int) -> tuple[str, ...]:
    """Return a few zones whose clock shows this time twice, the likeliest first."""
    time = datetime.fromtimestamp(wall, UTC)

    def repeats(name: str) -> bool:
        first, second = (time.replace(tzinfo=ZoneInfo(name), fold=fold).utcoffset() for fold in (0, 1))
        return (first or timedelta()) > (second or timedelta())

    likely = tuple(filter(repeats, (*_FIRST_GUESSES, "Europe/Lisbon", "Europe/Dublin")))
    return likely or tuple(filter(repeats, _zone_names().values()))[:4]


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime"})}


def _all_zones() -> Iterator[tzinfo]:
    yield from map(ZoneInfo, _FIRST_GUESSES)
    yield from map(ZoneInfo, _zone_names().values())


def _offset(zone: tzinfo, utc: int) -> int:
    return int((datetime.fromtimestamp(utc, zone).utcoffset() or timedelta()).total_seconds())


def _changes(zone: tzinfo, times: Ints) -> tuple[Ints, Ints]:
    """Return the UTC times of the clock changes around `times`, and the offsets before and after each."""
    blocks = range(max(int(times.min()) - DAY, 0) // _BLOCK, (int(times.max()) + DAY) // _BLOCK + 1)
    changes = [change for block in blocks for change in _changes_in(zone, block)]
    offsets = [_offset(zone, utc) for utc in (blocks[0] * _BLOCK, *changes)]
    return np.array(changes, dtype=np.int64), np.array(offsets, dtype=np.int64)


@cache
def _changes_in(zone: tzinfo, block: int) -> list[int]:
    changes = []
    for week in range(block * _BLOCK, (block + 1) * _BLOCK, 7 * DAY):
        before, after = week, week + 7 * DAY
        if _offset(zone, before) != _offset(zone, after):
            while after - before > 1:
                middle = (before + after) // 2
                if _offset(zone, middle) == _offset(zone, before):
                    before = middle
                else:
                    after = middle
            changes.append(after)
    return changes
