"""What a table's remarks say of each row: measured, substituted or estimated."""

import numpy as np

from peerwatt.readers.meters.series import ESTIMATE, SUBSTITUTE, Qualities
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column

_CODES = {"e": ESTIMATE, "es": ESTIMATE, "l3": ESTIMATE, "s": SUBSTITUTE, "f": SUBSTITUTE, "l2": SUBSTITUTE}
_YES = ("1", "x", "y", "yes", "true", "ja", "j", "oui", "wahr")
_MOST_REMARKS = 100


def row_qualities(columns: list[Column]) -> Qualities | None:
    """Return the worst that any of the columns says of each row; None if they mark no row."""
    worst = None
    for column in (column for column in columns if len(column.cells) < _MOST_REMARKS):
        header = hints.spoken(column.name)
        ranks = np.array([_rank(hints.spoken(text), header) for text in column.distinct], dtype=np.int8)
        if ranks.any():
            worst = ranks[column.codes] if worst is None else np.maximum(worst, ranks[column.codes])
    return worst


def _rank(cell: str, header: str) -> int:
    said = header if cell in _YES else "" if cell.startswith(("not ", "nicht ", "kein ")) else cell
    if hints.ESTIMATED.search(said):
        return ESTIMATE
    if hints.SUBSTITUTED.search(said):
        return SUBSTITUTE
    return _CODES.get(cell, 0) if hints.QUALITY_COLUMN.search(header) else 0
