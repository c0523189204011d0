"""The producer's best plan (eq. 1–10) as a mixed-integer programme, through PuLP and HiGHS.

Each prosumer's problem is replaced by its KKT conditions, and strong duality makes price × energy linear. No
constraint joins two slots, so each is solved by itself, which is far quicker than one programme for the day.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pulp

from peerwatt.markets.wind.maths.book import Offers, Plan
from peerwatt.markets.wind.maths.outlook import Outlook, expected_profit
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.model.units import Floats, Ints

TOLERANCE = 1e-6
"""How far a plan's profit may be from the solver's, as a share of the widest margin on the largest energy."""


class SolverError(PeerwattError):
    """The solver did not prove a plan optimal."""


def solve_plan(outlook: Outlook, offers: Offers, *, seconds_per_slot: float = 60.0) -> Plan:
    """Return the plan of highest expected profit, or raise SolverError if any slot's is not proven."""
    offers.check_slots(outlook.slots)
    if not seconds_per_slot > 0:
        raise InputError(f"seconds_per_slot is {seconds_per_slot}; give a time above zero")

    answers = [_solve_slot(outlook, offers, slot, seconds_per_slot) for slot in range(outlook.slots)]
    quantity, sell, buy = np.array([answer.decision for answer in answers]).T
    plan = Plan(day_ahead_price=outlook.day_ahead_price, quantity_wh=quantity, sell_price=sell, buy_price=buy)

    for slot, (answer, profit) in enumerate(
        zip(answers, expected_profit(outlook, offers, plan), strict=True)
    ):
        if abs(profit - answer.profit) > answer.tolerance:
            raise SolverError(
                f"in slot {slot} the solver's plan does not earn what it claims; use the enumeration"
            )
    return plan


@dataclass(frozen=True)
class _Answer:
    decision: tuple[int, int, int]
    profit: float
    tolerance: float


class _Followers:
    """The prosumers on one side of a slot. Prices are margins: what the producer gains over balancing.

    Prosumer i solves max (limitᵢ − margin)·xᵢ over 0 ≤ xᵢ ≤ reserveᵢ (eq. 8 and 10). The producer never
    posts a margin below zero or above the highest limit, and every big-M follows from that range.
    """

    def __init__(self, problem: Any, name: str, limits: Floats, reserves: Floats) -> None:
        self.problem, self.name = problem, name
        self.highest = float(limits.max(initial=0))
        self.rows: list[tuple[int, float, Any]] = []
        margin = problem.add_variable(f"{name}_margin", 0, self.highest)

        earnings = []
        for i in np.flatnonzero((limits > 0) & (reserves > 0)).tolist():
            limit, reserve = float(limits[i]), float(reserves[i])
            energy = problem.add_variable(f"{name}_energy_{i}", 0, reserve)
            full_dual = problem.add_variable(f"{name}_full_dual_{i}", 0)
            idle_dual = problem.add_variable(f"{name}_idle_dual_{i}", 0)
            full = problem.add_variable(f"{name}_full_{i}", cat="Binary")
            idle = problem.add_variable(f"{name}_idle_{i}", cat="Binary")

            problem += limit - margin - full_dual + idle_dual == 0
            problem += full_dual <= limit * full
            problem += energy >= reserve * full
            problem += idle_dual <= (self.highest - limit) * idle
            problem += energy <= reserve * (1 - idle)

            # Strong duality: (limit − margin)·energy = reserve·full_dual.
            earnings.append(limit * energy - reserve * full_dual)
            self.rows.append((i, limit, idle))

        self.sold_out = problem.add_variable(f"{name}_sold_out", 0)
        problem += self.sold_out == pulp.lpSum(earnings)

    def gain(self, scenario: int, deviation: Any, largest: float) -> Any:
        """Return margin × min(willing energy, deviation), for a deviation of at most `largest`."""
        gain = self.problem.add_variable(f"{self.name}_gain_{scenario}", 0)
        self.problem += gain <= self.sold_out
        self.problem += gain <= self.highest * deviation
        # The best margin equals the lowest limit among those who trade.
        for _, limit, idle in self.rows:
            self.problem += gain <= limit * deviation + (self.highest - limit) * largest * idle
        return gain

    def margin(self, limits: Ints) -> int:
        """Return the solved margin, exactly, given the limits in whole price units."""
        willing = [int(limits[i]) for i, _, idle in self.rows if idle.value() < 0.5]
        return min(willing, default=int(max((limits[i] for i, _, _ in self.rows), default=0)))


