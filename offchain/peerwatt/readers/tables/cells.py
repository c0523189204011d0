"""CSV, workbook and Parquet files as sheets of text cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from peerwatt.model.errors import InputError
from peerwatt.readers.tables import limits
from peerwatt.readers.tables.markup import has_table, markup_rows
from peerwatt.readers.tables.records import record_rows
from peerwatt.readers.tables.sources import Source
from peerwatt.readers.tables.text import to_utf8

HEAD_ROWS = 200
_HEAD_BYTES = 1 << 21
_BATCH_ROWS = 50_000
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_DECLARED = re.compile(rb'"?sep=([\t -~])', re.IGNORECASE)
_WRAPPED = re.compile(rb'(?:"[^"\n]*[,;](?:[^"\n]|"")*"\r?\n){3}')
"""Whole lines in quotes, as a spreadsheet saves a file that it opened with the wrong separator."""
_ALIGNED = re.compile(rb"(?:(?=[^\n]*\S  +\S)(?:[^\t;|,\n]|(?<=\d),(?=\d+\s))+\n){3}")
"""Columns that are lined up with spaces."""
_TEXT = pa.dictionary(pa.int32(), pa.string())


@dataclass(frozen=True, eq=False)
class Sheet:
    """A grid of cells in which the header is still to be found.

    Attributes:
        form: How the file is stored, in words.
        separator: Empty unless the file is text.
        head: The first rows.
        rows: Returns every row, for formats that are not tables.
        body: Given a number of rows to skip, returns the rest as dictionary-encoded columns.
    """

    name: str
    form: str
    separator: str
    head: list[list[str]]
    rows: Callable[[], Iterable[list[str]]]
    body: Callable[[int], list[pa.ChunkedArray]]


def read_sheets(source: Source) -> list[Sheet]:
    if source.is_workbook:
        return _workbook(source)
    return [_parquet(source) if source.is_parquet else _delimited(source)]


def text_rows(data: bytes, separator: str, name: str) -> Iterator[list[str]]:
    """Yield the rows of UTF-8 text, which may differ in length."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="ignore", newline="")
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from rows
    except csv.Error:
        raise InputError(f"{name}, row {rows.line_num}: a cell has no end; check the quotes above") from None


def find_separator(data: bytes, name: str) -> str:
    """Return the separator that a `sep=` line names, or else the one that splits most rows alike."""
    if declared := _DECLARED.match(data):
        return declared[1].decode()

    def rows_alike(separator: str) -> int:
        rows = islice(text_rows(data[:_HEAD_BYTES], separator, name), HEAD_ROWS)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # Decimal commas split rows too, so a comma must do clearly better than a rarer separator.
        # So do the bars in names such as `BZN|AT`.
        return sum(widths.values()) * (2 if separator in ",|" else 3) + max(widths.values(), default=0)

    present = [separator for separator in _SEPARATORS if separator.encode() in data[:_HEAD_BYTES]]
    return max(present, key=rows_alike) if present[1:] else "".join(present) or ","


def sheet_of(name: str, form: str, rows: list[list[str]]) -> Sheet:
    return Sheet(name, form, "", rows[:HEAD_ROWS], rows.copy, partial(_columns, rows))


def _delimited(source: Source) -> Sheet:
    name = source.name
    data, encoding = to_utf8(source.data, name)
    if re.match(rb"\s*(\{|\[\s*[{\[\r\n])", data[:100]):
        return sheet_of(name, "JSON", record_rows(data, name))
    if data[:100].lstrip().startswith(b"<"):
        if not has_table(data):
            raise InputError(f"{name} is XML or a web page, not a table; export the data as CSV or Excel")
        return sheet_of(name, "a table in HTML or XML", markup_rows(data, name))
    if len(data) > limits.MAX_ROWS:
        limits.check_count(name, data.count(b"\n"), limits.MAX_ROWS, "rows")
    if b"\r\r\n" in data[:_HEAD_BYTES]:
        data = data.replace(b"\r\r\n", b"\n")
    if _WRAPPED.match(data[:_HEAD_BYTES]):
        data = "\n".join(",".join(row) for row in text_rows(data, ",", name)).encode()
    if _ALIGNED.match(data[:_HEAD_BYTES]):
        data = re.sub(rb"(?<=\S) {2,}(?=\S)", b"\t", data)
    separator = find_separator(data, name)
    rows = partial(text_rows, data, separator, name)
    head = list(islice(rows(), HEAD_ROWS))
    if _DECLARED.match(data):
        head[0] = []

    def body(skip: int) -> list[pa.ChunkedArray]:
        if len(data) > 1 << 16 and not any("\n" in cell for row in head[:skip] for cell in row):
            try:
                return _even_columns(data, separator, skip, len(head[-1]))
            except pa.ArrowInvalid:
                pass  # Rows differ in length, which only the slower reader takes.
        return _columns(rows(), skip)

    return Sheet(
        name, f"{encoding} text with {_SEPARATORS.get(separator, separator)}", separator, head, rows, body
    )


