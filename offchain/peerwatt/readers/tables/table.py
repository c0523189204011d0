"""The one table reader: any container, encoding and separator, with titles above and totals below.

table = read_table(path, known=["from_bus", "to_bus", "load_kw"])
buses = table.column("from_bus", "from").texts()
load = table.column("load_kw", "load").numbers({"kW": 1, "MW": 1000})
table.column("load_kw", "load").refuse(load < 0, "give a load of zero or more")
"""

import logging
import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from peerwatt.model.errors import InputError
from peerwatt.model.units import Bools
from peerwatt.readers.tables import limits
from peerwatt.readers.tables.cells import Sheet, read_sheets
from peerwatt.readers.tables.column import Column, Notation, table_mark
from peerwatt.readers.tables.header import Header, find_header
from peerwatt.readers.tables.numbers import parse_number
from peerwatt.readers.tables.sources import Source, open_sources
from peerwatt.readers.tables.spelling import counted, key, listed, shown, split_unit, words
from peerwatt.readers.tables.stamps import parse_stamp

_PADDING = " \t\r\n\xa0\u2009\u200b\u200e\u202f\u3000\ufeff"
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt\w*|totaal|totale|totaux|somme|somma)\b.*")
_FOOTER_ROWS = 10


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of data under one header.

    Attributes:
        name: The file's path, with the sheet if it has several.
        form: How the file is stored, in words.
        rows: Each row's number in the file, from 1.
        titles: The rows above the header.
        notes: Which rows were left out, and why.
        header: The header's cells as typed.
        sections: The file's row of each further header.
    """

    name: str
    form: str
    columns: tuple[Column, ...]
    rows: NDArray[np.int32]
    titles: list[list[str]]
    notes: tuple[str, ...]
    header: list[str]
    sections: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> Column | None:
        """Return the column with the first of `names` that one has, whatever its case, spacing and unit."""
        for name in names:
            found = [c for c in self.columns if key(name) in (key(c.name), key(split_unit(c.name)[0]))]
            if len(found) > 1:
                raise InputError(f"{self.name} has {len(found)} columns called {name}; keep one")
            if found:
                return found[0]
        return None

    def column(self, *names: str) -> Column:
        """As `find`, but refuse a table that has no such column."""
        if column := self.find(*names):
            return column
        raise InputError(f"{self.name} has no column '{names[0]}'; add it or rename one of {self.headers}")

    @property
    def headers(self) -> str:
        return listed([shown(column.name) for column in self.columns], 12)

    def error(self, index: int, problem: str) -> InputError:
        """Return an error that names the file's row of the table's row `index`."""
        return InputError(f"{self.name}, row {self.rows[index]}: {problem}")

    def take(self, keep: Bools) -> "Table":
        if keep.all():
            return self
        return replace(
            self, columns=tuple(column.take(keep) for column in self.columns), rows=self.rows[keep]
        )


def captions(titles: list[list[str]]) -> list[str]:
    """Return the titles that speak of the whole table, and not of single columns."""
    return [cell for row in titles for cell in row if cell and len(set(row) - {""}) <= 2]


def read_table(path: Path, known: Collection[str] = ()) -> Table:
    """Read the one table in a file. The `known` column names help to find its sheet and its header.

    Rows that are left out, such as a total, are logged as warnings.
    """
    table = table_from(only_sheet(path, known), known)
    for note in table.notes:
        logging.getLogger("peerwatt").warning(note)
    return table


def only_sheet(
    path: Path, known: Collection[str], read: Callable[[Source], list[Sheet]] = read_sheets
) -> Sheet:
    notes: list[str] = []
    sheets = [sheet for source in open_sources(path, notes) for sheet in read(source)]
    if len(sheets) > 1:
        keys = {key(name) for name in known}
        hits = [len(keys & {key(split_unit(c)[0]) for row in sheet.head for c in row}) for sheet in sheets]
        sheets = [sheet for sheet, count in zip(sheets, hits, strict=True) if count == max(hits)]
        if len(sheets) > 1:
            raise InputError(f"{path} holds several tables ({listed([s.name for s in sheets])}); keep one")
    for note in notes:
        logging.getLogger("peerwatt").warning(note)
    return sheets[0]


def table_from(sheet: Sheet, known: Collection[str] = ()) -> Table:
    return without_asides(raw_table(sheet, known))


def raw_table(
    sheet: Sheet, known: Collection[str] = (), notation: Notation | None = None, header: Header | None = None
) -> Table:
    """Return every row and column below the header."""
    limits.check_count(sheet.name, max(map(len, sheet.head), default=0), limits.MAX_COLUMNS, "columns")
    head = [[cell.strip(_PADDING) for cell in row] for row in sheet.head]
    if not any(map(any, head)):
        raise InputError(f"{sheet.name} is empty")
    header = header or find_header(head, known)
    if header is None:
        raise InputError(f"{sheet.name} has no header; add a first row that names the columns")
    notation = notation or Notation(sheet.separator)
    if not notation.stated:
        notation = replace(notation, mark=table_mark(head[header.body :]))

    body = sheet.body(header.body)
    count = len(body[0]) if body else 0
    rows = np.arange(header.body + 1, header.body + 1 + count, dtype=np.int32)
    columns = []
    for index in range(max(len(body), len(header.names))):
        cells, codes = (
            _tidy_cells(body[index]) if index < len(body) else (pa.array([""]), np.zeros_like(rows))
        )
        name = " ".join(header.names[index].split()) if index < len(header.names) else ""
        columns.append(Column(sheet.name, name, cells, codes, rows, notation, index + 1))
    titles = [row for row in head[: header.row] if row != head[header.row]]
    written = head[header.row] if header.body else header.names
    return Table(sheet.name, sheet.form, tuple(columns), rows, titles, (), written)


def without_asides(table: Table, *, remarks: bool = False) -> Table:
    """Leave out the rows and columns that hold no data. With `remarks`, words may stand beyond the header."""
    table = _data_rows(table, table.header)
    last_named = max((index for index, column in enumerate(table.columns) if column.name), default=0)
    for column in table.columns[last_named + 1 :]:
        odd = [bool(text) and not (remarks and re.match(r"[^\W\d]|[*(]", text)) for text in column.distinct]
        if any(odd):
            mend = "name its column, or put quotes around a cell that holds the separator"
            row = int(np.array(odd)[column.codes].argmax())
            raise table.error(row, f"the row has more cells than the header; {mend}")
    return replace(table, columns=tuple(c for c in table.columns if c.name or not c.empty().all()))


def _tidy_cells(chunks: pa.ChunkedArray) -> tuple[pa.Array, NDArray[np.int32]]:
    """Strip padding, and the `="…"` or apostrophe with which a cell is kept as text in a spreadsheet."""
    parts = chunks.chunks or [pa.array([], pa.string()).dictionary_encode()]
    typed = pa.concat_arrays([part.dictionary for part in parts]).dictionary_encode()
    cells = pc.utf8_trim(typed.dictionary, _PADDING)
    if pc.all(pc.string_is_ascii(cells)).as_py() is False:
        cells = pa.array([unicodedata.normalize("NFC", cell) for cell in cells.to_pylist()])
    if re.search(b"[\"']", cells.buffers()[2] or b""):
        cells = pc.replace_substring_regex(cells, r"""^(?:=?"([^"]*)"|'([-=+@'\d].*))$""", r"\1\2")
    cells = cells.dictionary_encode()
    renumbered, codes = cells.indices.to_numpy()[typed.indices.to_numpy()], np.empty(len(chunks), np.int32)
    row = cell = 0
    for part in parts:
        renumbered[cell:].take(part.indices.to_numpy(), out=codes[row : row + len(part)], mode="clip")
        row, cell = row + len(part), cell + len(part.dictionary)
    return cells.dictionary, codes


