"""The sharing report of EDC, the Czech data hub: two columns for each point, before and after sharing."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from peerwatt.readers.tables.table import Table

_POINT = re.compile(r"(IN|OUT)-(\d{18})-([DO])")
_FLOWS = {"D": "export", "O": "import"}


def points_in_rows(table: Table) -> Table:
    """Return a report with a row for each point and time, as metered before sharing; any other table as it is."""
    named = {column: match for column in table.columns if (match := _POINT.fullmatch(column.name))}
    points = {column: match for column, match in named.items() if match[1] == "IN"}
    if not points:
        return table
    rows = np.tile(table.rows, len(points))
    columns = [
        replace(c, codes=np.tile(c.codes, len(points)), rows=rows) for c in table.columns if c not in named
    ]
    # What a point draws is written below zero.
    values = [
        pa.array([text.removeprefix("-") if match[3] == "O" else text for text in c.distinct]).take(c.codes)
        for c, match in points.items()
    ]
    of_row = np.repeat(np.arange(len(points)), len(table))
    for name, texts in (
        ("EAN", pa.array([match[2] for match in points.values()]).take(of_row)),
        ("direction", pa.array([_FLOWS[match[3]] for match in points.values()]).take(of_row)),
        ("kWh", pa.concat_arrays(values)),
    ):
        cells = texts.dictionary_encode()
        like = replace(next(iter(points)), name=name, rows=rows)
        columns.append(replace(like, cells=cells.dictionary, codes=cells.indices.to_numpy()))
    note = f"{table.name}: left out the OUT columns, which hold what is left after sharing"
    return replace(table, columns=tuple(columns), rows=rows, notes=(*table.notes, note))
