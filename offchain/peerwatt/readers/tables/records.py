"""JSON as the web services of suppliers and markets give it: lists of records that each have a time."""

import json
import re
from collections.abc import Iterator
from typing import Any

from peerwatt.model.errors import InputError
from peerwatt.readers.tables import limits
from peerwatt.readers.tables.stamps import parse_count, parse_stamp


def record_rows(data: bytes, name: str) -> list[list[str]]:
    """Return a header and a row for each record, however deep its list lies."""
    limits.check_size(name, len(data), limits.MAX_DOCUMENT_BYTES)
    try:
        records = list(_records(_parsed(data)))
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON ({error.msg}); mend it") from None
    except (ValueError, RecursionError):
        records = []
    if not records:
        raise InputError(f"{name} is JSON with no list of timed records; export the data as CSV or Excel")
    names = list(dict.fromkeys(field for record in records for field in record))
    return [names, *([_text(record.get(field)) for field in names] for record in records)]


def _parsed(data: bytes) -> object:
    """Read one document, or one on each line."""
    if re.match(rb"\s*\{.*\}\s*\n\{", data):
        data = b"[" + re.sub(rb"\}(?=\s*\n\{)", b"},", data) + b"]"
    return json.loads(data, parse_float=_number, parse_int=str)


def _records(node: object) -> Iterator[dict[str, Any]]:
    if isinstance(node, list) and all(isinstance(each, list) and len(each) == 2 for each in node):
        node = [dict(zip(("time", "value"), pair, strict=True)) for pair in node]
    if isinstance(node, dict) and (lists := _side_by_side(node)):
        beside = {name: value for name, value in node.items() if name == "unit"}
        node = [dict(zip(lists, row, strict=True)) | beside for row in zip(*lists.values(), strict=True)]
    if isinstance(node, list) and node and all(isinstance(each, dict) for each in node):
        cells = [_text(value) for value in node[0].values()]
        if any(parse_stamp(cell) or (len(cell) > 9 and parse_count(cell)) for cell in cells):
            yield from map(_flat, node)
            return
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _records(child)


def _side_by_side(node: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the lists of an object that holds a list of times and others of values, all of one length."""
    lists = {name: value for name, value in node.items() if isinstance(value, list)}
    plain = not any(isinstance(each, dict | list) for value in lists.values() for each in value[:1])
    return lists if plain and len(lists) > 1 and len(set(map(len, lists.values()))) == 1 else {}


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Give each field of an object within the record a column of its own."""
    inner = {name: value for name, value in record.items() if isinstance(value, dict)}
    flat = {f"{name} {field}": each for name, value in inner.items() for field, each in value.items()}
    return {name: value for name, value in record.items() if name not in inner} | flat


def _number(text: str) -> str:
    return f"{float(text):.15g}"


def _text(value: object) -> str:
    return "" if value is None or isinstance(value, dict | list) else str(value)
