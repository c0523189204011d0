"""What the network charge adds to the summary and the report."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from peerwatt.grid.network_charge import SweepPoint, Usage, crossing_rate, sweep_charge
from peerwatt.model.units import MONEY_UNIT
from peerwatt.simulation.exhibits import Chart, Exhibit, Section, Series, Table
from peerwatt.simulation.feeder.charging import NetworkCharge
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting

_LINES_SHOWN = 6
_ROWS_SHOWN = 200


def add_charge_findings(setting: Setting, charge: NetworkCharge, outcome: Outcome) -> None:
    usage, count = (
        [each for members in charge.usage.values() for each in members],
        len(_names(setting, charge)),
    )
    (levied,) = sweep_charge(usage, [charge.voltage_rate], charge.base_share)
    sweep = sweep_charge(usage, charge.sweep_rates, charge.base_share)
    crossing = crossing_rate(sweep)
    at_crossing = None if crossing is None else sweep_charge(usage, [crossing], charge.base_share)[0]
    by_member = dict(zip(setting.members, _by_member(levied.charges, count), strict=False))
    outcome.summary["network_charge"] = {
        **_figures(levied),
        "base_share": charge.base_share,
        "revenue": sum(each.revenue for each in usage) / MONEY_UNIT,
        "members": {member: due / MONEY_UNIT for member, due in by_member.items()},
        "sweep": [_figures(point) for point in sweep],
        "crossing": at_crossing and _figures(at_crossing),
    }
    share = "" if levied.charge_share is None else f" ({levied.charge_share:z.1%} of sales)"
    outcome.headlines["Network charge"] = setting.money(sum(levied.charges)) + share
    outcome.sections.append(partial(_section, setting, charge, usage, levied, sweep, at_crossing))


def _names(setting: Setting, charge: NetworkCharge) -> list[str]:
    return [*setting.members, *([charge.outsider] if charge.outsider else [])]


def _figures(point: SweepPoint) -> dict[str, float | None]:
    return {
        "voltage_rate": point.voltage_rate,
        "total": sum(point.charges) / MONEY_UNIT,
        "share_of_revenue": point.charge_share,
        "income_growth": point.income_growth,
    }


def _by_member(amounts: Sequence[int], count: int) -> list[int]:
    """Sum amounts that run by round and then by member."""
    return [sum(amounts[row::count]) for row in range(count)]


def _section(
    setting: Setting,
    charge: NetworkCharge,
    usage: list[Usage],
    levied: SweepPoint,
    sweep: list[SweepPoint],
    crossing: SweepPoint | None,
) -> Section:
    names, money = _names(setting, charge), setting.money
    count = len(names)
    revenue, due = _by_member([each.revenue for each in usage], count), _by_member(levied.charges, count)
    relief = [sum(each.relief_pu_hours for each in usage[row::count] if each.revenue) for row in range(count)]
    sellers = sorted((row for row in range(count) if revenue[row]), key=lambda row: -revenue[row])
    text = f"Sellers pay the network operator {100 * charge.base_share:g}% of their revenue"
    if charge.voltage_rate:
        text += (
            f", less {money(charge.voltage_rate * MONEY_UNIT)} for each p.u. and hour by which trading "
            "keeps their bus nearer to its nominal voltage"
        )
    text += f". That comes to {money(sum(due))}."
    rows = [
        [names[row], money(revenue[row]), f"{relief[row]:z.4f}", money(due[row])]
        for row in sellers[:_ROWS_SHOWN]
    ]
    columns = ("Seller", "Revenue", "Relief, p.u. × hours", "Charge")
    exhibits: list[Exhibit] = [
        Table("Charges", "The network operator pays a negative charge.", columns, rows)
    ]
    if len(sweep) > 1 and any(relief):
        exhibits = [*_sweep_charts(setting, names, sellers, sweep, crossing), *exhibits]
    return Section("What is the network paid?", text, exhibits if sellers else [])


def _sweep_charts(
    setting: Setting,
    names: list[str],
    sellers: list[int],
    sweep: list[SweepPoint],
    crossing: SweepPoint | None,
) -> list[Chart]:
    rates = np.array([point.voltage_rate for point in sweep], dtype=float)
    charges = np.array([_by_member(point.charges, len(names)) for point in sweep], dtype=float)
    lines = [Series(names[row], charges[:, row] / MONEY_UNIT) for row in sellers[:_LINES_SHOWN]]
    growth, share = 100 * np.array([(p.income_growth, p.charge_share) for p in sweep], dtype=float).T
    found = "The two do not cross at these rates."
    if crossing:
        rate = setting.money(crossing.voltage_rate * MONEY_UNIT)
        found = f"They cross at {rate}, where the charge is {crossing.charge_share:.1%} of revenue."
    x_label = f"voltage rate, {setting.per('p.u. and hour')}"
    return [
        Chart(
            "The charge at other voltage rates",
            "The trades stay as they were." + " These sellers earn most." * (len(sellers) > _LINES_SHOWN),
            rates,
            lines,
            setting.currency or "money",
            x_label,
        ),
        Chart(
            "The sellers' gain beside the charge",
            "The gain is what sellers keep beyond the feed-in tariff, as a share of that. The charge is a share of "
            f"another sum, so a crossing marks no best rate. {found}",
            rates,
            [Series("Sellers' gain", growth), Series("Charge, of revenue", share)],
            "%",
            x_label,
            {"Crossing": crossing.voltage_rate} if crossing else {},
            y_reaches=(0,),
        ),
    ]
