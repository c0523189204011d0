"""A balanced distribution network with one connection to the upstream grid."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from peerwatt.model.errors import InputError

MAX_BUSES = 20_000
MAX_KV = 1_200


@dataclass(frozen=True)
class Bus:
    """A node, with its nominal line-to-line voltage and what it draws apart from the market's members.

    A load draws constant power, and is negative for a generator. A shunt draws its power at 1 p.u., and
    in proportion to the square of the voltage elsewhere; a capacitor's `shunt_kvar` is negative.
    """

    name: str
    kv: float
    load_kw: float = 0.0
    load_kvar: float = 0.0
    shunt_kw: float = 0.0
    shunt_kvar: float = 0.0
    min_pu: float = 0.95
    max_pu: float = 1.05


@dataclass(frozen=True)
class Branch:
    """A line, closed switch or transformer: an ideal ratio at `from_bus`, followed by a π section.

    Ohms and siemens are those seen from `to_bus`. `ratio` is 1 when the windings match the nominal
    voltages of the two buses. `limit_kva` is the rated current, given as power at nominal voltage.
    """

    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    g_siemens: float = 0.0
    b_siemens: float = 0.0
    ratio: float = 1.0
    shift_degrees: float = 0.0
    limit_kva: float | None = None

    @property
    def name(self) -> str:
        return f"{self.from_bus}-{self.to_bus}"


@dataclass(frozen=True)
class Feeder:
    """Buses and branches, radial or meshed, fed at the bus `source`, which is held at `source_pu`.

    A feeder that exists is connected and has sound numbers. `name` opens every message about it.
    """

    name: str
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    source: str
    source_pu: float = 1.0

    def __post_init__(self) -> None:
        fault = self._size_fault() or self._bus_fault() or self._branch_fault() or self._island_fault()
        if fault:
            raise InputError(f"{self.name}: {fault}")

    @cached_property
    def index(self) -> dict[str, int]:
        """Each bus's position in `buses`, which is also its row in every result."""
        return {bus.name: position for position, bus in enumerate(self.buses)}

    @cached_property
    def upstream(self) -> dict[str, str | None]:
        """Each bus's neighbour on a shortest way to the source. Nearer buses come first."""
        neighbours: dict[str, list[str]] = {name: [] for name in self.index}
        for branch in self.branches:
            neighbours[branch.from_bus].append(branch.to_bus)
            neighbours[branch.to_bus].append(branch.from_bus)

        upstream: dict[str, str | None] = {self.source: None}
        queue = [self.source]
        for bus in queue:
            for neighbour in neighbours[bus]:
                if neighbour not in upstream:
                    upstream[neighbour] = bus
                    queue.append(neighbour)
        return upstream

    def _size_fault(self) -> str | None:
        if not self.branches:
            return "there is no branch in service; a feeder needs at least one"
        if len(self.buses) > MAX_BUSES:
            return f"there are {len(self.buses):,} buses; the limit is {MAX_BUSES:,}"
        return None

    def _bus_fault(self) -> str | None:
        name, count = Counter(bus.name for bus in self.buses).most_common(1)[0] if self.buses else ("", 0)
        if count > 1:
            return f"bus {name} is listed {count} times; give each bus its own name"
        if self.source not in self.index:
            return f"the source, bus {self.source}, is not among the buses; add it"
        if not 0.5 <= self.source_pu <= 1.5:
            return f"the source is held at {self.source_pu:g} p.u.; give a value near 1"
        for bus in self.buses:
            if field := _first_not_finite(bus):
                return f"bus {bus.name} has no finite {field}; give a number"
            if not 0.01 <= bus.kv <= MAX_KV:
                return f"bus {bus.name} is at {bus.kv:g} kV; give the line-to-line voltage in kV, such as 0.4"
            if bus.min_pu > bus.max_pu:
                return f"bus {bus.name} has its lower voltage limit above its upper one; swap them"
        return None

    def _branch_fault(self) -> str | None:
        for branch in self.branches:
            for end in (branch.from_bus, branch.to_bus):
                if end not in self.index:
                    return f"branch {branch.name} ends at bus {end}, which is not among the buses; add it"
            if branch.from_bus == branch.to_bus:
                return f"branch {branch.name} joins bus {branch.to_bus} to itself; correct one of its ends"
            if field := _first_not_finite(branch):
                return f"branch {branch.name} has no finite {field}; give a number"
            if branch.r_ohm < 0:
                return f"branch {branch.name} has a negative resistance; give 0 or more"
            if branch.ratio <= 0:
                return f"branch {branch.name} has a ratio of {branch.ratio:g}; give a value near 1"
            if branch.limit_kva is not None and branch.limit_kva <= 0:
                return f"branch {branch.name} is rated {branch.limit_kva:g} kVA; give more than 0, or none"
        return None

    def _island_fault(self) -> str | None:
        island = [name for name in self.index if name not in self.upstream]
        if not island:
            return None
        subject = f"bus {island[0]} is" if len(island) == 1 else f"buses {name_a_few(island)} are"
        return (
            f"{subject} an island, with no path to the source at bus {self.source}; "
            "add the missing branch or remove the island"
        )


def name_a_few(names: Sequence[str]) -> str:
    """Join names for a message, leaving out all but the first eight."""
    more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
    return ", ".join(names[:8]) + more


def _first_not_finite(part: Bus | Branch) -> str | None:
    numbers = ((field, value) for field, value in vars(part).items() if isinstance(value, float))
    return next((field for field, value in numbers if not math.isfinite(value)), None)
