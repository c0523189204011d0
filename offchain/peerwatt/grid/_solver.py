"""A feeder as power-grid-model sees it, and batches of flows through it."""

from typing import Any, NamedTuple

import numpy as np
from power_grid_model import (
    CalculationMethod,
    ComponentType,
    DatasetType,
    LoadGenType,
    PowerGridModel,
    initialize_array,
)

from peerwatt.grid.feeder import Feeder
from peerwatt.model.units import Floats

# Every bus is scaled to 1 kV, so that one ohm is one per unit on 1 MVA and transformers need no more care.
_VOLTS = 1_000.0
_AMPS_TO_KVA = 3**0.5
# The source has no impedance of its own to speak of.
_SHORT_CIRCUIT_VA = 1e30
# A closed switch becomes a reactance this many times the largest impedance (or one per unit, if less).
_SWITCH = 1e-7
_TOLERANCE_PU = 1e-8


class Solution(NamedTuple):
    """One row per flow; a flow that diverged is all NaN."""

    voltage_pu: Floats
    loss_kw: Floats
    current_kva: Floats
    """The larger current at each branch's ends, as power at nominal voltage; empty if none is rated."""


class Solver:
    def __init__(self, feeder: Feeder) -> None:
        buses, branches = feeder.buses, feeder.branches
        nodes = np.arange(len(buses))
        ends = [feeder.index[branch.to_bus] for branch in branches]
        base_ohm = np.array([buses[end].kv ** 2 for end in ends])
        impedance = np.array([complex(branch.r_ohm, branch.x_ohm) for branch in branches]) / base_ohm
        least = _SWITCH * np.clip(np.abs(impedance).max(), 1e-3, 1.0)
        impedance[np.abs(impedance) < least] = 1j * least

        columns: dict[ComponentType, dict[str, Any]] = {
            ComponentType.node: {"u_rated": np.full(len(buses), _VOLTS)},
            ComponentType.generic_branch: {
                "from_node": [feeder.index[branch.from_bus] for branch in branches],
                "to_node": ends,
                "from_status": 1,
                "to_status": 1,
                "r1": impedance.real,
                "x1": impedance.imag,
                "g1": base_ohm * [branch.g_siemens for branch in branches],
                "b1": base_ohm * [branch.b_siemens for branch in branches],
                "k": [branch.ratio for branch in branches],
                "theta": np.radians([branch.shift_degrees for branch in branches]),
            },
            ComponentType.sym_load: {"node": nodes, "status": 1, "type": LoadGenType.const_power},
            ComponentType.shunt: {
                "node": nodes,
                "status": 1,
                "g1": [1e3 * bus.shunt_kw / _VOLTS**2 for bus in buses],
                "b1": [-1e3 * bus.shunt_kvar / _VOLTS**2 for bus in buses],
            },
            ComponentType.source: {
                "node": [feeder.index[feeder.source]],
                "status": 1,
                "u_ref": feeder.source_pu,
                "sk": _SHORT_CIRCUIT_VA,
            },
        }
        self._model = PowerGridModel(_with_ids(columns))
        self._rated = any(branch.limit_kva for branch in branches)

    def solve(self, load_kw: Floats, load_kvar: Floats) -> Solution:
        """Solve one flow per row of loads by bus."""
        # Iterating on currents factorises once for the whole batch, but it crawls on a feeder near collapse.
        solution = self._batch(load_kw, load_kvar, CalculationMethod.iterative_current)
        hard = np.isnan(solution.loss_kw)
        if hard.any():
            retried = self._batch(load_kw[hard], load_kvar[hard], CalculationMethod.newton_raphson)
            for whole, part in zip(solution, retried, strict=True):
                whole[hard] = part
        return solution

    def _batch(self, load_kw: Floats, load_kvar: Floats, method: CalculationMethod) -> Solution:
        loads = {
            "p_specified": np.ascontiguousarray(1e3 * load_kw),
            "q_specified": np.ascontiguousarray(1e3 * load_kvar),
        }
        currents = ["i_from", "i_to"] if self._rated else []
        output: Any = self._model.calculate_power_flow(
            update_data={ComponentType.sym_load: loads},
            calculation_method=method,
            error_tolerance=_TOLERANCE_PU,
            max_iterations=40,
            output_component_types={
                ComponentType.node: ["u_pu"],
                ComponentType.generic_branch: ["p_from", "p_to", *currents],
            },
            continue_on_batch_error=True,
        )
        branches = output[ComponentType.generic_branch]
        solution = Solution(
            output[ComponentType.node]["u_pu"],
            (branches["p_from"] + branches["p_to"]).sum(axis=1) / 1e3,
            _AMPS_TO_KVA * np.maximum(branches["i_from"], branches["i_to"])
            if self._rated
            else np.empty((len(load_kw), 0)),
        )
        if self._model.batch_error is not None:
            for part in solution:
                part[self._model.batch_error.failed_scenarios] = np.nan
        return solution


def _with_ids(columns: dict[ComponentType, dict[str, Any]]) -> dict[ComponentType, Any]:
    """Build the input arrays. Ids run on from one component to the next, so a node's id is its position."""
    arrays = {}
    first = 0
    for component, values in columns.items():
        count = len(next(iter(values.values())))
        array = initialize_array(DatasetType.input, component, count)
        array["id"] = first + np.arange(count)
        for field, value in values.items():
            array[field] = value
        arrays[component] = array
        first += count
    return arrays
