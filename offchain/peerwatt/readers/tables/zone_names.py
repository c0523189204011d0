"""The names that files give to clocks."""

import re

_CLOCKS = {
    "America/New_York": "EST EDT ET, Eastern, US Eastern",
    "America/Chicago": "CST CDT CT, Central",
    "America/Denver": "MST MDT MT, Mountain",
    "America/Los_Angeles": "PST PDT PT, Pacific",
    "America/Anchorage": "AKST AKDT, Alaska, Alaskan",
    "America/Halifax": "AST ADT, Atlantic",
    "America/St_Johns": "NST NDT, Newfoundland",
    "America/Phoenix": ", US Mountain",
    "America/Sao_Paulo": "BRT, Brasilia, E. South America",
    "Pacific/Honolulu": "HST, Hawaii, Hawaiian, Hawaii-Aleutian",
    "Europe/London": "BST, British, GMT",
    "Europe/Lisbon": "WET WEST PT, Western European",
    "Europe/Dublin": "IST, Irish",
    "Europe/Brussels": "CET CEST MEZ MESZ, Central European, Central Europe, W. Europe, Romance",
    "Europe/Athens": "EET EEST, Eastern European, E. Europe, FLE, GTB",
    "Europe/Moscow": "MSK, Moscow, Russian",
    "Africa/Johannesburg": "SAST, South Africa",
    "Asia/Jerusalem": "IST IDT, Israel",
    "Asia/Riyadh": "AST, Arab",
    "Asia/Kolkata": "IST, India, Indian",
    "Asia/Dhaka": "BST, Bangladesh",
    "Asia/Singapore": "SGT, Singapore",
    "Asia/Shanghai": "CST HKT, China, Taipei, Hong Kong",
    "Asia/Manila": "PST PHT, Philippine",
    "Asia/Tokyo": "JST, Japan, Tokyo",
    "Asia/Seoul": "KST, Korea, Korean",
    "Australia/Perth": "AWST, Australian Western, W. Australia",
    "Australia/Adelaide": "ACST ACDT, Australian Central, Cen. Australia",
    "Australia/Brisbane": "AEST EST, E. Australia",
    "Australia/Sydney": "AEDT AET, Australian Eastern, AUS Eastern",
    "Pacific/Auckland": "NZST NZDT NZT, New Zealand",
}
"""Each zone's abbreviations, and the regions that begin its long names. The likelier meaning comes first."""
_SHORT = [(name, zone) for zone, names in _CLOCKS.items() for name in names.split(",")[0].split()]
_REGIONS = {name.lower(): zone for zone, names in _CLOCKS.items() for name in names.split(", ")[1:]}
_SEASON = "(?: (?:standard|daylight|summer|prevailing))? time"

SHORT_NAME = "|".join(dict(_SHORT))
LONG_NAME = rf"(?:{'|'.join(map(re.escape, _REGIONS))}){_SEASON}"


def meanings(name: str) -> list[str]:
    """Return the zones that `IST` or `Eastern Standard Time` may stand for, in any letter case."""
    region = _REGIONS.get(re.sub(f"{_SEASON}$", "", name.lower())) if " " in name else None
    return [region] if region else [zone for short, zone in _SHORT if short == name.upper()]
