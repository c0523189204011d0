"""Dates and times as people and programs write them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from peerwatt.model.timeline import DAY
from peerwatt.model.units import Bools, Ints
from peerwatt.readers.tables.spelling import words
from peerwatt.readers.tables.zone_names import LONG_NAME, SHORT_NAME

HOUR = 3_600
NONE = -(2**62)
"""Stands in an array of seconds where there is no value."""

_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25_569
_MONTHS = (
    *("jan gen ene", "feb fev", "mar maa mrt mrz", "apr avr abr", "may mai mei mag", "jun juin giu"),
    *("jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic"),
)
_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2},
    **{"eet": 2, "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "cst": -6, "akst": -9, "akdt": -8},
    **{"awst": 8, "acst": 9.5, "acdt": 10.5, "jst": 9, "kst": 9, "hst": -10, "sast": 2, "msk": 3},
}
_NO_OFFSET = "|".join(name for name in SHORT_NAME.lower().split("|") if name not in _ZONES)
ZONE_NAME = re.compile(
    rf"(?<=[\dm])(?: \(?| ?\[)([a-z]+(?:/[a-z_-]+)+|{_NO_OFFSET}|{LONG_NAME})[)\]]?$", re.IGNORECASE
)
"""A zone after a time, whose offset depends on the date."""
_NAME = r"[^\W\d_]{3,10}\.?"
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:(?:[ab]?:|[.h])(?P<minute>\d\d|(?<=:)\d(?= [ap]m))"
    r"(?:[:.](?P<second>\d\d)(?P<part>[.,]\d+)?)?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr|uur|h)?"
)
_TIME_OF_DAY = re.compile(
    rf"{_CLOCK}(?: (?:{'|'.join(_ZONES)}|{_NO_OFFSET}|{LONG_NAME}|[a-z]+(?:/[a-z_-]+)+)|z| ?[-+]\d\d:\d\d)?"
)
_WEEKDAY = r"[^\W\d_]{2,12}(?:-feira)?\.?"
_REST = (
    rf"(?:,? (?:\({_WEEKDAY}\)|{_WEEKDAY}(?= \d)))?(?:(?:t|,? |_|:| - | (?:[aà]t?|klo?\.?|um) ){_CLOCK}"
    rf" ?\(?(?P<zone>{'|'.join(_ZONES)})?(?:dst)?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\)?(?:\[\w+\]|(?<=[-+]\d{4}) \([^()\d]+\))?)?"
)
_DATES = [
    re.compile(rf"(?:{_WEEKDAY},? )??{pattern}{_REST}")
    for pattern in (
        r"(?P<year>\d{4})[-/.] ?(?P<month>\d\d?)[-/.] ?(?P<day>\d\d?)\.?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)(?P<either>[-/.]) ?(?P<month>\d\d?)(?P=either) ?(?P<year>\d{4}|\d\d)",
        rf"(?P<day>\d\d?)(?:\.|st|nd|rd|th|er)?[-/ ]?(?P<month>{_NAME})[-/ ]?(?P<year>\d{{4}}|\d\d)",
        rf"(?P<month>{_NAME}) (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{{4}})",
    )
]
_PLAIN_ISO = re.compile(r"20\d\d-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:\d\d)?)?")
_DAY_AND_REST = r"^(?P<day>\d+[-/.]\d+[-/.]\d+)(?P<rest>[T ].*)$"
_COMPACT = re.compile(r"^((?:19|20)\d{6})[t ]?(\d\d)(\d\d)?(\d\d)?(?=$|[-+z])")
_RESPELT = (
    (re.compile(r"^(\D+ \d\d?) (\d\d:\d\d:\d\d(?: [a-z]+)?) (\d{4})$"), r"\1 \3 \2"),
    (re.compile(r"^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? ([^:]+)$"), r"\2 \1"),
    (re.compile(r"^(\d{4}-\d\d-\d\d)[t ](\d\d)(z?)$"), r"\1 \2:00\3"),
    (re.compile(r"^(\d\d?/\d\d?/\d{4}) (\d\d)[*x]?$"), r"\1 \2:00"),
    (re.compile(r" de (\w+) de "), r" \1 "),
    (re.compile(r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]"), r"\1-\2-\3"),
    (re.compile(r"^(\d{4})[-_](\d\d)[-_](\d\d)[-_ t](\d\d)[-_](\d\d)(?:[-_]00)?$"), r"\1-\2-\3 \4:\5"),
    (re.compile(r"(:\d\d(?:\.\d+)? ?[-+]\d\d:?\d\d) [a-z]{3,4}$"), r"\1"),
    (re.compile(r"(coordinated universal|greenwich mean) time$"), "utc"),
    (ZONE_NAME, ""),
)
"""Stamps in other spellings, such as with the year last, the time first, or an hour with no minutes."""
_ISO_RANGE = re.compile(r"([\d-]{10}T[^/]+)/[\d-]{10}T[^/]+")
_RANGE = re.compile(
    r"(.*?\d:\d\d\S*?(?: ?[ap]m)?(?: \(\w+\))?)"
    r"(?: (?:[-–]|to|bis|tot|til|t/m) | ?[-–~～〜] ?(?=\d\d?:\d\d$))(.*\d:\d\d.*)",
    re.I,
)


class Stamp(NamedTuple):
    """Seconds since 1970 on the file's own clock, for either order of day and month, and the UTC offset."""

    day_first: int
    month_first: int
    offset: int


