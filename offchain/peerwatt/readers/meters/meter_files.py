"""Reads each file under some paths in its own format, and says whose each series is."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path, PurePath

from peerwatt.model.errors import InputError, suggest
from peerwatt.readers.meters.eda import is_eda, read_eda
from peerwatt.readers.meters.green_button import is_xml, read_green_button
from peerwatt.readers.meters.layout import Renaming
from peerwatt.readers.meters.meter_table import read_meter_table
from peerwatt.readers.meters.nem12 import is_nem12, read_nem12
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.meters.series import MeterFile
from peerwatt.readers.tables.cells import Sheet, read_sheets
from peerwatt.readers.tables.column import Notation
from peerwatt.readers.tables.numbers import parse_number
from peerwatt.readers.tables.sources import open_sources
from peerwatt.readers.tables.spelling import listed, shown
from peerwatt.readers.tables.stamps import parse_count, parse_stamp, range_start
from peerwatt.readers.tables.table import table_from

_DECIMAL_MEND = "say which with --decimal point or --decimal comma"


def read_files(
    paths: Sequence[Path], options: MeterOptions, zone: tzinfo | None, notes: list[str]
) -> list[MeterFile]:
    """Return the files with a member on every series. What is left out before reading goes into `notes`."""
    if not paths:
        raise InputError("no meter file is given; name a file or a folder")
    renaming = Renaming(options.columns)
    mark = {"point": ".", "comma": ",", None: None}[options.decimal]
    files = []
    for source in (source for path in paths for source in open_sources(path, notes)):
        if is_xml(source):
            files.append(read_green_button(source))
            continue
        for sheet in _with_readings(read_sheets(source), notes):
            notation = Notation(sheet.separator, mark, bool(mark), _DECIMAL_MEND)
            if is_nem12(sheet):
                files.append(read_nem12(sheet))
            elif is_eda(sheet):
                files.append(read_eda(sheet, notation, zone, renaming))
            else:
                table = table_from(sheet, notation=notation)
                notes += table.notes
                files.append(read_meter_table(table, options, zone, renaming))
    renaming.refuse_unused()
    _name_members(files, options.households)
    return files


def _with_readings(sheets: list[Sheet], notes: list[str]) -> list[Sheet]:
    """Leave out a workbook's cover, notes and summary: the sheets without rows of times and numbers."""

    def is_reading(row: list[str]) -> bool:
        dated = [cell for cell in row[:12] if parse_stamp(range_start(cell) or cell) or parse_count(cell)]
        return bool(dated) and any(parse_number(cell) for cell in row if cell != dated[0])

    if len(sheets) == 1:
        return sheets
    # A report's other sheets sum it up, or list its estimated rows again.
    if reports := [sheet for sheet in sheets if is_eda(sheet) and "[QoV" not in sheet.name]:
        return reports
    kept = [sheet for sheet in sheets if sum(map(is_reading, sheet.head)) > 1] or sheets[:1]
    notes += [f"{sheet.name}: left out, as it holds no readings" for sheet in sheets if sheet not in kept]
    return [replace(kept[0], name=kept[0].name.rpartition("[")[0])] if len(kept) == 1 else kept


def _name_members(files: list[MeterFile], households: dict[str, list[str]]) -> None:
    """Name after its file each series that names no member, and gather the meters of each household."""
    household_of = {meter: name for name, meters in households.items() for meter in meters}
    if twice := [
        meter for meter, count in Counter(m for ms in households.values() for m in ms).items() if count > 1
    ]:
        raise InputError(f"--household names {shown(twice[0])} twice; give each meter to one household")
    seen: set[str] = set()
    for file, own_name in zip(files, _file_names(files), strict=True):
        for index, series in enumerate(file.series):
            member = series.member or own_name
            names = (member, own_name, PurePath(file.name).name)
            seen.update(names)
            household = next((household_of[name] for name in names if name in household_of), None)
            register = f"{member} {series.register}".strip() if household else series.register
            file.series[index] = replace(series, member=household or member, register=register, meter=member)
        if "Members" not in file.facts:
            file.tell("Members", listed(list(dict.fromkeys(series.member for series in file.series))))
    for meter in sorted(household_of.keys() - seen):
        mend = suggest(meter, sorted(seen)[:200])
        raise InputError(f"--household names {shown(meter)}, but no meter or file is called that; {mend}")


def _file_names(files: list[MeterFile]) -> list[str]:
    """Name each file by its stem or sheet, with as many of its folders as it takes to tell two apart."""
    paths = []
    for name in (unicodedata.normalize("NFC", file.name) for file in files):
        book, _, sheet = name.removesuffix("]").rpartition("[") if name.endswith("]") else (name, "", "")
        paths.append((*PurePath(book).parent.parts, PurePath(book).stem, *filter(None, [sheet])))
    depth = 1
    while len({path[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    same_stem = depth > 1 and len({path[-1] for path in paths}) == 1
    return ["/".join(path[-depth : -1 if same_stem else None]) for path in paths]
