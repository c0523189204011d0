"""Tables in HTML or in Excel's XML of 2003, which portals often send under the name `.xls`."""

import re
from html.parser import HTMLParser

from peerwatt.readers.tables import limits

_TABLE = re.compile(rb"<(?:ss:)?table[\s>]", re.IGNORECASE)
_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")


def has_table(data: bytes) -> bool:
    return bool(_TABLE.search(data[: 1 << 20].replace(b"\0", b"")))


def markup_rows(data: bytes, name: str) -> list[list[str]]:
    """Return the rows of all tables, one below the other. A sheet's name or a caption is a row of its own."""
    limits.check_size(name, len(data), limits.MAX_DOCUMENT_BYTES)
    parser = _Rows(name)
    parser.feed(data.decode(errors="ignore"))
    return [[" ".join(cell.split()) for cell in row] for row in parser.rows]


class _Rows(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._name, self._in_cell, self._next = name, False, 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.removeprefix("ss:"), {name.removeprefix("ss:"): text or "" for name, text in attrs}
        numbers = {name: int(text) for name, text in given.items() if text.isdecimal() and len(text) < 10}
        if tag in _ROWS:
            self.rows.append([])
            self._in_cell, self._next = False, 0
        elif tag in ("worksheet", "caption"):
            self.rows.append([given.get("name", "")])
            self._in_cell = tag == "caption"
        elif tag in _CELLS and self.rows:
            place = max(numbers.get("index", 0) - 1, self._next)
            limits.check_count(self._name, place, limits.MAX_COLUMNS, "columns")
            self.rows[-1] += [""] * (place + 1 - len(self.rows[-1]))
            self._in_cell, self._next = (
                True,
                place + (numbers.get("colspan") or 1) + numbers.get("mergeacross", 0),
            )
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        self._in_cell &= tag.removeprefix("ss:") not in (*_CELLS, *_ROWS, "caption", "table")

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self.rows[-1][-1] += data
