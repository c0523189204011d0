"""Plays one case, and measures it as every other is measured."""

from typing import Any

import numpy as np

from peerwatt.homes.battery import Plan
from peerwatt.homes.pool import as_one
from peerwatt.model.errors import PeerwattError
from peerwatt.model.units import MONEY_UNIT
from peerwatt.reports.summary import load_wh, summarise
from peerwatt.simulation.billing import grid_bills
from peerwatt.simulation.market import market_named
from peerwatt.simulation.period import Period, read_period
from peerwatt.simulation.player import play
from peerwatt.simulation.scenario import Scenario
from peerwatt.simulation.setting import Setting
from peerwatt.study.cases import Case

MEASURES = {
    "saving": "What all members pay less than with the grid alone",
    "share_of_best": "The saving, over that of one owner of all homes and batteries who knows the future",
    "self_sufficiency": "The share of the load that did not come in from outside the community",
    "fairness": "Jain's index of the members' savings: 1 if all save alike, 1/n if one saves all",
    "members_worse_off": "Who pay more than with the grid alone",
    "subsidy": "Money from outside",
    "gain_from_lying": "What the largest trader of the busiest slots expects from its best false price, "
    "over its quantity × the price range; for auctions only",
    "min_voltage_pu": "The lowest voltage, with a feeder",
    "max_voltage_pu": "The highest voltage, with a feeder",
    "gas_per_member_slot": "On a devnet, for the period's third day; for its first month if that is billed at once",
    "traded_kwh": "Energy sold in the market",
    "bill": "What all members pay",
    "grid_only_bill": "What they would pay without the market",
}


def measure(case: Case, fingerprint: str) -> dict[str, Any]:
    """Return plain values. A case that cannot be played gives only its `problem`."""
    try:
        if case.fingerprint() != fingerprint:
            return {"problem": "a worker sees other files, or has another version of Peerwatt"}
        # Every market gets the same homes, also one that would generate its own.
        run = play(case.scenario, chain=False, period=read_period(case.scenario.source()))
        gas = (
            _gas(case.scenario, run.setting)
            if case.gas and market_named(case.scenario.mechanism).contract
            else None
        )
    except PeerwattError as error:
        return {"problem": str(error)}
    summary, outcome, saved = summarise(run), run.outcome, np.array(run.outcome.savings, dtype=float)
    best = sum(outcome.grid_only_bills) - best_bill(run.setting)
    drawn, load = np.maximum(-outcome.fed_in.sum(axis=0), 0).sum(), load_wh(run).sum()
    figures = (summary.get("grid") or {}) | summary
    figures |= {
        "share_of_best": saved.sum() / best if best > 0 and not outcome.caveat else None,
        "self_sufficiency": 1 - drawn / load if load else None,
        "fairness": saved.sum() ** 2 / (len(saved) * (saved**2).sum()) if saved.sum() > 0 else None,
        "gain_from_lying": outcome.gain_from_lying() if outcome.gain_from_lying else None,
        "gas_per_member_slot": gas,
    }
    bills = zip(run.setting.members, outcome.bills, outcome.grid_only_bills, strict=True)
    return {
        "measures": {name: None if figures.get(name) is None else float(figures[name]) for name in MEASURES},
        "caveat": outcome.caveat,
        "notes": list(run.setting.data.notes),
        "bills": [[member, bill / MONEY_UNIT, alone / MONEY_UNIT] for member, bill, alone in bills],
    }


def best_bill(setting: Setting) -> int:
    """Return the bill of all homes behind one meter at their best tariff, with all batteries run as one."""
    played = slice(setting.warm_up.start, setting.reported.stop)
    fed_in, retail = setting.surplus[:, played].sum(axis=0), setting.retail[:, played].min(axis=0)
    feed_in = np.minimum(setting.feed_in[:, played].max(axis=0), retail)
    if batteries := [battery for battery in setting.batteries if battery]:
        fed_in, _ = Plan(as_one(batteries), fed_in, retail, feed_in).operate(0, fed_in)
    first = setting.reported.start - played.start
    return grid_bills(fed_in[None, first:], retail[first:], feed_in[first:])[0]


def _gas(scenario: Scenario, setting: Setting) -> float:
    days, period_days = (
        setting.timeline.part(setting.reported).days(),
        market_named(scenario.mechanism).period_days,
    )
    counted = days[:period_days] or days[:3][-1:]
    first, stop = (setting.reported.start + slot for slot in (counted[0].start, counted[-1].stop))
    period = Period(setting.data.part(slice(stop)), slice(setting.reported.start, first), slice(first, stop))
    summary = summarise(play(scenario, period=period))
    for difference in summary["audit"]["differences"]:
        raise PeerwattError(f"the audit fails in {difference}")
    return summary["gas"]["per_member_slot"]
