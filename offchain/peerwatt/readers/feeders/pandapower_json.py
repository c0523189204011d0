"""Networks saved by pandapower's `to_json`, read as plain JSON. Buses are named by their index."""

import json
import logging
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from peerwatt.grid.feeder import Branch, Bus, Feeder
from peerwatt.model.errors import InputError

_DRAWS = {"load": 1, "storage": 1, "sgen": -1}
_MODELLED = ("bus", "ext_grid", "line", "trafo", "switch", "shunt", "controller", *_DRAWS)


@dataclass(frozen=True)
class _Element:
    """One row of one of the network's tables."""

    file: str
    table: str
    index: str
    cells: dict[str, Any]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file}: {self.table} {self.index} {problem}")

    def number(self, column: str, default: float | None = None) -> float:
        value = self.cells.get(column)
        if value is None or value != value:
            value = default
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise self.error(f"has no number for {column}; give one")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) <= 0:
            raise self.error(f"has {column} = {value:g}; give more than 0")
        return value

    def link(self, column: str) -> str:
        return f"{self.number(column):.15g}"

    @property
    def in_service(self) -> bool:
        return bool(self.number("in_service", 1))


def parse_pandapower(text: str, name: str) -> Feeder:
    """Read lines, two-winding transformers, switches, shunts, loads, static generators and storage."""
    tables, hertz = _tables(text, name)
    _refuse_unmodelled(tables)
    known = {bus.index for bus in tables["bus"]}
    buses = {bus.index: _bus(bus) for bus in tables["bus"] if bus.in_service}

    def live(table: str, *ends: str) -> list[_Element]:
        for element in tables[table]:
            for end in map(element.link, ends):
                if end not in known:
                    raise element.error(f"is on bus {end}, which is not in the bus table; add the bus")
        return [e for e in tables[table] if e.in_service and all(e.link(end) in buses for end in ends)]

    for table, sign in _DRAWS.items():
        for element in live(table, "bus"):
            bus, kva = buses[element.link("bus")], sign * _power(element) * element.number("scaling", 1)
            buses[bus.name] = replace(bus, load_kw=bus.load_kw + kva.real, load_kvar=bus.load_kvar + kva.imag)
    for shunt in live("shunt", "bus"):
        bus = buses[shunt.link("bus")]
        factor = shunt.number("step", 1) * (bus.kv / shunt.positive("vn_kv", bus.kv)) ** 2
        buses[bus.name] = _with_shunt(bus, factor * _power(shunt))

    branches = []
    opened: dict[tuple[str, str], set[str]] = defaultdict(set)
    for switch in live("switch", "bus"):
        bus_name, kind, other = switch.link("bus"), str(switch.cells.get("et")), switch.link("element")
        if not switch.number("closed"):
            opened[kind, other].add(bus_name)
        elif kind == "b" and (other in buses or other not in known):
            # pandapower splits a switch's impedance with R/X = 2.
            reactance = switch.number("z_ohm", 0) / 5**0.5
            branches.append(Branch(bus_name, other, 2 * reactance, reactance))

    lines = [(opened["l", e.index], _line(e, buses, hertz)) for e in live("line", "from_bus", "to_bus")]
    transformers = [(opened["t", e.index], _transformer(e, buses)) for e in live("trafo", "hv_bus", "lv_bus")]
    for open_ends, branch in (*lines, *transformers):
        if not open_ends:
            branches.append(branch)
        for end in {branch.from_bus, branch.to_bus} - open_ends if open_ends else ():
            buses[end] = _with_shunt(buses[end], _idle_draw(branch, end, buses[branch.to_bus].kv))

    grids = live("ext_grid", "bus")
    if len(grids) != 1:
        raise InputError(f"{name} has {len(grids)} external grids in service; a feeder has exactly one")
    source = grids[0]
    return Feeder(name, tuple(buses.values()), tuple(branches), source.link("bus"), source.number("vm_pu"))


def _tables(text: str, name: str) -> tuple[dict[str, list[_Element]], float]:
    """Return the rows of each table of elements, and the frequency."""
    tables: dict[str, list[_Element]] = defaultdict(list)
    try:
        net = json.loads(text)["_object"]
        net = json.loads(net) if isinstance(net, str) else net
        for table, stored in net.items():
            if isinstance(stored, dict) and stored.get("_class") == "DataFrame":
                frame = json.loads(stored["_object"])
                if table in _MODELLED or "in_service" in frame["columns"]:
                    tables[table] = [
                        _Element(name, table, str(index), dict(zip(frame["columns"], row, strict=True)))
                        for index, row in zip(frame["index"], frame["data"], strict=True)
                    ]
        return tables, float(net["f_hz"])
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: the JSON is damaged ({error.msg}); save it again"
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(f"{name} is not a pandapower network; save one with pandapower.to_json") from None


def _refuse_unmodelled(tables: dict[str, list[_Element]]) -> None:
    for table, elements in tables.items():
        for element in (each for each in elements if each.in_service):
            if table == "gen":
                raise element.error("controls its voltage, which only the source can; make it an sgen")
            if table not in _MODELLED:
                raise element.error("is of a kind that Peerwatt does not model; replace it or switch it off")
            for column, value in element.cells.items():
                if column.startswith("const_") and element.number(column, 0):
                    raise element.error(f"has {column} = {value}; loads draw constant power, so set it to 0")
                if column.endswith(("dependency_table", "dependent_impedance")) and value is True:
                    raise element.error(f"has {column} set; enter its present values and clear that")
    if controllers := [each for each in tables["controller"] if each.in_service]:
        logging.getLogger("peerwatt").warning(f"{controllers[0].file}: its controllers are not run")


