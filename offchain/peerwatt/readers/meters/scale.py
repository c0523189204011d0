"""Doubts about the size of a table's values: a multiplier beside them, or a mark that may be for thousands."""

from dataclasses import replace

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import Floats
from peerwatt.readers.meters.readings import Energy
from peerwatt.readers.meters.series import MeterFile
from peerwatt.readers.meters.spikes import LARGE_W
from peerwatt.readers.meters.table_channels import TableChannels
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.numbers import parse_number
from peerwatt.readers.tables.spelling import shown
from peerwatt.readers.tables.stamps import HOUR

_IDLE_W = 10


def multiplier(found: TableChannels) -> Column | None:
    """Return the column to multiply by. Some exports have applied theirs and some have not, so ask."""
    for cells in ([*filter(None, ":".join(row).split(":"))] for row in found.table.titles):
        number = len(cells) == 2 and hints.MULTIPLIER.search(hints.spoken(cells[0])) and cells[1].strip()
        if number and (factor := parse_number(number)) and 1 not in factor[:2]:
            found.file.warn(
                f"{shown(cells[0])} is not applied; if the values lack it, multiply them by {number}"
            )
    columns = found.layout.values + found.layout.remarks
    for column in (c for c in columns if found.renaming.of(c) == "multiplier"):
        column.refuse(~(column.figures()[0] > 0), "give a multiplier above zero")
        found.file.tell("Values", f"multiplied by {shown(column.name)}")
        return column
    for column in (c for c in columns if hints.MULTIPLIER.search(hints.spoken(c.name))):
        factors = found.values(column)
        if ((factors > 0) & (factors != 1)).any() and not _is_applied(found, factors):
            raise InputError(
                f"{found.file.name}: its values may or may not include {shown(column.name)}; apply it with "
                f"--column {shown(f'{column.name}=multiplier')}, or else give --column {shown(f'{column.name}=ignore')}"
            )
    return None


def multiplied(energy: Energy, by: Column) -> Energy:
    order = np.argsort(by.rows, kind="stable") if (np.diff(by.rows) < 0).any() else slice(None)
    factors = by.figures()[0][order][np.searchsorted(by.rows[order], energy.rows)]
    return replace(energy, wh=energy.wh * factors)


def doubt_thousands(energy: Energy, column: Column, unit: str, file: MeterFile, *, alone: bool) -> None:
    """Where nothing proves the decimal mark, ask about `5,250` if a thousand times as much suits a home better.

    Between commas, and in files that store numbers as such, a point is in doubt only if the values are tiny.
    """
    if (row := column.unproven_row) is None or not energy.wh.any():
        return
    watts = np.abs(energy.wh).sum() * HOUR / (energy.ends[-1] - energy.starts[0])
    tiny = watts < LARGE_W / 1000 and (unit in ("W", "Wh") or (alone and watts < _IDLE_W))
    open_mark = column.notation.separator not in (",", "") or "HTML" in file.form
    problem = "the mark may be decimal or for thousands, so " + column.notation.mend
    if tiny and open_mark:
        raise column.error(row, problem)
    if not (tiny or open_mark):
        return
    file.warn(f"{shown(column.text(row))} in {shown(column.name)} is taken to have decimals, but {problem}")


def _is_applied(found: TableChannels, factors: Floats) -> bool:
    """Tell whether the values that are read are another column's, or its rises, times the multiplier."""
    others = [found.values(c) for c in found.layout.values if c not in found.figures]
    others += [np.diff(other, prepend=np.nan) for other in others]
    for values, _ in found.figures.values():
        rows = (np.abs(values) > 0) & (factors != 1)
        if rows.any() and any(np.isclose(o * factors, values, rtol=0.01)[rows].mean() > 0.8 for o in others):
            return True
    return False
