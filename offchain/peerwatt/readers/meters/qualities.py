"""What a table's remarks say of each row: measured, substituted or estimated."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from peerwatt.readers.meters.series import ESTIMATE, SUBSTITUTE, Qualities
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.numbers import parse_number
from peerwatt.readers.tables.table import Table

_CODES = {"e": ESTIMATE, "es": ESTIMATE, "l3": ESTIMATE, "s": SUBSTITUTE, "f": SUBSTITUTE, "l2": SUBSTITUTE}
_HOW_READ = re.compile(r"read(ing)? ?type|obtencion")
_YES = ("1", "x", "y", "yes", "true", "ja", "j", "oui", "wahr")
_MOST_REMARKS = 100


def row_qualities(columns: list[Column]) -> Qualities | None:
    """Return the worst that any of the columns says of each row; None if they mark no row."""
    worst = None
    for column in (column for column in columns if len(column.cells) < _MOST_REMARKS):
        header = hints.spoken(column.name)
        cells = [hints.spoken(text) for text in column.distinct]
        if _HOW_READ.search(header) and set(cells) <= {"", "a", "r", *_CODES}:
            header = "quality"
        elif set(cells) in hints.DIRECTION_LETTERS and "qualit" not in header:
            continue
        ranks = np.array([_rank(cell, header) for cell in cells], dtype=np.int8)
        if ranks.any():
            worst = ranks[column.codes] if worst is None else np.maximum(worst, ranks[column.codes])
    return worst


def with_substitutes(table: Table) -> Table:
    """Move the numbers of a column of estimates into the blanks that they fill, and leave a mark in their place."""
    columns = [*table.columns]
    for index, own in enumerate(table.columns):
        if not _rank("x", hints.spoken(own.name)) or not any(map(parse_number, own.distinct[:3])):
            continue
        filled, said = ~own.missing(), hints.meaning(own.name)
        alike = [
            c
            for c in columns
            if (m := hints.meaning(c.name)).unit == said.unit and m.unit and said.quantity in ("", m.quantity)
        ]
        alike = [c for c in alike if c.missing()[filled].all() and not c.missing().all()]
        if len(alike) == 1:
            main = alike[0]
            cells = pa.concat_arrays([main.cells, own.cells]).dictionary_encode()
            codes = cells.indices.to_numpy()[np.where(filled, own.codes + len(main.cells), main.codes)]
            columns[columns.index(main)] = replace(main, cells=cells.dictionary, codes=codes).take(
                np.ones_like(filled)
            )
            columns[index] = replace(own, cells=pa.array(["no", "yes"]), codes=filled.astype(np.int32))
    return replace(table, columns=tuple(columns))


def _rank(cell: str, header: str) -> int:
    said = header if cell in _YES else "" if cell.startswith(("not ", "nicht ", "kein ")) else cell
    if hints.ESTIMATED.search(said):
        return ESTIMATE
    if hints.SUBSTITUTED.search(said):
        return SUBSTITUTE
    return _CODES.get(cell, 0) if hints.QUALITY_COLUMN.search(header) else 0
