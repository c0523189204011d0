"""Balanced AC power flow, for one moment or for every slot of a run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from peerwatt.grid._solver import Solver
from peerwatt.grid.feeder import Feeder
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import WH_PER_KWH, Floats, Ints

MAX_BUS_SLOTS = 50_000_000
_BATCH_BUS_SLOTS = 2_000_000
# Keeps a bus that sits exactly on its limit from being reported for the solver's last digit.
_MARGIN = 1e-7


@dataclass(frozen=True)
class Violation:
    """A bus or branch that passes a limit in `slots` slots, and furthest in `worst_slot`.

    `worst` and `limit` are in p.u. for a voltage, and in shares of the rated current for an overload.
    """

    kind: Literal["undervoltage", "overvoltage", "overload"]
    place: str
    limit: float
    worst: float
    worst_slot: int
    slots: int


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """The state of a feeder in each slot, which is the last axis of every array."""

    feeder: Feeder
    voltage_pu: Floats
    """By bus, in the order of `feeder.buses`."""
    loss_kw: Floats
    """In lines and transformers."""
    import_kw: Floats
    """At the grid connection; negative when the feeder exports."""
    loading: Floats
    """Current over rated current, by branch, for the branches that have a rating."""

    def lowest_voltage(self) -> tuple[float, str, int]:
        """Return the lowest voltage in p.u., with its bus and slot."""
        return self._voltage_at(int(self.voltage_pu.argmin()))

    def highest_voltage(self) -> tuple[float, str, int]:
        """Return the highest voltage in p.u., with its bus and slot."""
        return self._voltage_at(int(self.voltage_pu.argmax()))

    def violations(self) -> list[Violation]:
        """Return one entry for each limit that is ever passed, the furthest first."""
        found = []
        for bus, voltage in zip(self.feeder.buses, self.voltage_pu, strict=True):
            found += _beyond("undervoltage", bus.name, voltage, bus.min_pu)
            found += _beyond("overvoltage", bus.name, voltage, bus.max_pu)
        rated = [branch for branch in self.feeder.branches if branch.limit_kva]
        for branch, loading in zip(rated, self.loading, strict=True):
            found += _beyond("overload", branch.name, loading, 1.0)
        return sorted(found, key=lambda violation: -abs(violation.worst - violation.limit))

    def _voltage_at(self, flat_index: int) -> tuple[float, str, int]:
        bus, slot = divmod(flat_index, self.voltage_pu.shape[1])
        return float(self.voltage_pu[bus, slot]), self.feeder.buses[bus].name, slot


def base_flow(feeder: Feeder) -> PowerFlow:
    """Solve the feeder with its own loads and no members, as a run of one slot."""
    return _solve(feeder, np.empty(0, np.int64), np.empty((0, 1)), np.ones(1), lambda _: "")


def run_flow(
    feeder: Feeder, buses: Ints, surplus_wh: Ints, timeline: Timeline, *, background: float | Floats = 1.0
) -> PowerFlow:
    """Solve every slot of a run.

    `buses` comes from `place_members`. `surplus_wh` is what each member (rows) puts into the feeder in each
    slot (columns), negative when it draws, at unity power factor. The feeder's own loads run beside the
    members, times `background`: one factor, or one for each slot.
    """
    if surplus_wh.shape != (len(buses), timeline.count):
        raise ValueError(f"{surplus_wh.shape} is not {len(buses)} members by {timeline.count} slots")
    if len(feeder.buses) * timeline.count > MAX_BUS_SLOTS:
        raise InputError(
            f"{feeder.name}: {len(feeder.buses):,} buses over {timeline.count:,} slots pass the limit of "
            f"{MAX_BUS_SLOTS:,} voltages; run fewer days"
        )
    factors = np.broadcast_to(np.asarray(background, dtype=np.float64), timeline.count)
    if not np.isfinite(factors).all():
        raise InputError(f"{feeder.name}: the factor on its own loads is not finite; give a number such as 1")
    surplus_kw = surplus_wh.astype(np.float64) * (3_600 / timeline.step / WH_PER_KWH)
    return _solve(feeder, buses, surplus_kw, factors, lambda slot: f" in the slot at {timeline.label(slot)}")


def _solve(
    feeder: Feeder, buses: Ints, surplus_kw: Floats, background: Floats, when: Callable[[int], str]
) -> PowerFlow:
    own_kw, own_kvar, shunt_kw = np.array([(b.load_kw, b.load_kvar, b.shunt_kw) for b in feeder.buses]).T
    ratings = {at: branch.limit_kva for at, branch in enumerate(feeder.branches) if branch.limit_kva}
    count = len(background)
    flow = PowerFlow(
        feeder,
        np.empty((len(own_kw), count)),
        np.empty(count),
        np.empty(count),
        np.empty((len(ratings), count)),
    )

    solver = Solver(feeder)
    size = _BATCH_BUS_SLOTS // len(own_kw)
    for first in range(0, count, size):
        slots = slice(first, first + size)
        load_kw = np.outer(background[slots], own_kw)
        for bus, surplus in zip(buses, surplus_kw[:, slots], strict=True):
            load_kw[:, bus] -= surplus

        solution = solver.solve(load_kw, np.outer(background[slots], own_kvar))
        diverged = np.flatnonzero(~np.isfinite(solution.loss_kw))
        if len(diverged):
            raise InputError(_divergence(feeder, load_kw[diverged[0]], when(first + int(diverged[0]))))

        flow.voltage_pu[:, slots] = solution.voltage_pu.T
        flow.loss_kw[slots] = solution.loss_kw
        flow.import_kw[slots] = load_kw.sum(axis=1) + solution.loss_kw + solution.voltage_pu**2 @ shunt_kw
        flow.loading[:, slots] = (solution.current_kva[:, list(ratings)] / list(ratings.values())).T
    return flow


def _divergence(feeder: Feeder, load_kw: Floats, when: str) -> str:
    # What is drawn at the source never enters the feeder.
    load_kw = np.where(np.arange(len(load_kw)) == feeder.index[feeder.source], 0, load_kw)
    heaviest = int(np.abs(load_kw).argmax())
    bus = feeder.buses[heaviest]
    return (
        f"{feeder.name}: the power flow diverges{when}: the feeder cannot carry a net load of "
        f"{load_kw.sum():,.1f} kW (the largest is {load_kw[heaviest]:,.1f} kW, at bus {bus.name}); "
        f"check that {bus.kv:g} kV is its voltage, and the units of its loads and impedances"
    )


def _beyond(
    kind: Literal["undervoltage", "overvoltage", "overload"], place: str, values: Floats, limit: float
) -> list[Violation]:
    excess = limit - values if kind == "undervoltage" else values - limit
    slots = int((excess > _MARGIN).sum())
    if not slots:
        return []
    worst = int(excess.argmax())
    return [Violation(kind, place, limit, float(values[worst]), worst, slots)]
