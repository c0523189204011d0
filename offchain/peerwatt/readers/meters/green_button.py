"""Green Button: the Atom feed of the Energy Services Provider Interface (NAESB REQ.21)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.readers.meters import counters, echoes, readings
from peerwatt.readers.meters.series import ESTIMATE, MeterFile, NotElectricity, Series
from peerwatt.readers.tables.spelling import shown
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.times.zones import fixed_zone

_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"1": "import", "19": "export", "4": "net"}
_SERVICES = {"1": "gas", "2": "water", "5": "heat"}
_COMMODITIES = {"7": "gas", "8": "gas", "9": "water", "10": "heat", "11": "water", "12": "heat"}
_ESTIMATES = ("8", "9", "12")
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
        return (self.resource.findtext(f".//{name}") or "").strip()


def read_green_button(name: str, root: Element) -> MeterFile:
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    entries = _entries(root)
    if not entries.get("IntervalBlock"):
        raise InputError(
            f"{name} is XML or a web page with no Green Button or SDAT readings; export the data as CSV"
        )
    file = MeterFile(name, "Green Button XML", zone=_zone(entries.get("LocalTimeParameters", [])))
    file.tell("Time", "Unix seconds, at each interval's start")
    points = entries.get("UsagePoint", [])
    blocks: dict[_Entry | None, list[_Entry]] = {}
    for block in entries["IntervalBlock"]:
        blocks.setdefault(_parent(block, entries.get("MeterReading", []), file), []).append(block)

    others = []
    wanted: list[tuple[list[_Entry], _Entry, str]] = []
    for reading, own_blocks in blocks.items():
        point = _parent(reading or own_blocks[0], points, file)
        kind = _reading_type(reading, entries.get("ReadingType", []), file)
        service = (point.field("kind") if point else "") or "0"
        commodity = _SERVICES.get(service) or _COMMODITIES.get(kind.field("commodity"))
        if commodity or service != "0" or kind.field("uom") not in _UNITS:
            others.append(commodity or f"unit code {kind.field('uom') or 'none'}")
            file.warn(f"left out readings of {others[-1]}, as not electricity")
        else:
            wanted.append((own_blocks, kind, point.address.rpartition("/")[2] if point else ""))
    nets: list[Series] = []
    in_wh = {(member, kind.field("flowDirection")) for _, kind, member in wanted if kind.field("uom") == "72"}
    for own_blocks, kind, member in wanted:
        if kind.field("uom") != "72" and (member, kind.field("flowDirection")) in in_wh:
            file.warn("left out readings of power, as energy is given")
            continue
        known = len(file.series)
        _add_series(own_blocks, kind, member, file)
        nets += file.series[known:] if _FLOWS.get(kind.field("flowDirection")) == "net" else []
    echoes.drop_net(file, nets)
    if not file.series:
        what = f"readings of {others[0]}, not electricity" if others else "no readings"
        raise NotElectricity(f"{name} holds {what}; download the electricity meter's interval data")
    if len({series.member for series in file.series}) == 1:
        file.series = [replace(series, member="") for series in file.series]
    return file


def _entries(root: Element) -> dict[str, list[_Entry]]:
    entries: dict[str, list[_Entry]] = {}
    for entry in root.iterfind(".//entry"):
        links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in entry.iterfind("link")]
        address = next((href for rel, href in links if rel == "self"), "")
        address = address or next((f"{href}/" for rel, href in links if rel == "up"), "")
        related = tuple(href for rel, href in links if rel in ("related", "up"))
        for resource in entry.iterfind("content/*"):
            entries.setdefault(resource.tag, []).append(_Entry(resource, address, related))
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
    found = [reading for block in blocks for reading in block.resource.iterfind("IntervalReading")]
    if not found or not quantity:
        file.warn("left out a meter reading that is empty, or neither import, export nor net")
        return
    try:
        periods = [period for block in blocks for period in _periods(block.resource, kind)]
        starts, lengths = np.array(periods, dtype=np.int64).T
        values = np.array([float(r.findtext("value") or "nan") for r in found])
        values *= 10.0 ** int(kind.field("powerOfTenMultiplier") or 0)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{file.name}: a reading's start, duration or value is wrong ({error}); mend it"
        ) from None
    if starts.min() < 0 or starts.max() > 5e9 or lengths.min() < 0 or np.isnan(values).all():
        raise InputError(f"{file.name}: readings need a start in Unix seconds, a duration and a value")
    rows = np.arange(1, len(found) + 1, dtype=np.int32)
    marks = [any((mark.text or "").strip() in _ESTIMATES for mark in r.iter("quality")) for r in found]
    every = readings.Readings(
        quantity, member, starts, starts, values, rows, lengths, np.int8(ESTIMATE) * np.array(marks)
    )
    # One meter reading may hold its days beside its hours.
    resolutions = np.minimum(lengths, HOUR + 1)
    for resolution in np.unique(resolutions[~np.isnan(values)]):
        stamped = readings.in_order(every.take(resolutions == resolution), file)
        counts = kind.field("accumulationBehaviour") in _COUNTERS and unit == "Wh"
        if counts and counters.looks_like_counter(stamped.present().values, hinted=True):
            energy = readings.from_counter(replace(stamped, utc=stamped.utc + stamped.lengths), unit, file)
        else:
            energy = readings.from_intervals(stamped, unit, file, ends=False, fallback=0)
        readings.add_series(energy, member, quantity, "", stamped.title, file)
    file.tell("Values", f"{quantity}, in {unit}")


def _periods(block: Element, kind: _Entry) -> Iterator[tuple[int, int]]:
    """Yield each reading's start and length. One with no `timePeriod` follows the one before, or begins its block."""
    found = block.findall("IntervalReading")
    start = block.findtext("interval/start")
    length = kind.field("intervalLength") or int(block.findtext("interval/duration") or 0) // max(
        len(found), 1
    )
    for reading in found:
        own = {part.tag: part.text for period in reading.findall("timePeriod") for part in period}
        start = own.get("start") or start
        if start is None:
            raise ValueError("neither it nor its block has a start")
        period = int(start), int(own.get("duration") or length)
        start = str(sum(period))
        yield period
