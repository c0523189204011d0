"""The clock that a file names in words, with the user's zone to choose among a name's meanings."""

import re
from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo

from peerwatt.model.errors import InputError
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.tables.zone_names import LONG_NAME, SHORT_NAME, meanings
from peerwatt.readers.times.zones import listed_zone, parse_zone, standard_offset

_NO_LIKELIER = ("AST", "CST", "IST", "PT")
_WINTER = datetime(2025, 1, 15)
_SEASONS = (_WINTER, _WINTER.replace(month=7))
_SUMMER_TIME = re.compile("daylight|summer", re.IGNORECASE)
_IN_HEADER = re.compile(
    rf"\b(?=[A-Z]{{3}}|(?<=[(\[])..[)\]])(?:{SHORT_NAME})\b|(?<=_)(?!ist)(?=[A-Za-z]{{3}})(?i:{SHORT_NAME})\b"
    rf"|\b(?i:{LONG_NAME})\b|\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)(?:/[\w-]+)+"
)


def name_in(header: str) -> str:
    """Return the name of a clock in a header such as `Time (CET)`; empty if it has none."""
    # In `AEST/AEDT`, only the second says that the clock changes.
    return max(_IN_HEADER.findall(header), key=is_summer_time, default="")


def is_summer_time(name: str) -> bool:
    return bool(re.fullmatch(r"\w+DT|[CEW]EST|MESZ|BST", name, re.IGNORECASE) or _SUMMER_TIME.search(name))


def offset_in(text: str) -> str:
    """Return the `GMT` or `UTC+01:00` that a text ends with; empty if it has none."""
    found = re.search(r"\b(?:(?:UTC|GMT) ?[-+](?:0?\d|1[0-4])(?::?[0-5]\d)?|(?<!/)GMT)(?=[\s).]*$)", text)
    return found[0].replace(" ", "") if found else ""


def alike(zones: list[tzinfo | None]) -> bool:
    """Tell whether zones have one clock, in winter and in summer."""
    return len({zone and tuple(map(zone.utcoffset, _SEASONS)) for zone in zones}) == 1


def zone_called(name: str, told: tzinfo | None, file: str) -> tzinfo | None:
    """Return the zone called `Europe/Vienna`, `ET`, `Pacific Time` or `UTC+1`; None for any other name.

    Of the meanings of `IST`, it is the one on the clock of `told`, or else the only one near it.
    """
    if name and name == offset_in(name):
        # A local clock is often called by one of its offsets.
        fixed = parse_zone("UTC" if name == "GMT" else name)
        return told if told and fixed.utcoffset(None) in map(told.utcoffset, _SEASONS) else fixed
    zones = [*map(ZoneInfo, meanings(name))]
    if not zones:
        return listed_zone(name)
    if told is not None:
        if len(zones) > 1 and told.tzname(_WINTER) == name.upper():
            return told
        around = int(_WINTER.timestamp())
        apart = {zone: abs(standard_offset(zone, around) - standard_offset(told, around)) for zone in zones}
        # Parts of a region such as `Mountain` keep no summer time.
        changes = len({*map(told.utcoffset, _SEASONS)}) > 1
        if " " in name and not apart[zones[0]] and (changes or not _SUMMER_TIME.search(name)):
            return told
        for slack in (0, 2 * HOUR):
            if len(near := [zone for zone in zones if apart[zone] <= slack]) == 1:
                return near[0]
    if name.upper() not in _NO_LIKELIER:
        return zones[0]
    flags = " or ".join(f"--timezone {zone}" for zone in zones)
    doubt = f"which is not the clock of {told}" if told else "which several clocks are called"
    raise InputError(f"{file}: its times are in {name}, {doubt}; say which with {flags}")
