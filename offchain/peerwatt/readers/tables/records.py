"""JSON as the web services of suppliers and markets give it: lists of records that each have a time."""

import json
import re
from collections.abc import Iterator
from typing import Any

from peerwatt.model.errors import InputError
from peerwatt.readers.tables import hints, limits
from peerwatt.readers.tables.stamps import parse_count, parse_stamp


def record_rows(data: bytes, name: str) -> list[list[str]]:
    """Return a header and a row for each record, however deep its list lies."""
    limits.check_size(name, len(data), limits.MAX_DOCUMENT_BYTES)
    try:
        records = list(_records(_parsed(data), {}))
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


def _records(node: object, above: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each record also gets the fields `above` it that name its unit or its quantity."""
    if isinstance(node, dict) and len(node) > 1 and all(map(parse_stamp, node)):
        node = [
            {"time": time, **(each if isinstance(each, dict) else {"value": each})}
            for time, each in node.items()
            if not isinstance(each, list)
        ] or node
    if isinstance(node, dict):
        above = above | {
            name.split()[-1]: value for name, value in _flat(node).items() if _speaks(name, value)
        }
    if isinstance(node, list) and all(isinstance(each, list) and len(each) == 2 for each in node):
        node = [dict(zip(("time", "value"), pair, strict=True)) for pair in node]
    if isinstance(node, dict) and (lists := _side_by_side(node)):
        node = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    if isinstance(node, list) and node and all(isinstance(each, dict) for each in node):
        cells = [_text(value) for value in node[0].values()]
        if any(parse_stamp(cell) or (len(cell) > 9 and parse_count(cell)) for cell in cells):
            yield from (above | _flat(each) for each in node)
            return
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _records(child, above)


def _speaks(name: str, value: object) -> bool:
    if not isinstance(value, str) or not name.strip():
        return False
    is_unit = hints.UNIT_COLUMN.search(hints.spoken(name)) and re.search("(?i)wh|^[km]?w$", value)
    is_register = name in ("type", "direction") or "obis" in name.lower()
    return bool(is_unit or (is_register and hints.meaning(value).quantity))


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
