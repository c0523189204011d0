"""What prospect-theory sharing adds to the summary and the report."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from peerwatt.markets.prospect.maths.attitude import RATIONAL, Attitude
from peerwatt.markets.prospect.maths.cases import CLEAR_DIFFERENCE, Case, Moves, behaviour, compare_cases
from peerwatt.markets.prospect.maths.day import SharingDay
from peerwatt.markets.prospect.maths.provider import Sharing, set_prices
from peerwatt.markets.prospect.maths.risk_utility import Payoffs
from peerwatt.markets.prospect.options import ProspectOptions
from peerwatt.model.delivery import gaps
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH
from peerwatt.simulation.exhibits import Chart, Exhibit, Heatmap, Section, Series, Table
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting

_SPLITS = {"gaining": "Gaining", "losing": "Losing", "with_pv": "With PV", "without_pv": "Without PV"}


@dataclass(frozen=True, eq=False)
class PlayedDay:
    """`profit` is what the provider's account gained, in billionths."""

    slots: slice
    day: SharingDay
    sharing: Sharing
    profit: int


@dataclass(frozen=True, eq=False)
class _Study:
    """The cases on one day, and the provider's search for its prices under each seed."""

    slots: slice
    day: SharingDay
    cases: dict[str, Case]
    searches: list[Sharing]


def add_findings(
    setting: Setting, options: ProspectOptions, outcome: Outcome, played: list[PlayedDay]
) -> None:
    study = _study(setting, options, max(played, key=lambda each: each.day.pv_wh.sum()))
    judged = [behaviour(each.day, each.sharing.prices, options.attitude) for each in played]
    moves = {split: sum((each[split] for each in judged), Moves()) for split in _SPLITS}
    cautious, bold = moves["gaining"].cautious, moves["losing"].bold
    profit = sum(each.profit for each in played)
    shifted = int(np.maximum(outcome.fed_in - outcome.fed_in_alone, 0).sum()) / WH_PER_KWH
    missed = int(np.abs(gaps(outcome.traded, outcome.fed_in)).sum()) / WH_PER_KWH

    outcome.summary["prospect"] = {
        "provider_profit": profit / MONEY_UNIT,
        "shifted_kwh": shifted,
        "missed_kwh": missed,
        "cases_day": str(setting.timeline.time(study.slots.start).date()),
        "cases": {name: _case_summary(study.day, case) for name, case in study.cases.items()},
        "profit_by_seed": [each.stages[-1] for each in study.searches],
        "moves": {split: _moves_summary(each) for split, each in moves.items()},
        "cautious_in_gains": cautious,
        "bold_in_losses": bold,
    }
    outcome.caveat = (
        f"The bills hold the provider's margin of {setting.money(profit)}, and members may move load."
    )
    outcome.headlines["The provider's profit"] = setting.money(profit)
    outcome.headlines["Load shifted"] = f"{shifted:,.1f} kWh"
    if missed:
        outcome.headlines["Trades that the meters missed"] = f"{missed:,.1f} kWh"
    outcome.headlines["Cautious in gains, in this run"] = _answer(cautious, "gained")
    outcome.headlines["Bold in losses, in this run"] = _answer(bold, "lost")
    outcome.sections += [
        partial(_prices, setting, study),
        partial(_cases, setting, study),
        partial(_behaviour, options.attitude, setting, study, moves),
    ]


def _study(setting: Setting, options: ProspectOptions, shown: PlayedDay) -> _Study:
    search = partial(set_prices, shown.day, search=options.search)
    seed = setting.seed
    if options.rational:
        optimal, rational = search(options.attitude, seed=seed), shown.sharing
    else:
        optimal, rational = shown.sharing, search(RATIONAL, seed=seed)
    others = [search(options.attitude, seed=seed + more) for more in range(1, options.seeds)]
    return _Study(
        shown.slots,
        shown.day,
        compare_cases(shown.day, options.attitude, optimal, rational),
        [optimal, *others],
    )


def _case_summary(day: SharingDay, case: Case) -> dict[str, float]:
    return {
        "prosumer_payoff": float(case.payoff.sum()),
        "provider_profit": float(case.profit.sum()),
        "shifted_kwh": int(np.maximum(case.sharing.schedule_wh - day.usual_wh, 0).sum()) / WH_PER_KWH,
    }


def _moves_summary(moves: Moves) -> dict[str, Any]:
    prospect, rational = moves.prospect_wh / WH_PER_KWH, moves.rational_wh / WH_PER_KWH
    return {"member_slots": moves.count, "prospect_kwh": prospect, "rational_kwh": rational}


def _answer(verdict: bool | None, happened: str) -> str:
    return f"nobody {happened}" if verdict is None else "yes" if verdict else "no"


