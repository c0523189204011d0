"""Finds a table's header among titles, export details and rows of units."""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from peerwatt.readers.tables.numbers import parse_number
from peerwatt.readers.tables.spelling import key, split_unit
from peerwatt.readers.tables.stamps import parse_clock, parse_count, parse_stamp, range_start

_UNIT = re.compile(
    r"[(\[].*[)\]]|(in )?[km]?(wh?|va?r?h?|a)|-|%|°c|ohms?|ω|p\.?u\.?|utc|local|text|date|time|share|s|min"
    r"|\S{1,5} ?/ ?[km]wh|[€$£]|eur|watts?|volts?|amps?|hz|.*(yy|jj|hh:mm).*|iso.?8601",
    re.IGNORECASE,
)
_BARE = [(*ids, *times, "value") for ids in ((), ("meter",)) for times in (("time",), ("date", "hour"))]
_ENOUGH_ROWS = 4
_CELLS_SEEN = 40


class Header(NamedTuple):
    """The columns' names, the index of their row, and that of the first row below them and their units."""

    names: list[str]
    row: int
    body: int


def find_header(head: list[list[str]], known: Collection[str]) -> Header | None:
    """Return the row with most `known` names, if one has two, or else the row that stands over the data."""
    keys = {key(name) for name in known}
    hits = [len(keys & {key(split_unit(cell)[0]) for cell in row}) if keys else 0 for row in head]
    index = hits.index(max(hits)) if max(hits, default=0) >= 2 else _above_the_data(head)
    if index is None:
        return None
    names = _told_apart(_stacked(head, index), head[:index])
    if index + 1 < len(head) and is_units(head[index + 1]):
        return Header(_with_units(names, head[index + 1]), index, index + 2)
    above = head[index - 1] if index and names == head[index] else []
    if len(above) == len(names) and not above[0] and 2 * sum(map(_is_unit, above)) > sum(map(bool, above)):
        names = _with_units(names, above)
    return Header(names, index, index + 1)


def _with_units(names: list[str], row: list[str]) -> list[str]:
    units = [unit.strip("()[]-") for unit in row] + [""] * len(names)
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=False)]


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def bare_header(head: list[list[str]]) -> Header | None:
    """Return the header that a file of nothing but a meter, times and values leaves out; None for any other."""
    rows = [[cell.strip() for cell in row if cell] for row in head[:_ENOUGH_ROWS]]
    for names in _BARE:
        if all(len(row) == len(names) and all(map(_may_be, names, row)) for row in rows):
            return Header([*names], 0, 0)
    return None


def _may_be(name: str, cell: str) -> bool:
    if name == "value":
        return bool(parse_number(cell))
    return cell.isdigit() if name == "meter" else is_clock(cell) if name == "hour" else is_date(cell)


def _stacked(head: list[list[str]], index: int) -> list[str]:
    """Join a header that leaves the time's column blank to the row above, and more while names repeat."""
    names = head[index]
    for above in reversed(head[:index]):
        if names[0] or [*map(bool, above)] != [*map(bool, names)]:
            break
        names = [f"{upper} {lower}".strip() for upper, lower in zip(above, names, strict=True)]
        if len(set(filter(None, names))) == sum(map(bool, names)):
            break
    return names


def _told_apart(names: list[str], titles: list[list[str]]) -> list[str]:
    """Join names that repeat to the row above that tells them apart, where a cell may span several columns."""
    twice = [index for index, name in enumerate(names) if name and names.count(name) > 1]
    if not twice or 0 in twice:
        return names
    for row in reversed(titles[-3:]):
        above = [next(filter(None, reversed(row[: index + 1])), "") for index in range(len(names))]
        joined = [
            f"{above[index]} {name}".strip() if index in twice else name for index, name in enumerate(names)
        ]
        if any(row[1:]) and len({joined[index] for index in twice}) == len(twice):
            return joined
    return names


def is_units(row: list[str]) -> bool:
    return any(row) and all(map(_is_unit, filter(None, row)))


def is_date(cell: str) -> bool:
    return bool(parse_stamp(cell) or parse_stamp(range_start(cell) or ""))


def is_clock(cell: str) -> bool:
    return parse_clock(range_start(cell) or cell) is not None


def _shape(row: list[str]) -> int | None:
    """Return the column of a row's first date, -1 if it has only numbers, and None if it has only words."""
    cells = row[:_CELLS_SEEN]
    for is_time in (is_date, parse_count):
        if (column := next((i for i, cell in enumerate(cells) if is_time(cell)), None)) is not None:
            return column
    return -1 if any(parse_number(cell) for cell in cells) else None


def _above_the_data(head: list[list[str]]) -> int | None:
    filled = [sum(map(bool, row)) for row in head]
    shapes = [_shape(row) for row in head]
    figures = [i for i, shape in enumerate(shapes) if shape is not None and filled[i] > 1]
    if not figures:
        return filled.index(max(filled)) if any(filled) else None

    # The data are the most common kind of row; the later kind wins a tie, as titles come first.
    usual = Counter(shapes[i] for i in reversed(figures)).most_common(1)[0][0]
    data = [i for i in figures if shapes[i] == usual]
    width = Counter(filled[i] for i in reversed(data)).most_common(1)[0][0]
    data = [i for i in data if filled[i] >= width and any(map(parse_number, head[i]))] or data
    wordy = [
        i
        for i, row in enumerate(head)
        if shapes[i] is None
        and filled[i] >= max(width - 1, 1)
        and not (i and filled[i - 1] > 1 and is_units(row))
    ]
    wordy = [i for i in wordy if len(head[i]) > 1]
    runs = {
        i: sum(i < row < stop for row in data)
        for i, stop in zip(wordy, [*wordy[1:], len(head)], strict=False)
    }
    enough = min(max(runs.values(), default=0), _ENOUGH_ROWS)
    chosen = next((i for i in wordy if enough and runs[i] >= enough), None)

    # A header may hold numbers, such as those of members. Then it is the nearest row above the data.
    first = next(i for i in data if chosen is None or i > chosen)
    nearest = next((i for i in reversed(range(first)) if filled[i] >= max(width - 1, 1)), None)
    if chosen is None or (
        nearest is not None and filled[nearest] > filled[chosen] and not is_units(head[nearest])
    ):
        return nearest
    return chosen