def _bus(bus: _Element) -> Bus:
    least, most = bus.number("min_vm_pu", 0), bus.number("max_vm_pu", 2)
    # pandapower fills in 0 and 2 for no limit, and cases pin the source with equal limits.
    if least == most or (least, most) == (0, 2):
        return Bus(bus.index, bus.positive("vn_kv"))
    return Bus(bus.index, bus.positive("vn_kv"), min_pu=least, max_pu=most)


def _power(element: _Element) -> complex:
    return 1e3 * complex(element.number("p_mw"), element.number("q_mvar", 0))


def _with_shunt(bus: Bus, kva: complex) -> Bus:
    return replace(bus, shunt_kw=bus.shunt_kw + kva.real, shunt_kvar=bus.shunt_kvar + kva.imag)


def _line(line: _Element, buses: dict[str, Bus], hertz: float) -> Branch:
    km, parallel = line.number("length_km"), line.positive("parallel", 1)
    start, end = line.link("from_bus"), line.link("to_bus")
    if not math.isclose(buses[start].kv, buses[end].kv, rel_tol=1e-6):
        raise line.error(f"joins {buses[start].kv:g} kV to {buses[end].kv:g} kV; use a transformer")
    kiloamps = line.number("max_i_ka", 0) * line.number("df", 1) * parallel
    return Branch(
        start,
        end,
        line.number("r_ohm_per_km") * km / parallel,
        line.number("x_ohm_per_km") * km / parallel,
        line.number("g_us_per_km", 0) * 1e-6 * km * parallel,
        line.number("c_nf_per_km", 0) * 1e-9 * math.tau * hertz * km * parallel,
        limit_kva=1e3 * 3**0.5 * buses[end].kv * kiloamps or None,
    )


def _transformer(trafo: _Element, buses: dict[str, Bus]) -> Branch:
    high, low = buses[trafo.link("hv_bus")], buses[trafo.link("lv_bus")]
    high_kv, low_kv = (trafo.positive(f"vn_{side}_kv") * _tap(trafo, side) for side in ("hv", "lv"))
    mva, parallel = trafo.positive("sn_mva"), trafo.positive("parallel", 1)
    whole, resistive = trafo.positive("vk_percent") / 100, trafo.number("vkr_percent") / 100
    if abs(resistive) > whole:
        raise trafo.error("has vkr_percent above vk_percent; correct one of them")
    series = complex(resistive, math.sqrt(whole**2 - resistive**2))
    iron, idle = trafo.number("pfe_kw", 0) / 1e3 / mva, trafo.number("i0_percent", 0) / 100
    core = complex(iron, -math.sqrt(max(idle**2 - iron**2, 0)))

    # The core sits between the two halves of the winding, a T; this is the π that behaves alike.
    to_pi = 1 + series * core / 4
    ohm = low_kv**2 / mva / parallel
    impedance, admittance = series * to_pi * ohm, core / to_pi / ohm
    return Branch(
        high.name,
        low.name,
        impedance.real,
        impedance.imag,
        admittance.real,
        admittance.imag,
        ratio=(high_kv / low_kv) / (high.kv / low.kv),
        shift_degrees=trafo.number("shift_degree", 0),
        limit_kva=1e3 * mva * parallel * trafo.positive("df", 1),
    )


def _tap(trafo: _Element, side: str) -> float:
    """Return the factor by which the tap changers move one side's rated voltage."""
    factor = 1.0
    for tap in ("tap", "tap2"):
        neutral = trafo.number(f"{tap}_neutral", 0)
        steps = trafo.number(f"{tap}_pos", neutral) - neutral
        # Before pandapower 3 there was no type, and every tap changer counted.
        kind = trafo.cells.get(f"{tap}_changer_type", "Ratio")
        if not steps or not kind or trafo.cells.get(f"{tap}_side") != side:
            continue
        shifts = trafo.number(f"{tap}_step_degree", 0) or trafo.cells.get(f"{tap}_phase_shifter")
        if shifts or kind not in ("Ratio", "Symmetrical"):
            raise trafo.error("has a tap that shifts the phase; enter its present ratio and shift_degree")
        factor *= 1 + steps * trafo.number(f"{tap}_step_percent", 0) / 100
    if factor <= 0:
        raise trafo.error("has a tap that leaves no voltage; check tap_pos and tap_step_percent")
    return factor


def _idle_draw(branch: Branch, end: str, kv: float) -> complex:
    """Return the kVA that a branch draws at `end` while its other end is open. `kv` is that of `to_bus`."""
    half = complex(branch.g_siemens, branch.b_siemens) / 2
    admittance = half + half / (1 + half * complex(branch.r_ohm, branch.x_ohm))
    ratio = branch.ratio if end == branch.from_bus else 1.0
    return 1e3 * (kv / ratio) ** 2 * admittance.conjugate()
