"""A feeder as one row per branch: `from_bus,to_bus,r_ohm,x_ohm,load_kw,load_kvar`."""

import logging
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from peerwatt.grid.feeder import Branch, Bus, Feeder
from peerwatt.model.errors import InputError
from peerwatt.model.units import Bools, Floats
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import key, listed, shown
from peerwatt.readers.tables.table import Table, read_table

_NAMES = {
    "from_bus": ("from", "fbus", "from_node", "sending_bus", "bus1"),
    "to_bus": ("to", "tbus", "to_node", "receiving_bus", "bus2"),
    "r_ohm": ("r_ohms", "r", "resistance", "resistance_ohm"),
    "x_ohm": ("x_ohms", "x", "reactance", "reactance_ohm"),
    "load_kw": ("p_kw", "pl_kw", "kw", "load", "p"),
    "load_kvar": ("q_kvar", "ql_kvar", "kvar", "q"),
    "limit_kva": ("rating_kva", "limit", "rating"),
    "in_service": ("status", "closed"),
}
_OHMS = {"ohm": 1.0, "ohms": 1.0, "Ω": 1.0}
_STATES = {
    **dict.fromkeys(("1", "true", "yes", "closed", "on"), True),
    **dict.fromkeys(("0", "false", "no", "open", "off"), False),
}
# A column with such a name would change the result, so leaving it out would be a misreading.
_ELECTRICAL = re.compile(r".*(load|demand|kw|mw|var|ohm|siemens|ratio|tap).*|[pq][dl]?|[bg](pu)?")
_log = logging.getLogger("peerwatt")


def read_branch_table(path: Path, kv: float | None) -> Feeder:
    """Read a feeder of one voltage. A row's load sits at its `to_bus`; the first `from_bus` is the source."""
    table = read_table(path, [name for first, others in _NAMES.items() for name in (first, *others)])
    starts, ends = (bus_names(_column(table, name)) for name in ("from_bus", "to_bus"))
    resistance, reactance = (_column(table, name).numbers(_OHMS) for name in ("r_ohm", "x_ohm"))
    _column(table, "r_ohm").refuse(resistance < 0, "give a resistance of zero or more")
    kw = _optional(table, "load_kw", {"kW": 1, "W": 1e-3, "MW": 1e3})
    kvar = _optional(table, "load_kvar", {"kvar": 1, "var": 1e-3, "Mvar": 1e3})
    limit = _optional(table, "limit_kva", {"kVA": 1, "MVA": 1e3})
    in_service = _in_service(table)
    _check_other_columns(table)
    if not len(table):
        raise InputError(f"{table.name} has no rows; add one for each branch")
    if kv is None:
        raise InputError(f"{table.name} does not state its voltage; give it line to line, as in --kv 0.4")
    if kw.any() and not kvar.any():
        _log.warning(f"{table.name} gives no load_kvar, so its loads are taken at unity power factor")

    loads: dict[str, complex] = defaultdict(complex)
    seen: dict[tuple[str, str, complex], int] = {}
    branches = []
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        load = complex(kw[row], kvar[row])
        if start == end:
            raise table.error(row, f"the branch joins bus {end} to itself; correct one of its ends")
        if load and (first := seen.setdefault((start, end, load), row)) != row:
            mend = "delete one, or for parallel lines give the load once"
            raise table.error(
                row, f"branch {start}-{end} and its load repeat row {table.rows[first]}; {mend}"
            )
        loads[start] += 0
        loads[end] += load
        if in_service[row]:
            rating = float(limit[row]) or None
            branches.append(
                Branch(start, end, float(resistance[row]), float(reactance[row]), limit_kva=rating)
            )

    buses = tuple(Bus(name, kv, load.real, load.imag) for name, load in loads.items())
    return Feeder(table.name, buses, tuple(branches), _source(table.name, starts[0], branches))


def _column(table: Table, name: str) -> Column:
    return table.column(name, *_NAMES[name])


def _optional(table: Table, name: str, units: dict[str, float]) -> Floats:
    """Return a column's numbers, with zero for an empty cell and for a column that is not there."""
    column = table.find(name, *_NAMES[name])
    if column is None:
        return np.zeros(len(table))
    values = column.numbers(units, blank=True)
    column.refuse(np.isnan(values) & ~column.empty(), "give a number, or leave it empty for none")
    return np.nan_to_num(values)


def bus_names(column: Column) -> list[str]:
    """A spreadsheet may have turned bus 7 into 7.0."""
    return [re.sub(r"^(\d+)[.,]00?$", r"\1", text) for text in column.texts()]


def _in_service(table: Table) -> Bools:
    column = table.find("in_service", *_NAMES["in_service"])
    if column is None:
        return np.ones(len(table), dtype=bool)
    states = [_STATES.get(key(text)) for text in bus_names(column)]
    column.refuse(np.array([state is None for state in states]), "write 1 for closed or 0 for open")
    return np.array(states, dtype=bool)


def _check_other_columns(table: Table) -> None:
    used = [table.find(first, *others) for first, others in _NAMES.items()]
    unused = [column.name for column in table.columns if column not in used and column.name]
    for name in unused:
        if _ELECTRICAL.fullmatch(key(name)):
            raise InputError(
                f"{table.name}: column {shown(name)} cannot be used; remove it, or convert it to one of "
                f"{', '.join(list(_NAMES)[2:])}"
            )
    if unused:
        _log.warning(f"{table.name}: not used: {listed([shown(name) for name in unused])}")


def _source(name: str, first: str, branches: list[Branch]) -> str:
    """Return the first `from_bus`, unless the rows form a tree that grows from another bus."""
    fed = {branch.to_bus for branch in branches}
    roots = {branch.from_bus for branch in branches} - fed
    if first in fed and len(roots) == 1 and len(fed) == len(branches):
        (root,) = roots
        _log.warning(f"{name}: the source is taken to be bus {root}, since a branch feeds bus {first}")
        return root
    return first
