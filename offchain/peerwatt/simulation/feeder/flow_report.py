"""What the power flows add to the summary and the report."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from peerwatt.grid.layout import tree_layout
from peerwatt.grid.power_flow import PowerFlow
from peerwatt.model.timeline import Timeline
from peerwatt.simulation.exhibits import Chart, Exhibit, Graph, Section, Series, Table
from peerwatt.simulation.feeder.wiring import Wiring
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting

_ROWS_SHOWN = 200
_COMPARED = {
    "Lowest voltage": "{min_voltage_pu:.4f} p.u. at bus {min_voltage_bus}",
    "Highest voltage": "{max_voltage_pu:.4f} p.u. at bus {max_voltage_bus}",
    "Losses": "{loss_kwh:z,.2f} kWh",
    "Drawn from the grid": "{import_kwh:,.1f} kWh",
    "Fed back to the grid": "{export_kwh:,.1f} kWh",
    "Peak drawn": "{peak_import_kw:,.1f} kW",
    "Peak fed back": "{peak_export_kw:,.1f} kW",
    "Limits passed": "{limits_passed:,}",
}


def flow_figures(flow: PowerFlow, timeline: Timeline) -> dict[str, Any]:
    """Return a run's figures as `summary.json` holds them."""
    figures: dict[str, Any] = {}
    for name, (voltage, bus, slot) in (("min", flow.lowest_voltage()), ("max", flow.highest_voltage())):
        figures[f"{name}_voltage_pu"] = round(voltage, 8)
        figures |= {f"{name}_voltage_bus": bus, f"{name}_voltage_time": timeline.label(slot)}
    hours, violations = timeline.step / 3_600, flow.violations()
    figures["loss_kwh"] = round(float(flow.loss_kw.sum()) * hours, 6)
    for name, kw in (("import", np.maximum(flow.import_kw, 0)), ("export", np.maximum(-flow.import_kw, 0))):
        figures[f"{name}_kwh"] = round(float(kw.sum()) * hours, 6)
        figures[f"peak_{name}_kw"] = round(float(kw.max()), 6)
    figures["limits_passed"] = len(violations)
    figures["violations"] = [
        {
            "kind": each.kind,
            "place": each.place,
            "limit": each.limit,
            "worst": round(each.worst, 8),
            "time": timeline.label(each.worst_slot),
            "slots": each.slots,
        }
        for each in violations
    ]
    return figures


def add_flow_findings(setting: Setting, wiring: Wiring, outcome: Outcome) -> None:
    feeder, timeline = wiring.feeder, setting.timeline.part(setting.reported)
    flows = {
        "Without trading": wiring.flow(setting.reported, outcome.fed_in_alone),
        "With trading": wiring.flow(setting.reported, outcome.fed_in),
    }
    figures = {label: flow_figures(flow, timeline) for label, flow in flows.items()}
    before, after = figures.values()
    buses = {name: feeder.buses[bus].name for name, bus in zip(setting.members, wiring.buses, strict=True)}
    file = Path(feeder.name).name
    outcome.summary["grid"] = {"feeder": file, **after, "without_trading": before, "buses": buses}
    for label, text in (
        ("Voltages", "{min_voltage_pu:.3f} to {max_voltage_pu:.3f} p.u."),
        ("Losses in the feeder", "{loss_kwh:z,.1f} kWh"),
        ("Feeder limits passed", "{limits_passed:,}"),
    ):
        now, alone = text.format_map(after), text.format_map(before)
        outcome.headlines[label] = f"{now} ({'the same' if now == alone else alone} without trading)"
    if wiring.spread:
        who = "Members" if wiring.spread == len(buses) else f"{wiring.spread:,} of the members"
        outcome.notes.append(f"{who} were spread evenly along the feeder; --buses FILE places them.")

    text = f"A balanced AC power flow of {file} in every slot, from what the meters show."
    if own_kw := wiring.own_load * sum(bus.load_kw for bus in feeder.buses):
        text += (
            f" Its own {own_kw:,.1f} kW of load runs beside the members all the time (see feeder.own_load)."
        )
    if np.array_equal(outcome.fed_in, outcome.fed_in_alone):
        text += " Trading moved no load and no battery here, so the flows are the same without it."
    outcome.sections.append(partial(_section, text, timeline, flows, figures, buses))