@lru_cache(maxsize=1 << 18)
def parse_stamp(text: str) -> Stamp | None:
    """Read a date with or without a time. The files of one folder mostly share their stamps."""
    if len(text) < 6 or (":" in text and _TIME_OF_DAY.fullmatch(text)):
        return None
    if _PLAIN_ISO.fullmatch(text):
        with suppress(ValueError):
            time = datetime.fromisoformat(text)
            wall = (time.toordinal() - _EPOCH) * DAY + time.hour * HOUR + time.minute * 60 + time.second
            wall += time.microsecond >= 500_000
            ahead = time.utcoffset()
            return Stamp(wall, wall, NONE if ahead is None else int(ahead.total_seconds()))
    text = " ".join(unicodedata.normalize("NFKC", text).lower().replace("−", "-").split())
    text = _COMPACT.sub(lambda m: f"{m[1]}t{m[2]}:{m[3] or '00'}:{m[4] or '00'}", text)
    for pattern, usual in _RESPELT:
        text = pattern.sub(usual, text)
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None)
    if not match:
        return None
    clock = _seconds(match) if match["hour"] else 0
    if clock is None:
        return None
    year, month, day = int(match["year"]), _month(match["month"]), int(match["day"])
    if len(match["year"]) == 2:
        year += 2000 if year < 70 else 1900
    day_first = month_first = _at(year, month, day, clock)
    if either := match.groupdict().get("either"):
        month_first = NONE if either == "." and day_first != NONE else _at(year, day, month, clock)
    if day_first == month_first == NONE:
        return None
    return Stamp(day_first, month_first, _offset(match))


def parse_stamps(cells: pa.Array) -> Ints:
    """Return a row like `Stamp` for each cell, all `NONE` if it is no date.

    The usual stamps share their dates and their times of day, each of which is read only once.
    """
    halves = pc.extract_regex(cells, _DAY_AND_REST)
    days, rests = (halves.field(half).dictionary_encode() for half in (0, 1))
    stamps = stamp_rows(map(parse_stamp, days.dictionary.to_pylist()))[days.indices.to_numpy()]
    clocks = stamp_rows(parse_stamp(rest and f"2000-01-01{rest}") for rest in rests.dictionary.to_pylist())
    since, _, offset = clocks[rests.indices.to_numpy()].T
    stamps[:, :2] += (stamps[:, :2] != NONE) * (since - _at(2000, 1, 1, 0))[:, None]
    stamps[:, 2] = offset
    if (others := since == NONE).any():
        stamps[others] = stamp_rows(map(parse_stamp, cells.filter(others).to_pylist()))
    return stamps


def stamp_rows(stamps: Iterable[Stamp | None]) -> Ints:
    return np.fromiter(chain(*(stamp or (NONE,) * 3 for stamp in stamps)), np.int64).reshape(-1, 3)


def undated(stamps: Ints) -> Bools:
    return np.asarray((stamps[:, 0] == NONE) & (stamps[:, 1] == NONE))


def parse_count(text: str) -> Stamp | None:
    """Read a time given as a number: a spreadsheet's days, or Unix seconds to nanoseconds."""
    if not re.fullmatch(r"\d{5,19}([.,]\d+)?", text):
        return None
    count = float(text.replace(",", "."))
    if _SPREADSHEET_EPOCH < count < 80_000:
        wall = round((count - _SPREADSHEET_EPOCH) * DAY / 60) * 60
        return Stamp(wall, wall, NONE)
    for scale in (1, 1e3, 1e6, 1e9):
        if 3e8 < count / scale < 5e9:
            return Stamp(round(count / scale), round(count / scale), 0)
    return None


def parse_clock(text: str) -> int | None:
    """Return the seconds from midnight to a time of day, up to 24:00."""
    match = _TIME_OF_DAY.fullmatch(" ".join(text.lower().split()))
    return _seconds(match) if match and not re.fullmatch(r"\d+\.\d+", text) else None


def range_start(text: str) -> str | None:
    """Return the first half of `00:00 - 00:15`, with or without dates, or of ISO's `start/end`; else None."""
    if "/2" in text and (iso := _ISO_RANGE.fullmatch(text)):
        return iso[1]
    match = _RANGE.fullmatch(text := " ".join(text.split()))
    if (hours := re.fullmatch(r"([012]?\d) ?[-–] ?([012]?\d)", text)) and (
        int(hours[2]) - int(hours[1])
    ) % 24 == 1:
        return f"{hours[1]}:00"
    if halves := re.fullmatch(r"(.*\d ?[ap]m) ?(?:[-–]|to) ?\d\d? ?[ap]m", text, re.IGNORECASE):
        return halves[1]
    if not match or (" " not in text and parse_clock(match[1]) is None):
        return None
    # In "2024-01-01 00:00-08:00" the second half is an offset; a range ends within an hour of its start.
    if parse_stamp(text) and " - " not in text:
        start, end = parse_clock(match[1].split()[-1]), parse_clock(match[2])
        if start is None or end is None or (end - start) % DAY not in (300, 600, 900, 1800, HOUR):
            return None
    return match[1]


def _seconds(match: re.Match[str]) -> int | None:
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = hour * HOUR + minute * 60 + second + ((match["part"] or ".0")[1] >= "5")
    return seconds if minute < 60 and second < 60 and seconds <= DAY else None


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    name = words(text)
    return next((n for n, starts in enumerate(_MONTHS, 1) if name.startswith(tuple(starts.split()))), 0)


def _at(year: int, month: int, day: int, clock: int) -> int:
    try:
        return (date(year, month, day).toordinal() - _EPOCH) * DAY + clock if 1970 <= year < 2200 else NONE
    except ValueError:
        return NONE


def _offset(match: re.Match[str]) -> int:
    if match["sign"]:
        seconds = int(match["hours"]) * HOUR + int(match["minutes"] or 0) * 60
        return -seconds if match["sign"] == "-" else seconds
    return int(_ZONES[match["zone"]] * HOUR) if match["zone"] else NONE
