"""A run in figures: `summary.json`, and the lines that the terminal and the report's head show."""

from statistics import median
from typing import Any

import numpy as np

from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH, Ints
from peerwatt.simulation.player import Run


def summarise(run: Run) -> dict[str, Any]:
    setting, outcome = run.setting, run.outcome
    timeline = setting.timeline.part(setting.reported)
    traded = int(np.maximum(outcome.traded, 0).sum()) if outcome.traded_wh is None else outcome.traded_wh
    summary = {
        "version": 1,
        "name": run.title,
        "mechanism": setting.mechanism,
        "start": timeline.time(0).isoformat(),
        "end": timeline.time(timeline.count).isoformat(),
        "members": len(setting.members),
        "slots": timeline.count,
        "load_kwh": int(load_wh(run).sum()) / WH_PER_KWH,
        "pv_kwh": int(setting.data.pv_wh[:, setting.reported].sum()) / WH_PER_KWH,
        "traded_kwh": traded / WH_PER_KWH,
        "bill": sum(outcome.bills) / MONEY_UNIT,
        "grid_only_bill": sum(outcome.grid_only_bills) / MONEY_UNIT,
        "saving": sum(run.outcome.savings) / MONEY_UNIT,
        "saving_alone": sum(outcome.savings_alone) / MONEY_UNIT,
        "saving_by_market": (sum(outcome.savings) - sum(outcome.savings_alone)) / MONEY_UNIT,
        "members_worse_off": sum(saving < 0 for saving in run.outcome.savings),
        "subsidy": outcome.subsidy / MONEY_UNIT,
        "gas": _gas(run),
        "audit": None,
    }
    if run.findings is not None:
        differences = [
            f"round {each.round_id}: {each.difference}" for each in run.findings if each.difference
        ]
        summary["audit"] = {
            "rounds": len(run.findings),
            "failures": len(differences),
            "differences": differences,
        }
    return summary | outcome.summary | {"notes": notes(run)}


def headlines(run: Run) -> dict[str, str]:
    summary, money, outcome = summarise(run), run.setting.money, run.outcome
    saving, alone = sum(run.outcome.savings), sum(outcome.grid_only_bills)
    lines = {
        "Load": f"{summary['load_kwh']:,.1f} kWh",
        "Solar": f"{summary['pv_kwh']:,.1f} kWh",
        "Traded": f"{summary['traded_kwh']:,.1f} kWh",
        "Bills with the grid alone": money(alone),
        "Bills with the market": money(sum(outcome.bills)),
        "Saving": money(saving) + (f" ({saving / alone:z.1%})" if alone > 0 else ""),
        "Members worse off": f"{summary['members_worse_off']} of {summary['members']}",
    }
    if any(outcome.savings_alone):
        lines["Saving that needs no market"] = money(sum(outcome.savings_alone))
        lines["Saving that the market adds"] = money(saving - sum(outcome.savings_alone))
    if outcome.subsidy:
        lines["Subsidy"] = money(outcome.subsidy)
    lines |= outcome.headlines
    if gas := summary["gas"]:
        lines["Gas per member and slot"] = f"{gas['per_member_slot']:,.0f}"
        lines[f"Cost of all gas at {gas['gwei']:g} gwei"] = money(gas["cost"] * MONEY_UNIT)
    if audit := summary["audit"]:
        failures, rounds = audit["failures"], audit["rounds"]
        lines["Audit"] = (
            f"{failures} of {rounds} rounds FAILED" if failures else f"{rounds} of {rounds} rounds clean"
        )
    return lines


def subtitle(run: Run) -> str:
    setting = run.setting
    timeline = setting.timeline.part(setting.reported)
    days = dict.fromkeys(f"{t.day} {t:%B %Y}" for t in (timeline.time(0), timeline.time(timeline.count - 1)))
    members = f"{len(setting.members):,} member{'s' * (len(setting.members) != 1)}"
    return (
        f"{setting.mechanism}, {members}, {' to '.join(days)}, {'on chain' if run.gas else 'without a chain'}"
    )


def notes(run: Run) -> list[str]:
    return [*run.setting.data.notes, *run.outcome.notes, *filter(None, [run.outcome.caveat])]


def load_wh(run: Run) -> Ints:
    moved = run.outcome.load_wh
    return run.setting.data.load_wh[:, run.setting.reported] if moved is None else moved


def _gas(run: Run) -> dict[str, Any] | None:
    if run.gas is None:
        return None
    price, members = run.gas_price, len(run.setting.members)
    saving = median(run.outcome.savings) / MONEY_UNIT
    return {
        "total": run.gas.total,
        "per_member_slot": run.gas.total / run.outcome.traded.size,
        "largest_transaction": run.gas.largest_transaction,
        "steps": run.gas.steps,
        "one_off": run.gas.one_off,
        "gwei": price.gwei,
        "cost": price.cost(run.gas.total),
        "break_even_gwei": price.break_even_gwei(run.gas.total / members, saving) if run.gas.total else None,
    }