def _data_rows(table: Table, header: list[str]) -> Table:
    """Leave out empty rows, comments, repeats of the header, and the totals and remarks below the data."""
    filled = np.zeros(len(table), dtype=np.int16)
    repeats = np.ones(len(table), dtype=bool)
    for index, column in enumerate(table.columns):
        filled += ~empty if (empty := column.empty()).any() else 1
        if index < len(header) and repeats.any():
            repeats &= column.codes == pc.index(column.cells, header[index]).as_py()
    first = table.columns[0]
    comments = filled == 1
    if comments.any():
        marked = np.asarray(pc.starts_with(first.cells, "#"), dtype=bool)[first.codes]
        comments &= marked | (np.append(repeats[1:], False) & (len(table.columns) > 2))
    keep = (filled > 0) & ~repeats & ~comments

    notes = list(table.notes)
    if asides := int((repeats | comments).sum()):
        notes.append(
            f"{table.name}: left out {counted(asides, 'row')} with a comment, a title or the header again"
        )
    for index in islice((i for i in reversed(range(len(keep))) if keep[i]), _FOOTER_ROWS):
        label, *rest = filter(None, (column.text(index) for column in table.columns))
        is_total = _TOTAL.fullmatch(words(label)) and all(
            parse_number(c) and not parse_stamp(c) for c in rest
        )
        is_remark = not rest and " " in label and label[0].isalpha() and not parse_stamp(label)
        if not (is_total or is_remark):
            break
        keep[index] = False
        kind = "total" if is_total else "remark"
        notes.append(f"{table.name}, row {table.rows[index]}: left out {shown(label)}, as a {kind}")
    return replace(table.take(keep), notes=tuple(notes))
