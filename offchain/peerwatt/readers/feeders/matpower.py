"""MATPOWER cases, format version 2."""

from collections import defaultdict
from typing import Any

import numpy as np

from peerwatt.grid.feeder import Branch, Bus, Feeder, name_a_few
from peerwatt.model.errors import InputError
from peerwatt.readers.feeders.matlab import read_case

_VOLTAGE_CONTROLLED, _REFERENCE, _ISOLATED = 2, 3, 4


def parse_matpower(text: str, name: str, kv: float | None = None) -> Feeder:
    """Read a case with one reference bus. `kv` labels the buses that state no voltage of their own."""
    case = read_case(text, name)
    base_mva = np.ravel(case.get("baseMVA", []))
    if len(base_mva) != 1 or not 0 < base_mva[0] < np.inf:
        raise InputError(f"{name} has no mpc.baseMVA above zero; add it, as in mpc.baseMVA = 10;")
    if np.size(case.get("dcline", [])):
        raise InputError(f"{name} has DC lines, which Peerwatt does not model; enter them as loads")
    bus_rows, generator_rows = _rows(case, name, "bus", 13), _rows(case, name, "gen", 8)

    kinds = {_label(row[0]): row[1] for row in bus_rows}
    sources = [bus for bus, kind in kinds.items() if kind == _REFERENCE]
    if len(sources) != 1:
        found = f"reference buses {name_a_few(sources)}" if sources else "no reference bus"
        raise InputError(f"{name} has {found}; give type 3 to the one bus where the grid connects")
    source_pu, generation = _generators(name, generator_rows, kinds)

    buses = []
    for number, kind, mw, mvar, shunt_mw, shunt_mvar, _, _, _, base_kv, _, most, least in bus_rows:
        if kind != _ISOLATED:
            load = 1e3 * (complex(mw, mvar) - generation[_label(number)])
            # Cases pin the source with equal limits, and leave limits out as zeros.
            limits = (least, most) if least != most else (Bus.min_pu, Bus.max_pu)
            shunt = (1e3 * shunt_mw, -1e3 * shunt_mvar)
            buses.append(Bus(_label(number), base_kv or kv or 1.0, load.real, load.imag, *shunt, *limits))

    levels = {bus.name: bus.kv for bus in buses}
    branches = []
    for first, second, r, x, b, mva, _, _, ratio, shift, status in _rows(case, name, "branch", 11):
        start, end = _label(first), _label(second)
        if status and _ISOLATED not in (kinds.get(start), kinds.get(end)):
            ohm = levels.get(end, 1.0) ** 2 / float(base_mva[0])
            branches.append(
                Branch(start, end, r * ohm, x * ohm, 0.0, b / ohm, ratio or 1.0, shift, 1e3 * mva or None)
            )
    return Feeder(name, tuple(buses), tuple(branches), sources[0], source_pu)


def _generators(
    name: str, rows: list[list[float]], kinds: dict[str, float]
) -> tuple[float, dict[str, complex]]:
    """Return the source's voltage, and the MVA that the other generators feed in, by bus."""
    source_pu = None
    generation: dict[str, complex] = defaultdict(complex)
    for number, mw, mvar, _, _, voltage, _, status in rows:
        bus = _label(number)
        if bus not in kinds:
            raise InputError(f"{name}: a generator is on bus {bus}, which is not in mpc.bus; add the bus")
        if status <= 0:
            continue
        if kinds[bus] == _VOLTAGE_CONTROLLED:
            raise InputError(
                f"{name}: the generator at bus {bus} controls its voltage, which only the source can; "
                "give the bus type 1 to hold the generator at its Pg and Qg"
            )
        if kinds[bus] == _REFERENCE:
            source_pu = voltage
        else:
            generation[bus] += complex(mw, mvar)
    if source_pu is None:
        raise InputError(f"{name}: the reference bus has no generator in service; add one to set its voltage")
    return source_pu, generation


def _rows(case: dict[str, Any], name: str, field: str, width: int) -> list[list[float]]:
    matrix = case.get(field)
    if matrix is None or np.ndim(matrix) != 2:
        raise InputError(f"{name} has no rows in mpc.{field}; a MATPOWER case needs bus, gen and branch")
    if matrix.shape[1] < width:
        raise InputError(f"{name}: mpc.{field} has {matrix.shape[1]} columns; give at least {width}")
    if (blank := np.isnan(matrix[:, :width]).any(axis=1)).any():
        raise InputError(f"{name}: row {blank.argmax() + 1} of mpc.{field} holds NaN; give a number")
    return list(matrix[:, :width].tolist())


def _label(number: float) -> str:
    return f"{number:.15g}"
