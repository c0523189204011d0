"""Prices with a row for each day and a column for each hour, rewritten with a row for each price."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from peerwatt.readers.prices.columns import price_unit
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.numbers import parse_number
from peerwatt.readers.tables.spelling import split_unit
from peerwatt.readers.tables.table import Table
from peerwatt.readers.times.across import times_across

_NUMBERED = re.compile(r"([^\W\d]*)[ _]?(\d{1,3}) ?([ab]?)", re.IGNORECASE)


def hours_in_rows(table: Table) -> Table:
    """Leave out the day's other figures, such as its mean. Any other table is returned as it is."""
    name, hours = _hours(table)
    if not hours:
        return table
    count, first = len(hours), next(iter(hours))
    rows = np.repeat(table.rows, count)
    labels = [
        replace(column, codes=np.repeat(column.codes, count), rows=rows)
        for column in table.columns
        if column.place < first.place or (column not in hours and not any(map(parse_number, column.distinct)))
    ]
    labels = [column for column in labels if not hints.SUMMARY.match(hints.spoken(column.name))]
    unit = next(filter(None, (price_unit(column.name) for column in (first, *labels))), "")
    prices = np.column_stack([column.texts(blank=True) for column in hours]).ravel().tolist()
    for header, texts in ((name, [*hours.values()] * len(table)), (f"price {unit}".strip(), prices)):
        cells = pa.array(texts, pa.string()).dictionary_encode()
        labels.append(
            replace(first, name=header, cells=cells.dictionary, codes=cells.indices.to_numpy(), rows=rows)
        )
    return replace(table, columns=tuple(labels), rows=rows)


def _hours(table: Table) -> tuple[str, dict[Column, str]]:
    """Return each column's number or time of day, after a header for these. `3A` and `3B` are the autumn's."""
    found = {c: match for c in table.columns if (match := _NUMBERED.fullmatch(split_unit(c.name)[0]))}
    numbers = sorted({int(match[2]) for match in found.values()})
    in_a_row = len(numbers) >= 23 and numbers[0] <= 1 and (np.diff(numbers) == 1).all()
    if not in_a_row or len({match[1] for match in found.values()}) > 1:
        return "start", {column: f"{s // 3600}:{s // 60 % 60:02}" for s, column in times_across(table)}
    if len(numbers) == 24 < len(found):
        return "start", {column: f"{int(match[2]) - numbers[0]}:00" for column, match in found.items()}
    return "period", {column: str(int(match[2]) - numbers[0] + 1) for column, match in found.items()}