def _section(
    text: str,
    timeline: Timeline,
    flows: dict[str, PowerFlow],
    figures: dict[str, dict[str, Any]],
    buses: dict[str, str],
) -> Section:
    compared = [[name, *map(form.format_map, figures.values())] for name, form in _COMPARED.items()]
    placed = list(buses.items())
    exhibits: list[Exhibit] = [
        *_drawings(flows, timeline),
        *_charts(flows, timeline),
        Table("In figures", "Each bus or branch counts once for a limit.", ("", *flows), compared),
        Table("Members' buses", _rest(len(placed)), ("Member", "Bus"), placed[:_ROWS_SHOWN]),
    ]
    if any(each["violations"] for each in figures.values()):
        exhibits.append(_violations(figures))
    return Section("What happens on the feeder?", text, exhibits)


def _drawings(flows: dict[str, PowerFlow], timeline: Timeline) -> list[Graph]:
    """Draw both flows in the one slot in which either strays furthest from nominal."""
    feeder = next(iter(flows.values())).feeder
    slot = int(np.max([np.abs(1 - flow.voltage_pu).max(axis=0) for flow in flows.values()], axis=0).argmax())
    voltages = np.array([flow.voltage_pu[:, slot] for flow in flows.values()])
    layout = tree_layout(feeder)
    return [
        Graph(
            f"The feeder {label.lower()}",
            f"At {timeline.time(slot):%Y-%m-%d %H:%M}, when a voltage is furthest from nominal. "
            f"The grid connection is bus {feeder.source}.",
            list(feeder.index),
            [(layout[bus][0], -layout[bus][1]) for bus in feeder.index],
            [(feeder.index[branch.from_bus], feeder.index[branch.to_bus]) for branch in feeder.branches],
            values,
            "voltage, p.u.",
            (voltages.min(), voltages.max()),
        )
        for label, values in zip(flows, voltages, strict=True)
    ]


def _charts(flows: dict[str, PowerFlow], timeline: Timeline) -> list[Chart]:
    envelope, connection = [], []
    for label, flow in reversed(flows.items()):
        dashed = label.startswith("Without")
        for name, values in (
            ("Highest", flow.voltage_pu.max(axis=0)),
            ("Lowest", flow.voltage_pu.min(axis=0)),
        ):
            envelope.append(Series(f"{name}, {label.lower()}", values, "dashed" if dashed else "steps"))
        connection.append(Series(label, flow.import_kw, "dashed" if dashed else "steps"))
    return [
        Chart("Voltages", "The highest and the lowest of all buses.", timeline, envelope, "p.u."),
        Chart(
            "Flow at the grid connection",
            "Below zero, the feeder feeds back.",
            timeline,
            connection,
            "kW",
            y_reaches=(0,),
        ),
    ]


def _violations(figures: dict[str, dict[str, Any]]) -> Table:
    rows = [
        [
            f"{'Branch' if each['kind'] == 'overload' else 'Bus'} {each['place']}",
            label,
            each["kind"],
            f"{each['limit']:g}",
            f"{each['worst']:.4f}",
            each["time"][:16].replace("T", " "),
            f"{each['slots']:,}",
        ]
        for label, case in reversed(figures.items())
        for each in case["violations"]
    ]
    caption = "A voltage is in p.u., and a current a share of its rating. " + _rest(len(rows))
    columns = ("Place", "Case", "Kind", "Limit", "Worst", "When", "Slots")
    return Table("Limits passed", caption, columns, rows[:_ROWS_SHOWN])


def _rest(rows: int) -> str:
    return "summary.json has all of them." if rows > _ROWS_SHOWN else ""