def _solve_slot(outlook: Outlook, offers: Offers, slot: int, seconds: float) -> _Answer:
    outputs, price = outlook.scenarios_wh[:, slot], int(outlook.day_ahead_price[slot])
    surplus_price, shortage_price = int(outlook.surplus_price[slot]), int(outlook.shortage_price[slot])
    down_limits, up_limits = (
        offers.down_limit[:, slot] - surplus_price,
        shortage_price - offers.up_limit[:, slot],
    )
    down_wh, up_wh = offers.down_wh[:, slot], offers.up_wh[:, slot]

    # The solver's tolerances are absolute, so energy and prices are scaled to about a hundred.
    widest = max(1, shortage_price - surplus_price, *down_limits[down_wh > 0], *up_limits[up_wh > 0])
    largest = max(outlook.capacity_wh, int(np.abs(outputs).max()))
    price_unit, energy_unit = float(widest) / 100, largest / 100
    capacity = outlook.capacity_wh / energy_unit

    problem = pulp.LpProblem("wind", pulp.LpMaximize)
    quantity = problem.add_variable("quantity", 0, capacity)
    selling = _Followers(problem, "down", down_limits * (down_wh > 0) / price_unit, down_wh / energy_unit)
    buying = _Followers(problem, "up", up_limits * (up_wh > 0) / price_unit, up_wh / energy_unit)

    profits = []
    for scenario, output in enumerate((outputs / energy_unit).tolist()):
        most_surplus, most_shortage = max(output, 0), max(capacity - output, 0)
        surplus = problem.add_variable(f"surplus_{scenario}", 0)
        shortage = problem.add_variable(f"shortage_{scenario}", 0)
        is_long = problem.add_variable(f"is_long_{scenario}", cat="Binary")
        problem += quantity + surplus - shortage == output  # eq. 1
        problem += surplus <= most_surplus * is_long  # eq. 3 and 6
        problem += shortage <= most_shortage * (1 - is_long)  # eq. 4 and 5
        profits += [
            selling.gain(scenario, surplus, most_surplus) + (surplus_price - price) / price_unit * surplus,
            buying.gain(scenario, shortage, most_shortage) + (price - shortage_price) / price_unit * shortage,
        ]
    # Eq. 9, less what all output would earn at the day-ahead price, which no decision changes.
    problem += pulp.lpSum(profits)

    problem.solve(pulp.HiGHS(msg=False, timeLimit=seconds, gapRel=0, mip_feasibility_tolerance=1e-8))
    # PuLP's `status` reads "optimal" after a time-out too; only `sol_status` tells them apart.
    if problem.sol_status != pulp.LpSolutionOptimal:
        found = "an unproven plan" if problem.sol_status == pulp.LpSolutionIntegerFeasible else "no plan"
        reason = problem.solverModel.modelStatusToString(problem.solverModel.getModelStatus()).lower()
        raise SolverError(
            f"the solver stopped in slot {slot} with {found} ({reason}); "
            f"allow more than {seconds:g} s, or use the enumeration"
        )

    return _Answer(
        decision=(
            round(quantity.value() * energy_unit),
            surplus_price + selling.margin(down_limits),
            shortage_price - buying.margin(up_limits),
        ),
        profit=problem.objective.value() * price_unit * energy_unit / len(outputs) + price * outputs.mean(),
        tolerance=TOLERANCE * float(widest) * largest,
    )
