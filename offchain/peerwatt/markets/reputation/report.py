"""What the reputation game adds to the summary and the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from peerwatt.markets.reputation.maths.readings import BANDS
from peerwatt.markets.reputation.maths.real_game import unrest
from peerwatt.markets.reputation.options import METHODS, ReputationOptions
from peerwatt.markets.reputation.scene import Scene
from peerwatt.markets.schedule.maths.penalty import ONE
from peerwatt.model.units import MONEY_UNIT, Floats, Ints
from peerwatt.simulation.exhibits import Chart, Exhibit, Section, Series, Table
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting

_LABELS = {"off": "No reputation", "last-day": "By the last day", "all-days": "By all days"}
_LINES_SHOWN, _MEMBERS_SHOWN = 5, 30
_ORDERS_JUDGED = 400
"""Members × rounds for which best replies under the matching are worked out, in rounds spread over the run."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The three scenes by method, and each member's own costs, which are the same in all of them."""

    setting: Setting
    scenes: dict[str, Scene]
    operating: Floats
    maintenance: Floats

    def costs(self, method: str) -> Floats:
        """Return eq. 24 by member, with what better forecasts cost."""
        scene = self.scenes[method]
        return self.operating + self.maintenance + (scene.by_day("bill") + scene.by_day("spent")).sum(axis=0)

    def swings(self, method: str) -> Floats:
        """Return the standard deviation over days of what the method adds to each member's cost."""
        return (self.scenes[method].by_day("bill") - self.scenes["off"].by_day("bill")).std(axis=0)

    @property
    def days(self) -> int:
        return len(self.setting.timeline.part(self.setting.reported).days())

    @property
    def span(self) -> str:
        return f"{self.days:,} day{'s' * (self.days != 1)}"


def add_findings(
    setting: Setting, options: ReputationOptions, outcome: Outcome, main: Scene, comparison: Comparison | None
) -> None:
    standings, scoring = main.venue.standings(), METHODS[main.method]
    gap = max(day.gap for day in main.days)
    summary = outcome.summary["reputation"] = {
        "method": main.method,
        "demerit": setting.by_member(np.array([each.demerit(scoring) for each in standings]) / ONE),
        "next_penalty": setting.by_member(np.array([each.penalty(scoring) for each in standings]) / ONE),
        "surcharges": main.grid.surcharges / MONEY_UNIT,
        "grid_revenue": main.grid.revenue / MONEY_UNIT,
        "equilibrium_gap": gap,
    }
    outcome.headlines["Penalties less rewards"] = setting.money(main.grid.surcharges)
    _add_unrest(setting, outcome, main)
    if options.forecast_cost is not None:
        spent = main.by_day("spent").sum(axis=0)
        summary["spent_on_forecasts"] = setting.by_member(spent)
        outcome.headlines["Better forecasts, not in the bills"] = setting.money(spent.sum() * MONEY_UNIT)
    if surcharges := main.grid.surcharges:
        what = (
            "penalties that the grid company takes"
            if surcharges > 0
            else "rewards that the grid company pays"
        )
        outcome.caveat = (
            f"The bills hold a net {setting.money(abs(surcharges))} of {what}; "
            "--set reputation.method=off leaves only the trade."
        )
    if not comparison:
        if scoring:
            outcome.sections.append(partial(_scores, setting, options, [main], "the days played"))
        return
    summary["compare_days"] = comparison.days
    summary["operating_costs"] = setting.by_member(comparison.operating)
    summary["maintenance_costs"] = setting.by_member(comparison.maintenance)
    summary["scenes"] = {method: _scene_summary(comparison, method) for method in METHODS}
    for method, label in _LABELS.items():
        cost = setting.money(comparison.costs(method).sum() * MONEY_UNIT)
        outcome.headlines[f"Cost of {comparison.span}, {label.lower()}"] = cost
    traded = (f"{comparison.scenes[method].traded_kwh:,.0f}" for method in METHODS)
    outcome.headlines["Trade in those three scenes"] = f"{'; '.join(traded)} kWh"
    scored = [comparison.scenes[method] for method in METHODS if METHODS[method]]
    outcome.sections += [
        partial(_scores, comparison.setting, options, scored, comparison.span),
        partial(_costs, comparison),
        partial(_grid, comparison),
    ]