def _prices(setting: Setting, study: _Study) -> Section:
    timeline, optimal, seed = setting.timeline.part(study.slots), study.searches[0], setting.seed
    prices = [
        Series("Members pay", optimal.prices.buy / PRICE_UNIT, "steps"),
        Series("Members get", optimal.prices.sell / PRICE_UNIT, "steps"),
        Series("Retail", study.day.grid.buy / PRICE_UNIT, "dashed"),
        Series("Feed-in", study.day.grid.sell / PRICE_UNIT, "dashed"),
    ]
    stages = [
        Series(
            f"Seed {seed + more}",
            np.subtract(each.stages, each.stages[0]),
            "line",
            np.arange(len(each.stages)),
        )
        for more, each in enumerate(study.searches[:8])
    ]
    found = [
        setting.money(pick(each.stages[-1] for each in study.searches) * MONEY_UNIT) for pick in (min, max)
    ]
    text = (
        f"On {timeline.time(0):%d %B %Y}, the day with the most PV expected. The provider leaves the grid's prices "
        "only where the load that this moves earns more than it gives away. The search proves no optimum: "
    )
    if len(study.searches) > 1:
        text += f"over {len(study.searches)} seeds its profit runs from {found[0]} to {found[1]}."
    else:
        text += "set prospect.seeds to see how much its result varies."
    generations = np.arange(max(len(each.stages) for each in study.searches))
    stayed = np.array_equal(optimal.prices, study.day.grid)
    caption = "It found none better than the grid's, so members gain nothing by sharing." * stayed
    charts = [Chart("The provider's prices", caption, timeline, prices, setting.per("kWh"))]
    if any(each.stages[-1] > each.stages[0] for each in study.searches):
        caption = "What the best prices so far add to the profit at the grid's prices, which is "
        caption += f"{setting.money(optimal.stages[0] * MONEY_UNIT)}. Stage 1 is the first population."
        charts.append(Chart("The search", caption, generations, stages, setting.per("day"), "stage"))
    return Section("What prices does the provider set?", text, charts)


def _cases(setting: Setting, study: _Study) -> Section:
    timeline, day, rows = setting.timeline.part(study.slots), study.day, []
    flexible, net, profit = [], [], []
    for name, case in study.cases.items():
        # Dashes keep it in sight where the optimal case is the same.
        style: Literal["dashed", "steps"] = "dashed" if name == "optimal" else "steps"
        label, schedule, figures = name.capitalize(), case.sharing.schedule_wh, _case_summary(day, case)
        flexible.append(Series(label, day.kw(schedule).sum(axis=0), style))
        net.append(Series(label, -day.kw(day.net_wh(schedule)).sum(axis=0), style))
        profit.append(Series(label, case.profit, style))
        money = (setting.money(figures[key] * MONEY_UNIT) for key in ("prosumer_payoff", "provider_profit"))
        rows.append([label, *money, f"{figures['shifted_kwh']:,.1f}"])
    exhibits: list[Exhibit] = [
        Table(
            "The cases",
            "As planned on the day before. A payoff is what load is worth to the members, less what they pay.",
            ("Case", "Members' payoff", "Provider's profit", "Shifted, kWh"),
            rows,
        ),
        Chart("Flexible load", "Of all members.", timeline, flexible, "kW"),
        Chart("Net load", "Below zero the community feeds in.", timeline, net, "kW"),
        Chart("The provider's profit", "", timeline, profit, setting.per("slot")),
    ]
    text = (
        "Initial is the usual load at the grid's prices, and alone is where members would move it at those prices. "
        "Optimal is the game with members who go by risk utility, and rational the game with members who go by their "
        "payoff. In the worst case all act alike."
    )
    if study.cases["initial"].profit.sum() > study.cases["optimal"].profit.sum():
        text += " The provider cannot keep its initial profit, which is lost once members act alone."
    return Section("Where does the load go?", text, exhibits)


def _behaviour(attitude: Attitude, setting: Setting, study: _Study, moves: dict[str, Moves]) -> Section:
    met = {f"{_SPLITS[split]} ({each.count:,})": each for split, each in moves.items() if each.count}
    bars = [
        Series(
            "By risk utility", [each.prospect_wh / each.count / WH_PER_KWH for each in met.values()], "bars"
        ),
        Series("Rational", [each.rational_wh / each.count / WH_PER_KWH for each in met.values()], "bars"),
    ]
    caption = (
        "At the same prices, over all days; in brackets, the pairs of a member and a slot. A member gains in a slot if "
        "its usual load has a payoff of 0 or more."
    )
    exhibits: list[Exhibit] = [
        Chart("Distance from the usual load", caption, list(met), bars, "kWh per member and slot")
    ]
    day = study.day
    if day.flexible_wh.any():
        member = int(day.flexible_wh.argmax())
        spline = Payoffs(day).surface(study.searches[0].prices, member, attitude)
        kw = np.linspace(0, spline.x[-1], 200)
        exhibits.append(
            Heatmap(
                f"Risk utility of {day.members[member]}",
                "The member with the most flexible load, at the provider's prices.",
                (np.arange(day.usual_wh.shape[1]) + 0.5) * day.hours,
                kw,
                spline(kw),
                "hours into the round",
                "flexible load, kW",
                "risk utility",
            )
        )
    text = (
        "Chen et al. (2021) find that members leave their usual load less than rational ones while they gain, and "
        f"more while they lose. Here a difference counts from {CLEAR_DIFFERENCE:.0%}. Cautious in gains: "
        f"{_answer(moves['gaining'].cautious, 'gained')}. Bold in losses: {_answer(moves['losing'].bold, 'lost')}. "
        "The answers vary from one set of loads to the next; `peerwatt replicate chen-2021` tries several."
    )
    return Section("Cautious in gains, bold in losses?", text, exhibits)