def _even_columns(data: bytes, separator: str, skip: int, width: int) -> list[pa.ChunkedArray]:
    names = [str(index) for index in range(max(width, 1))]
    table = pyarrow.csv.read_csv(
        pa.py_buffer(data),
        pyarrow.csv.ReadOptions(column_names=names, skip_rows=skip, block_size=1 << 23, use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=separator, ignore_empty_lines=False, newlines_in_values=b'"' in data
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, _TEXT), check_utf8=False),
    )
    return list(table.columns)


def _columns(rows: Iterable[list[str]], skip: int) -> list[pa.ChunkedArray]:
    rest = islice(rows, skip, None)
    columns: list[list[pa.Array]] = []
    done = 0
    while batch := list(islice(rest, _BATCH_ROWS)):
        width = max(1, len(columns), *map(len, batch))
        columns += [
            [pa.repeat("", done).dictionary_encode()] if done else [] for _ in range(len(columns), width)
        ]
        cells = pa.array([row[i] if i < len(row) else "" for i in range(width) for row in batch], pa.string())
        for index, chunks in enumerate(columns):
            chunks.append(cells.slice(index * len(batch), len(batch)).dictionary_encode())
        done += len(batch)
    return [pa.chunked_array(chunks) for chunks in columns]


def _workbook(source: Source) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
        }
    except CalamineError as error:
        raise InputError(f"{source.name} cannot be opened as a workbook ({error}); save it as CSV") from None
    filled = {
        name: [[_cell_text(cell) for cell in row] for row in grid] for name, grid in grids.items() if grid
    }
    if not filled:
        raise InputError(f"{source.name} is empty")
    return [
        Sheet(
            source.name if len(filled) == 1 else f"{source.name}[{name}]",
            "workbook",
            "",
            rows[:HEAD_ROWS],
            rows.copy,
            partial(_columns, rows),
        )
        for name, rows in filled.items()
    ]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"
    if isinstance(cell, datetime):
        return (cell + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def _parquet(source: Source) -> Sheet:
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(pa.BufferReader(source.data))
        limits.check_count(source.name, file.metadata.num_rows, limits.MAX_ROWS, "rows")
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        limits.check_size(source.name, size, limits.MAX_BYTES, "unpacks to")
        table = file.read()
        columns = [_as_text(column) for column in table.columns]
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{source.name} cannot be read as a Parquet table ({error}); save it as CSV"
        ) from None
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]

    def rows() -> Iterator[list[str]]:
        yield names
        for first in range(0, table.num_rows, HEAD_ROWS):
            yield from map(
                list, zip(*(c[first : first + HEAD_ROWS].to_pylist() for c in columns), strict=True)
            )

    head = list(islice(rows(), HEAD_ROWS))
    return Sheet(
        source.name, "Parquet", "", head, rows, lambda skip: [column[skip - 1 :] for column in columns]
    )


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    coded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
    if pa.types.is_timestamp(column.type):
        texts = pa.array([stamp and stamp.isoformat() for stamp in coded.dictionary.to_pylist()], pa.string())
    else:
        texts = coded.dictionary.cast(pa.string())
    return pa.chunked_array([pa.DictionaryArray.from_arrays(coded.indices, texts.fill_null(""))])
