"""The clock that a file names in words, with the user's zone to choose among a name's meanings."""

import re
from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo

from peerwatt.model.errors import InputError
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.tables.zone_names import LONG_NAME, SHORT_NAME, meanings
from peerwatt.readers.times.zones import listed_zone, standard_offset

_NO_LIKELIER = ("AST", "CST", "IST")
_WINTER = datetime(2025, 1, 15)
_SUMMER_TIME = re.compile("daylight|summer", re.IGNORECASE)
_IN_HEADER = re.compile(
    rf"\b(?=[A-Z]{{3}}|(?<=[(\[])..[)\]])(?:{SHORT_NAME})\b|(?<=_)(?!ist)(?=[A-Za-z]{{3}})(?i:{SHORT_NAME})\b"
    rf"|\b(?i:{LONG_NAME})\b|\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)(?:/[\w-]+)+"
)


def name_in(header: str) -> str:
    """Return the name of a clock in a header such as `Time (CET)`; empty if it has none."""
    # In `AEST/AEDT`, only the second says that the clock changes.
    return max(_IN_HEADER.findall(header), key=lambda name: name.upper().endswith("DT"), default="")


def zone_called(name: str, told: tzinfo | None, file: str) -> tzinfo | None:
    """Return the zone called `Europe/Vienna`, `ET` or `Pacific Time`; None for any other name.

    Of the meanings of `IST`, it is the one on the clock of `told`, or else the only one near it.
    """
    zones = [*map(ZoneInfo, meanings(name))]
    if not zones:
        return listed_zone(name)
    if told is not None:
        if len(zones) > 1 and told.tzname(_WINTER) == name.upper():
            return told
        around = int(_WINTER.timestamp())
        apart = {zone: abs(standard_offset(zone, around) - standard_offset(told, around)) for zone in zones}
        # Parts of a region such as `Mountain` keep no summer time.
        changes = told.utcoffset(_WINTER) != told.utcoffset(_WINTER.replace(month=7))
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
