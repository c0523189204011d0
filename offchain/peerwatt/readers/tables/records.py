"""JSON as the web services of suppliers and markets give it: lists of records that each have a time."""

import json
from collections.abc import Iterator
from typing import Any

from peerwatt.model.errors import InputError
from peerwatt.readers.tables import limits
from peerwatt.readers.tables.stamps import parse_count, parse_stamp


def record_rows(data: bytes, name: str) -> list[list[str]]:
    """Return a header and a row for each record, however deep its list lies."""
    limits.check_size(name, len(data), limits.MAX_DOCUMENT_BYTES)
    try:
        records = list(_records(json.loads(data, parse_float=_number, parse_int=str)))
    except (ValueError, RecursionError):
        records = []
    if not records:
        raise InputError(f"{name} is JSON with no list of timed records; export the data as CSV or Excel")
    names = list(dict.fromkeys(field for record in records for field in record))
    return [names, *([_text(record.get(field)) for field in names] for record in records)]


def _records(node: object) -> Iterator[dict[str, Any]]:
    if isinstance(node, list) and node and all(isinstance(each, dict) for each in node):
        cells = [_text(value) for value in node[0].values()]
        if any(parse_stamp(cell) or (len(cell) > 9 and parse_count(cell)) for cell in cells):
            yield from map(_flat, node)
            return
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _records(child)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Give each field of an object within the record a column of its own."""
    inner = {name: value for name, value in record.items() if isinstance(value, dict)}
    flat = {f"{name} {field}": each for name, value in inner.items() for field, each in value.items()}
    return {name: value for name, value in record.items() if name not in inner} | flat


def _number(text: str) -> str:
    return f"{float(text):.15g}"


def _text(value: object) -> str:
    return "" if value is None or isinstance(value, dict | list) else str(value)