def _add_unrest(setting: Setting, outcome: Outcome, scene: Scene) -> None:
    days = scene.days[:: -(-len(scene.days) * len(setting.members) // _ORDERS_JUDGED)]
    gap, gains, restless, slots = map(sum, zip(*(unrest(*day.offers) for day in days), strict=True))
    outcome.summary["reputation"]["matching"] = {
        "gap": gap,
        "gains_from_trade": gains,
        "rounds": len(days),
        "slots": slots,
        "slots_off_equilibrium": restless,
    }
    some = f", in {len(days):,} of the rounds" * (len(days) < len(scene.days))
    outcome.headlines["Members could gain by other quotes"] = (
        f"{setting.money(gap * MONEY_UNIT)}, beside {setting.money(gains * MONEY_UNIT)} gained from trade{some}"
    )
    outcome.headlines["Slots out of equilibrium"] = f"{restless:,} of {slots:,}"


def _scene_summary(comparison: Comparison, method: str) -> dict[str, Any]:
    scene, setting = comparison.scenes[method], comparison.setting
    return {
        "cost": float(comparison.costs(method).sum()),
        "traded_kwh": scene.traded_kwh,
        "deviation": float(scene.by_day("deviation").mean()),
        "spent_on_forecasts": float(scene.by_day("spent").sum()),
        "surcharges": scene.grid.surcharges / MONEY_UNIT,
        "grid_revenue": scene.grid.revenue / MONEY_UNIT,
        "equilibrium_gap": max(day.gap for day in scene.days),
        "costs": setting.by_member(comparison.costs(method)),
        "mean_penalty": setting.by_member(scene.by_day("penalty").mean(axis=0)),
        "daily_swing": setting.by_member(comparison.swings(method)),
    }


def _sample(scene: Scene, most: int) -> tuple[Ints, str]:
    """Return the rows of members that span the range of deviations, and a caption if some are left out."""
    ranked = np.argsort(scene.by_day("deviation").mean(axis=0), kind="stable")
    if len(ranked) <= most:
        return np.sort(ranked), ""
    shown = ranked[np.linspace(0, len(ranked) - 1, most).round().astype(int)]
    return shown, f" These are {most} members, from the best forecaster to the worst."


def _over_rounds(
    title: str, caption: str, lines: dict[str, Floats], y_label: str, reaches: Sequence[float] = ()
) -> Chart:
    count = len(next(iter(lines.values())))
    series = [Series(label, y, "line" if count > 1 else "points") for label, y in lines.items()]
    return Chart(title, caption, np.arange(count) + 1, series, y_label, "round", y_reaches=reaches)


def _scores(setting: Setting, options: ReputationOptions, scenes: list[Scene], span: str) -> Section:
    members, (rows, some) = setting.members, _sample(scenes[-1], _LINES_SHOWN)
    charts = []
    for title, name, caption in (
        (
            "Demerit",
            "standing",
            "What the day's penalty goes by. By all days it is a mean, which settles by itself.",
        ),
        ("Penalty", "penalty", "Below zero is a reward."),
    ):
        values = np.array([scene.by_day(name)[:, rows] for scene in scenes])
        for scene, own in zip(scenes, values, strict=True):
            lines = {members[row]: line for row, line in zip(rows, own.T, strict=True)}
            heading, shared = f"{title}, {_LABELS[scene.method].lower()}", (0, values.min(), values.max())
            charts.append(_over_rounds(heading, caption + some, lines, title.lower(), shared))
    rows, some = _sample(scenes[-1], _MEMBERS_SHOWN)
    means = [scenes[-1].by_day(name).mean(axis=0) for name in ("deviation", "unconsumed")]
    means += [scene.by_day("penalty").mean(axis=0) for scene in scenes]
    table = Table(
        f"Means over {span}",
        f"Deviation is the meter's distance from the forecast, as a share of the forecast.{some}",
        (
            "Member",
            "Deviation",
            "Unconsumed",
            *(f"Penalty {_LABELS[each.method].lower()}" for each in scenes),
        ),
        [[members[row], *(f"{mean[row]:z.1%}" for mean in means)] for row in rows],
    )
    text = (
        "A demerit grows with a member's forecast errors, and with generation that neither it nor a neighbour used. "
        f"Below {BANDS[options.bands][0][0][0] / ONE:g} it earns a reward on the next day's trade with the grid, "
        "and a high one a penalty. A member that was never scored has neither."
    )
    return Section("Who forecasts well?", text, [*charts, table])


def _costs(comparison: Comparison) -> Section:
    setting, costs = comparison.setting, {method: comparison.costs(method) for method in METHODS}
    rows, some = _sample(comparison.scenes["off"], _MEMBERS_SHOWN)
    names, unit = [setting.members[row] for row in rows], setting.currency or "money"
    bars = [Series(_LABELS[method], cost[rows], "bars") for method, cost in costs.items()]
    scored = [method for method in METHODS if METHODS[method]]
    swings = [Series(_LABELS[method], comparison.swings(method)[rows], "bars") for method in METHODS]
    columns = [comparison.operating + comparison.maintenance, *costs.values()]
    cells = [[setting.money(column[row] * MONEY_UNIT) for column in columns] for row in rows]
    exhibits: list[Exhibit] = [
        Chart("Cost by scene", f"Operation, maintenance and all trade.{some}", names, bars, unit),
        Chart(
            "How much the effect swings",
            "The standard deviation, over the rounds, of what reputation adds to the cost; so zero without it. "
            "The cost itself swings with the weather too.",
            names,
            swings,
            setting.per("round"),
        ),
        Table(
            f"Costs over {comparison.span}",
            f"Each total includes the own costs, of operation and maintenance. Below zero is income.{some}",
            ("Member", "Own costs", *_LABELS.values()),
            [[name, *row] for name, row in zip(names, cells, strict=True)],
        ),
    ]
    traded = [comparison.scenes[method].traded_kwh for method in METHODS]
    cheaper = [int((costs[method] < costs["off"]).sum()) for method in scored]
    text = (
        f"The same {comparison.span} played three times, on paper and without a network charge. Against no "
        f"reputation, scoring by the last day lowers the cost of {cheaper[0]} of {len(setting.members)} members, "
        f"and scoring by all days that of {cheaper[1]}. Members trade {traded[0]:,.0f} kWh with each other without "
        f"reputation, {traded[1]:,.0f} by the last day and {traded[2]:,.0f} by all days."
    )
    return Section("What does reputation cost each member?", text, exhibits)


def _grid(comparison: Comparison) -> Section:
    setting, rows, lines = comparison.setting, [], {}
    for method, scene in comparison.scenes.items():
        account = scene.grid
        amounts = (account.sales, account.purchases, account.surcharges, account.revenue)
        rows.append([_LABELS[method], *map(setting.money, amounts)])
        lines[_LABELS[method]] = np.cumsum([day.grid.revenue / MONEY_UNIT for day in scene.days])
    exhibits: list[Exhibit] = [
        _over_rounds("Revenue so far", "", lines, setting.currency or "money"),
        Table(
            f"Its account over {comparison.span}",
            "",
            ("Scene", "Sales", "Purchases", "Penalties less rewards", "Revenue"),
            rows,
        ),
    ]
    text = "It sells what members lack, buys what they have left, takes the penalties and pays the rewards."
    return Section("What does the grid company earn?", text, exhibits)
