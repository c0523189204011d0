"""The report of an Austrian energy community, from the EDA portal: a few columns for each metering point."""

import re
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.readers.meters import readings
from peerwatt.readers.meters.layout import Renaming
from peerwatt.readers.meters.series import ALLOCATED, ESTIMATE, SUBSTITUTE, MeterFile
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.cells import Sheet
from peerwatt.readers.tables.column import Column, Notation
from peerwatt.readers.tables.header import Header
from peerwatt.readers.tables.numbers import parse_number
from peerwatt.readers.tables.spelling import counted, key, listed, shown
from peerwatt.readers.tables.stamps import parse_count, parse_stamp
from peerwatt.readers.tables.table import raw_table, without_asides
from peerwatt.readers.times.clock import choose_clock
from peerwatt.readers.times.columns import read_times

_POINT, _CODE = "meteringpointid", "metercode"
_QUANTITIES = {
    "import": re.compile(r"gesamtverbrauch|verbrauchl(au)?tmessung(?!entsprechend)|11190g01(?!t)"),
    "export": re.compile(
        r"gesamtegemeinschaftlicheerz|erzeugungl(au)?tmessung(?!entsprechend)|11290g01(?!t)"
    ),
    ALLOCATED: re.compile(r"eigendeckung(?!auserneuerbar)|11290g03(?!r)"),
}
_QUALITIES = {"": 0, "L1": 0, "L2": SUBSTITUTE}


class _Block(NamedTuple):
    """One column of a metering point, with the column of its quality and the sum that the report gives."""

    point: str
    values: Column
    quality: Column | None
    total: str


def is_eda(sheet: Sheet) -> bool:
    return {_POINT, _CODE} <= {key(row[0]) for row in sheet.head[:40] if row}


def read_eda(sheet: Sheet, notation: Notation, zone: tzinfo | None, renaming: Renaming) -> MeterFile:
    time, blocks = _blocks(sheet, notation)
    zone = zone or ZoneInfo("Europe/Vienna")
    file = MeterFile(sheet.name, f"EDA report in {sheet.form}, {counted(len(time.rows), 'row')}", zone=zone)
    times = read_times(time)
    clock = choose_clock(sheet.name, zone, times.wall)
    if times.offset is None and clock.warning:
        file.warn(clock.warning)
    utc = clock.to_utc(times.wall, time.rows)[0] if times.offset is None else times.wall - times.offset
    stamps = readings.Readings("", "", utc, times.wall, np.zeros(len(utc)), time.rows, np.zeros_like(utc))
    file.tell("Time", f"the first column, on the clock of {clock.zone}")
    file.tell("Stamps", "each interval's start")

    points: dict[str, list[_Block]] = {}
    for block in blocks:
        points.setdefault(block.point, []).append(block)
    for own in points.values():
        chosen = _chosen(own, renaming, file)
        for block, quantity in chosen:
            _add_series(block, quantity, stamps, file)
    read = {series.member for series in file.series if series.quantity != ALLOCATED}
    if not read:
        raise InputError(f"{sheet.name} has no readings of any metering point; download another period")
    file.series = [series for series in file.series if series.member in read]
    if empty := [point for point in points if point not in read]:
        file.warn(f"left out {listed(empty)}, as without readings")
    file.tell("Members", "by 'MeteringpointID'")
    file.tell("Not used", "the TOTAL columns, and the rows of sums")
    return file


def _blocks(sheet: Sheet, notation: Notation) -> tuple[Column, list[_Block]]:
    head = [[cell.strip() for cell in row] or [""] for row in sheet.head]
    body = next((i for i, row in enumerate(head) if parse_stamp(row[0]) or parse_count(row[0])), None)
    if body is None:
        raise InputError(f"{sheet.name} has no rows of readings; download the report with quarter-hours")
    width = max(map(len, head))
    rows = {key(row[0]): row + [""] * (width - len(row)) for row in head[:body]}
    points, codes = rows[_POINT], rows[_CODE]
    sums = next((row for name, row in rows.items() if name.startswith("spaltensumme")), [""] * width)
    names = ["time", *(code or "MM" for code in codes[1:])]
    columns = [*without_asides(raw_table(sheet, (), notation, Header(names, body - 1, body))).columns]
    blocks, point = [], ""
    for index in range(1, width):
        if codes[index] and points[index] != "MM":
            point = points[index] or point
            marks = index + 1 < width and (points[index + 1] == "MM" or not codes[index + 1])
            blocks.append(_Block(point, columns[index], columns[index + 1] if marks else None, sums[index]))
    return columns[0], [block for block in blocks if key(block.point) != "total"]


def _chosen(blocks: list[_Block], renaming: Renaming, file: MeterFile) -> list[tuple[_Block, str]]:
    """Return those of one point's columns that count. What the user names goes before the usual ones."""
    blocks = [block for block in blocks if not block.values.empty().all()]
    given = [(block, renaming.given(block.values.name)) for block in blocks]
    chosen = [(block, text) for block, text in given if text in ("import", "export")]
    usual = {name: code for name, code in _QUANTITIES.items() if name not in dict(given).values()}
    for block in (block for block, text in given if not text):
        chosen += [(block, name) for name, code in usual.items() if code.match(key(block.values.name))]
    metered = [(block, quantity) for block, quantity in chosen if quantity != ALLOCATED]
    if blocks and not metered and not any(text for _, text in given):
        raise InputError(
            f"{file.name}: {blocks[0].point} has no column of its consumption or generation; name it, "
            f"as in --column {shown(f'{blocks[0].values.name}=import')} (or export)"
        )
    for block in (block for block in blocks if block not in dict(chosen)):
        file.tell("Not used", shown(block.values.name))
        if "teilnahmefaktor" in key(block.values.name) and len(metered) == 1:
            whole, part = (np.nansum(b.values.figures()[0]) for b in (metered[0][0], block))
            if part < 0.999 * whole:
                file.warn(
                    f"{block.point} takes part with only {part / whole:.0%} of its energy, but all is read; "
                    f'to read that part, give --column "{block.values.name}={metered[0][1]}"'
                )
    return chosen


def _add_series(block: _Block, quantity: str, stamps: readings.Readings, file: MeterFile) -> None:
    label, (values, _) = block.values.name, block.values.figures()
    if not len(filled := np.flatnonzero(~np.isnan(values))):
        return
    stamped = replace(stamps, label=label, owner=block.point, values=values)
    if block.quality is not None:
        ranks = [_QUALITIES.get(text.upper(), ESTIMATE) for text in block.quality.distinct]
        stamped = replace(stamped, quality=np.array(ranks, dtype=np.int8)[block.quality.codes])
    if (total := parse_number(block.total)) and not any(
        said is not None and abs(said - np.nansum(values)) < 0.01 + 1e-4 * said for said in total[:2]
    ):
        file.warn(
            f"{stamped.title} adds up to {np.nansum(values):,.3f}, but its sum is given as {block.total}"
        )
    stamped = readings.in_order(stamped.take(np.arange(filled[0], filled[-1] + 1)), file)
    unit = hints.unit_in(label) or "kWh"
    energy = readings.from_intervals(stamped, unit, file, ends=False, fallback=900)
    readings.add_series(energy, block.point, quantity, "", stamped.title, file)
    what = "the grid operator's allocation" if quantity == ALLOCATED else quantity
    file.tell("Values", f"{shown(label)} is {what}")
