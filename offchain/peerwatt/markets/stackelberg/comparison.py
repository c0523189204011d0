"""The cases of Jin, Choi and Won (2020, table 2): A, the grid alone; B, trading; C, trading with batteries."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from peerwatt.grid.power_flow import PowerFlow
from peerwatt.markets.stackelberg.case import Case
from peerwatt.markets.stackelberg.report import unconverged_note
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, Floats, Ints
from peerwatt.simulation.exhibits import Chart, Exhibit, Section, Series, Table
from peerwatt.simulation.feeder.flow_report import flow_figures
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting

_NAMES = {"A": "A: grid alone", "B": "B: trading", "C": "C: with batteries"}
_ROWS = {
    "Load, kWh": "{load_kwh:,.1f}",
    "Traded, kWh": "{traded_kwh:,.1f}",
    "Prosumers' bills": "{prosumers_bill:z,.2f}",
    "Consumers' bills": "{consumers_bill:z,.2f}",
    "Comfort from changes of load": "{comfort:z,.2f}",
    "Drawn from the grid, kWh": "{import_kwh:,.1f}",
    "Fed back to the grid, kWh": "{export_kwh:,.1f}",
}
_FEEDER_ROWS = {
    "Lowest voltage, p.u.": "{min_voltage_pu:.4f}",
    "Highest voltage, p.u.": "{max_voltage_pu:.4f}",
    "Losses, kWh": "{loss_kwh:z,.2f}",
    "Limits passed": "{limits_passed:,}",
}


@dataclass(frozen=True, eq=False)
class _Result:
    """`bills` are before the network charge, and `prices` by slot, NaN where nothing traded."""

    load_wh: int
    traded_wh: int
    fed_in: Ints
    bills: list[int]
    comfort: float
    prices: Floats


def add_comparison(setting: Setting, outcome: Outcome, cases: list[Case]) -> None:
    slots, wiring = setting.reported, setting.wiring
    surplus, timeline = setting.surplus[:, slots], setting.timeline.part(slots)
    load, no_prices = int(setting.data.load_wh[:, slots].sum()), np.full(timeline.count, np.nan)
    results = {"A": _Result(load, 0, surplus, setting.grid_bills(surplus), 0.0, no_prices)}
    results |= dict(zip("BC", map(_result, cases), strict=False))
    flows = {name: wiring.flow(slots, each.fed_in) for name, each in results.items()} if wiring else {}
    figures = {name: _figures(setting, each) for name, each in results.items()}
    for name, flow in flows.items():
        figures[name]["grid"] = flow_figures(flow, timeline)
    outcome.summary["stackelberg"]["cases"] = figures
    if failed := [game for case in cases[:-1] for game in case.games if not game.equilibrium.converged]:
        outcome.notes.append(unconverged_note(setting, "Case B, without batteries,", failed))
    outcome.sections.insert(0, partial(_section, setting, results, flows, figures))


def _result(case: Case) -> _Result:
    outcome = case.venue.outcome()
    charges = zip(*(each.settlement.charges for each in case.venue.played), strict=True)
    return _Result(
        sum(int(game.lived.load_wh.sum()) for game in case.games),
        int(np.maximum(outcome.traded, 0).sum()),
        outcome.fed_in,
        [bill - sum(due) for bill, due in zip(outcome.bills, charges, strict=True)],
        sum(float(game.lived.comfort.sum()) for game in case.games),
        np.array(outcome.prices, dtype=float) / PRICE_UNIT,
    )


def _figures(setting: Setting, result: _Result) -> dict[str, Any]:
    pv_wh, net = setting.data.pv_wh[:, setting.reported].sum(axis=1), result.fed_in.sum(axis=0)
    equipped = zip(result.bills, pv_wh, setting.batteries, strict=True)
    prosumers = sum(bill for bill, pv, battery in equipped if pv or battery)
    return {
        "load_kwh": result.load_wh / WH_PER_KWH,
        "traded_kwh": result.traded_wh / WH_PER_KWH,
        "prosumers_bill": prosumers / MONEY_UNIT,
        "consumers_bill": (sum(result.bills) - prosumers) / MONEY_UNIT,
        "comfort": result.comfort,
        "import_kwh": int(np.maximum(-net, 0).sum()) / WH_PER_KWH,
        "export_kwh": int(np.maximum(net, 0).sum()) / WH_PER_KWH,
    }


def _section(
    setting: Setting,
    results: dict[str, _Result],
    flows: dict[str, PowerFlow],
    figures: dict[str, dict[str, Any]],
) -> Section:
    timeline = setting.timeline.part(setting.reported)
    rows = [[name, *map(form.format_map, figures.values())] for name, form in _ROWS.items()]
    for name, form in _FEEDER_ROWS.items() if flows else ():
        rows.append([name, *(form.format_map(each["grid"]) for each in figures.values())])
    unit = f" in {setting.currency}," if setting.currency else ""
    caption = f"Bills are{unit} before any network charge. A negative one is income."
    kw = 3_600 / timeline.step / WH_PER_KWH
    drawn = [Series(_NAMES[name], -kw * each.fed_in.sum(axis=0), "steps") for name, each in results.items()]
    exhibits: list[Exhibit] = [
        Table("The cases in figures", caption, ("", *(_NAMES[name] for name in results)), rows),
        Chart("What the members draw together", "Below zero, they feed back.", timeline, drawn, "kW"),
    ]
    if "C" in results:
        prices = [Series(_NAMES[name], each.prices, "steps") for name, each in results.items()]
        prices[0] = Series(
            "A: feed-in", setting.feed_in[:, setting.reported].mean(axis=0) / PRICE_UNIT, "dashed"
        )
        exhibits.append(
            Chart("What a sale earns", "The sellers' mean.", timeline, prices, setting.per("kWh"))
        )
    if flows:
        peaks = [Series(_NAMES[name], flow.voltage_pu.max(axis=0), "steps") for name, flow in flows.items()]
        exhibits.append(Chart("Highest voltage", "Of all buses.", timeline, peaks, "p.u."))
    text = "In case A, members use only the grid. In B they trade, and may move their load."
    if "C" in results:
        text += " Only in C do they have their batteries; it is the case that the rest of this report shows."
    return Section("What do trading and batteries change?", text, exhibits)
