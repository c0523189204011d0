"""Reads each file under some paths in its own format, and says whose each series is."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from pathlib import Path, PurePath

from peerwatt.model.errors import InputError, suggest
from peerwatt.readers.meters import echoes
from peerwatt.readers.meters.eda import is_eda, read_eda
from peerwatt.readers.meters.edc import points_in_rows
from peerwatt.readers.meters.eiep import eiep_header
from peerwatt.readers.meters.green_button import read_green_button
from peerwatt.readers.meters.known_layouts import KnownLayout, layout_of, own_layouts
from peerwatt.readers.meters.layout import Renaming
from peerwatt.readers.meters.meter_table import read_meter_table
from peerwatt.readers.meters.nem12 import is_nem12, read_nem12
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.meters.sdat import is_sdat, read_sdat
from peerwatt.readers.meters.series import MeterFile, NotElectricity
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.cells import Sheet, read_sheets
from peerwatt.readers.tables.column import Notation
from peerwatt.readers.tables.header import bare_header
from peerwatt.readers.tables.numbers import parse_number
from peerwatt.readers.tables.sections import owner_in, timed_tables
from peerwatt.readers.tables.sources import Source, open_sources
from peerwatt.readers.tables.spelling import counted, listed, shown
from peerwatt.readers.tables.stamps import parse_count, parse_stamp, range_start
from peerwatt.readers.tables.table import Table, raw_table
from peerwatt.readers.tables.xml_root import is_xml, xml_root

_DECIMAL_MEND = "say which with --decimal point or --decimal comma"


def read_files(
    paths: Sequence[Path], options: MeterOptions, zone: tzinfo | None, notes: list[str]
) -> list[MeterFile]:
    """Return the files with a member on every series. What is left out before reading goes into `notes`."""
    if not paths:
        raise InputError("no meter file is given; name a file or a folder")
    renaming = Renaming(options.columns)
    layouts = own_layouts(options.layouts)
    files: list[MeterFile] = []
    others: list[NotElectricity] = []
    for source in (source for path in paths for source in open_sources(path, notes)):
        own = []
        for read in _readers(source, options, zone, renaming, layouts, notes):
            try:
                own.append(read())
            except NotElectricity as error:
                others.append(error)
        echoes.keep_finest(own)
        notes += [f"{file.name}: {file.warnings[-1]}" for file in own if not file.series]
        files += [file for file in own if file.series]
    if not files:
        raise others[0]
    notes += [f"left out: {error}" for error in others]
    renaming.refuse_unused()
    _name_members(files, options.households)
    return files


def _readers(
    source: Source,
    options: MeterOptions,
    zone: tzinfo | None,
    renaming: Renaming,
    layouts: list[KnownLayout],
    notes: list[str],
) -> list[Callable[[], MeterFile]]:
    """Return what reads the source, or each of its sheets."""
    if is_xml(source):
        root = xml_root(source)
        return [partial(read_sdat if is_sdat(root) else read_green_button, source.name, root)]
    mark = {"point": ".", "comma": ",", None: None}[options.decimal]

    def read(sheet: Sheet) -> MeterFile:
        notation = Notation(sheet.separator, mark, bool(mark), _DECIMAL_MEND)
        if is_nem12(sheet):
            return read_nem12(sheet)
        if is_eda(sheet):
            return read_eda(sheet, notation, zone, renaming)
        table = raw_table(sheet, notation=notation, header=eiep_header(sheet) or bare_header(sheet.head))
        return _read_tables([*map(points_in_rows, timed_tables(table))], options, renaming, layouts)

    return [partial(read, sheet) for sheet in _with_readings(read_sheets(source), notes)]


def _read_tables(
    tables: list[Table], options: MeterOptions, renaming: Renaming, layouts: list[KnownLayout]
) -> MeterFile:
    first, several = tables[0], f" in {len(tables)} tables" * (len(tables) > 1)
    rows = counted(sum(map(len, tables)), "row")
    file = MeterFile(first.name, f"{first.form}, {rows}{several}", sections=first.sections)
    others = []
    for table, owner in zip(tables, _owners(tables), strict=True):
        for note in table.notes:
            (file.skip if "left out" in note else file.warn)(note.removeprefix(table.name).lstrip(",: "))
        own, names, known = options, renaming, len(file.series)
        if layout := layout_of(table, layouts):
            file.tell("Layout", layout.name)
            own, names = layout.under(options), renaming.over(layout.columns)
        try:
            read_meter_table(table, file, own, names, among_others=len(tables) > 1)
        except NotElectricity as error:
            others.append(error)
            file.skip(f"left out a table: {error}")
        file.series[known:] = [replace(one, member=one.member or owner) for one in file.series[known:]]
    if not file.series:
        raise others[0]
    if several:
        echoes.keep_finest([file])
        if {one.member for one in file.series} in ({owner} for owner in _owners(tables)):
            file.series = [replace(one, member="") for one in file.series]
    return file


def _owners(tables: list[Table]) -> list[str]:
    """Name tables after their meters, or side by side after the first title that differs other than by quantity."""
    if all(named := [owner_in(table.titles) for table in tables]) and len(set(named)) > 1:
        return named
    if len({table.columns[0].place for table in tables}) > 1:
        for rows in zip(*(table.titles for table in tables), strict=False):
            cells = [next(filter(None, row), "") for row in rows]
            names = [hints.meaning(cell).rest if hints.meaning(cell).quantity else cell for cell in cells]
            if all(names) and len(set(names)) > 1:
                return names
    return [""] * len(tables)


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
