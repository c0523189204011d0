"""Where members are connected, as one row each: `member,bus`."""

from pathlib import Path

from peerwatt.model.errors import InputError
from peerwatt.readers.feeders.branch_table import bus_names
from peerwatt.readers.tables.spelling import shown
from peerwatt.readers.tables.table import read_table

_MEMBER = ("member", "name", "home", "household", "meter")
_BUS = ("bus", "node")


def read_member_buses(path: Path) -> dict[str, str]:
    table = read_table(path, [*_MEMBER, *_BUS])
    if not len(table):
        raise InputError(f"{table.name} has no rows; add one for each member")
    buses: dict[str, str] = {}
    rows = zip(table.column(*_MEMBER).texts(), bus_names(table.column(*_BUS)), strict=True)
    for row, (member, bus) in enumerate(rows):
        if buses.setdefault(member, bus) != bus:
            raise table.error(row, f"{shown(member)} is already on bus {buses[member]}; keep one of its rows")
    return buses
