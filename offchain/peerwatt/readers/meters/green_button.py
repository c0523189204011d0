"""Green Button: the Atom feed of the Energy Services Provider Interface (NAESB REQ.21)."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from xml.etree.ElementTree import Element, ParseError
from zoneinfo import ZoneInfo

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from peerwatt.model.errors import InputError
from peerwatt.readers.meters import counters, readings
from peerwatt.readers.meters.series import MeterFile
from peerwatt.readers.tables import limits
from peerwatt.readers.tables.sources import Source
from peerwatt.readers.tables.spelling import shown
from peerwatt.readers.tables.text import to_utf8
from peerwatt.readers.times.zones import fixed_zone

_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"1": "import", "19": "export", "4": "net"}
_SERVICES = {"1": "gas", "2": "water", "5": "heat"}
_COUNTERS = ("1", "3", "9")
_NORTH_AMERICA = {
    -4: "Halifax",
    -5: "New_York",
    -6: "Chicago",
    -7: "Denver",
    -8: "Los_Angeles",
    -9: "Anchorage",
}


@dataclass(frozen=True, eq=False)
class _Entry:
    """One resource of the feed, with its own address and those that it refers to."""

    resource: Element
    address: str
    related: tuple[str, ...]

    def field(self, name: str) -> str:
        return (self.resource.findtext(f".//{{*}}{name}") or "").strip()


def is_xml(source: Source) -> bool:
    return source.data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def read_green_button(source: Source) -> MeterFile:
    entries = _entries(source)
    if not entries.get("IntervalBlock"):
        raise InputError(
            f"{source.name} is XML or a web page with no Green Button readings; export the data as CSV"
        )
    file = MeterFile(source.name, "Green Button XML", zone=_zone(entries.get("LocalTimeParameters", [])))
    file.tell("Time", "Unix seconds, at each interval's start")
    points = entries.get("UsagePoint", [])
    blocks: dict[_Entry | None, list[_Entry]] = {}
    for block in entries["IntervalBlock"]:
        blocks.setdefault(_parent(block, entries.get("MeterReading", []), file), []).append(block)

    others = []
    for reading, own_blocks in blocks.items():
        point = _parent(reading or own_blocks[0], points, file)
        kind = _reading_type(reading, entries.get("ReadingType", []), file)
        service = (point.field("kind") if point else "") or "0"
        if service != "0" or kind.field("uom") not in _UNITS:
            others.append(_SERVICES.get(service, f"unit code {kind.field('uom') or 'none'}"))
            file.warn(f"left out readings of {others[-1]}, as not electricity")
        else:
            _add_series(own_blocks, kind, point.address.rpartition("/")[2] if point else "", file)
    if not file.series:
        what = f"readings of {others[0]}, not electricity" if others else "no readings"
        raise InputError(f"{source.name} holds {what}; download the electricity meter's interval data")
    if len({series.member for series in file.series}) == 1:
        file.series = [replace(series, member="") for series in file.series]
    return file


def _entries(source: Source) -> dict[str, list[_Entry]]:
    limits.check_size(source.name, len(source.data), limits.MAX_DOCUMENT_BYTES)
    text = re.sub(r"^\s*(<\?xml[^>]*>)?", "", to_utf8(source.data, source.name)[0].decode(), count=1)
    try:
        root = fromstring(text)
    except DefusedXmlException:
        raise InputError(
            f"{source.name} declares XML entities, which are not read; download it again"
        ) from None
    except ParseError as error:
        raise InputError(
            f"{source.name} is not a table or well-formed XML ({error}); download it again"
        ) from None
    entries: dict[str, list[_Entry]] = {}
    for entry in root.iterfind(".//{*}entry"):
        links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in entry.iterfind("{*}link")]
        address = next((href for rel, href in links if rel == "self"), "")
        related = tuple(href for rel, href in links if rel in ("related", "up"))
        for resource in entry.iterfind("{*}content/*"):
            entries.setdefault(resource.tag.rpartition("}")[2], []).append(_Entry(resource, address, related))
    return entries


def _parent(child: _Entry, candidates: list[_Entry], file: MeterFile) -> _Entry | None:
    if len(candidates) < 2:
        return next(iter(candidates), None)
    own = (child.address, child.address.rpartition("/")[0])
    for candidate in candidates:
        if child.address.startswith(candidate.address + "/"):
            return candidate
    for candidate in candidates:
        if set(candidate.related) & set(own):
            return candidate
    raise InputError(
        f"{file.name}: nothing links {shown(child.address)} to its meter; download one meter at a time"
    )


def _reading_type(reading: _Entry | None, kinds: list[_Entry], file: MeterFile) -> _Entry:
    linked = [kind for kind in kinds if reading and kind.address in reading.related] or kinds
    if len(linked) != 1:
        raise InputError(f"{file.name}: no ReadingType gives the readings' unit; download the file again")
    return linked[0]


def _zone(parameters: list[_Entry]) -> tzinfo:
    offset = parameters[0].field("tzOffset") if parameters else ""
    if not re.fullmatch(r"-?[0-4]?\d{1,4}", offset):
        return UTC
    city = _NORTH_AMERICA.get(int(offset) // 3600) if parameters[0].field("dstOffset") == "3600" else None
    return ZoneInfo(f"America/{city}") if city and not int(offset) % 3600 else fixed_zone(int(offset))


def _add_series(blocks: list[_Entry], kind: _Entry, member: str, file: MeterFile) -> None:
    quantity, unit = _FLOWS.get(kind.field("flowDirection") or "1"), _UNITS[kind.field("uom")]
    found = [reading for block in blocks for reading in block.resource.iterfind("{*}IntervalReading")]
    if not found or not quantity:
        file.warn("left out a meter reading that is empty, or neither import, export nor net")
        return
    try:
        starts, lengths = (
            np.array([int(r.findtext(f"{{*}}timePeriod/{{*}}{name}", "")) for r in found], dtype=np.int64)
            for name in ("start", "duration")
        )
        values = np.array([float(r.findtext("{*}value") or "nan") for r in found])
        values *= 10.0 ** int(kind.field("powerOfTenMultiplier") or 0)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{file.name}: a reading's start, duration or value is wrong ({error}); mend it"
        ) from None
    if starts.min() < 0 or starts.max() > 5e9 or lengths.min() < 0 or np.isnan(values).all():
        raise InputError(f"{file.name}: readings need a start in Unix seconds, a duration and a value")
    rows = np.arange(1, len(found) + 1, dtype=np.int32)
    stamped = readings.in_order(
        readings.Readings(quantity, member, starts, starts, values, rows, lengths), file
    )
    counts = kind.field("accumulationBehaviour") in _COUNTERS and unit == "Wh"
    if counts and counters.looks_like_counter(stamped.present().values, hinted=True):
        energy = readings.from_counter(replace(stamped, utc=stamped.utc + stamped.lengths), unit, file)
    else:
        energy = readings.from_intervals(stamped, unit, file, ends=False, fallback=0)
    readings.add_series(energy, member, quantity, "", stamped.title, file)
    file.tell("Values", f"{quantity}, in {unit}")
