"""What a run of Stackelberg rounds adds to the summary and the report."""

from functools import partial

import numpy as np

from peerwatt.markets.stackelberg.case import Case, Game
from peerwatt.markets.stackelberg.maths.leading import MOST_MEMBERS, Leaders
from peerwatt.markets.stackelberg.options import StackelbergOptions
from peerwatt.model.delivery import gaps
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH
from peerwatt.simulation.exhibits import Chart, Section, Series
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting

_LINES_SHOWN = 5


def add_findings(setting: Setting, outcome: Outcome, games: list[Game]) -> None:
    failed = [game for game in games if not game.equilibrium.converged]
    worst, comfort = max(games, key=_of_tolerance), np.sum([game.lived.comfort for game in games], axis=0)
    savings = [(a - b) / MONEY_UNIT for a, b in zip(outcome.grid_only_bills, outcome.bills, strict=True)]
    volume, missed = (int(np.abs(wh).sum()) for wh in (outcome.traded, gaps(outcome.traded, outcome.fed_in)))
    moved = int(
        sum(np.abs(game.lived.load_wh - setting.data.load_wh[:, game.turn.slots]).sum() for game in games)
    )
    losers = int((savings + comfort < 0).sum())
    outcome.summary["stackelberg"] = {
        "converged": not failed,
        "rounds": len(games),
        "unconverged_rounds": [setting.timeline.label(game.turn.slots.start) for game in failed],
        "most_iterations": max(game.equilibrium.iterations for game in games),
        "gain": worst.equilibrium.gain,
        "tolerance": worst.equilibrium.tolerance,
        "load_moved_kwh": moved / WH_PER_KWH,
        "missed_kwh": missed / WH_PER_KWH,
        "comfort": float(comfort.sum()),
        "worse_off_with_comfort": losers,
    }
    if moved:
        worth = setting.money((sum(savings) + comfort.sum()) * MONEY_UNIT)
        outcome.headlines["Saving with comfort counted"] = f"{worth} ({losers} worse off)"
        outcome.caveat = (
            "Members changed their load, so their bills are for other energy than with the grid alone; "
            "--set stackelberg.flexibility=0 keeps it fixed."
        )
    if volume:
        outcome.headlines["Trades that the meters bore out"] = f"{1 - missed / volume:.1%}"
    outcome.headlines["Equilibrium"] = (
        f"NOT reached in {len(failed):,} of {len(games):,} rounds"
        if failed
        else f"reached in {len(games):,} of {len(games):,} rounds"
    )
    if failed:
        outcome.notes.append(unconverged_note(setting, "The game", failed))
    played = slice(setting.warm_up.start, setting.reported.stop)
    if any(np.ptp(prices[:, played], axis=0).any() for prices in (setting.retail, setting.feed_in)):
        outcome.notes.append(
            "Members' tariffs differ, so the game was played between their lowest retail price and their "
            "highest feed-in tariff. Each bill is at the member's own."
        )
    outcome.sections += [partial(_strategies, setting, outcome, games), partial(_convergence, setting, games)]


def add_leadership(setting: Setting, options: StackelbergOptions, outcome: Outcome, case: Case) -> None:
    """Say what a seller could gain by leading, among price takers and among leaders, in the busiest round."""
    game = max(case.games, key=lambda each: np.abs(each.price_taking.market.traded).sum())
    gains = {}
    if len(setting.members) <= MOST_MEMBERS:
        gains["price-taking"] = Leaders(game.players, game.price_slope, game.price_taking).largest_gain()
    if options.sellers == "leading":
        gains["leading"] = game.equilibrium.checks[-1].gain
    withheld = float(sum(each.equilibrium.withheld.sum() for each in case.games))
    summary = outcome.summary["stackelberg"]
    summary |= {"sellers": options.sellers, "gain_by_leading": gains, "withheld_kwh": withheld}
    for sellers, gain in gains.items():
        outcome.headlines[f"A {sellers} seller could gain"] = setting.money(gain * MONEY_UNIT) + " in a round"
    if options.grid_limit_kw is not None:
        leads = np.any([each.players.street.sells for each in case.games], axis=0)
        with_grid = np.abs(outcome.fed_in - outcome.traded)[leads] / WH_PER_KWH
        # Plans and lines are rounded to the Wh.
        beyond = float((with_grid - case.grid_limit)[with_grid > case.grid_limit + 0.005].sum())
        summary["beyond_grid_limit_kwh"] = beyond
        if beyond:
            outcome.notes.append(
                f"Prosumers passed stackelberg.grid_limit_kw by {beyond:,.2f} kWh in all: their loads, batteries and "
                "neighbours could not take or give more, or their forecasts were wrong. No PV is cut off."
            )


def unconverged_note(setting: Setting, subject: str, failed: list[Game]) -> str:
    worst = max(failed, key=_of_tolerance)
    found, day = worst.equilibrium, setting.timeline.time(worst.turn.slots.start).date()
    return (
        f"{subject} did not converge in {len(failed):,} round{'s' * (len(failed) > 1)}: on {day} a member could "
        f"still gain {found.gain:.3g}, against a tolerance of {found.tolerance:.3g}. That state was "
        "settled; raise stackelberg.max_iterations or stackelberg.tolerance."
    )


def _of_tolerance(game: Game) -> float:
    return game.equilibrium.gain / game.equilibrium.tolerance


def _strategies(setting: Setting, outcome: Outcome, games: list[Game]) -> Section:
    timeline, names = setting.timeline.part(setting.reported), setting.members
    sales = np.maximum(outcome.traded, 0)
    by_sales = np.argsort(-sales.sum(axis=1), kind="stable")
    sellers = sorted(row for row in by_sales[:_LINES_SHOWN] if sales[row].any())
    prices = np.where(sales > 0, np.hstack([game.equilibrium.market.prices for game in games]), np.nan)
    more = " These sell most." * (int(sales.any(axis=1).sum()) > _LINES_SHOWN)
    asked = [Series(names[row], prices[row], "steps") for row in sellers]
    asked.append(Series("Retail", np.hstack([game.players.retail for game in games]), "dashed"))
    asked.append(Series("Feed-in", np.hstack([game.players.feed_in for game in games]), "dashed"))
    loads = [
        Series(
            "With trading",
            np.hstack([game.lived.load_wh.sum(axis=0) for game in games]) / WH_PER_KWH,
            "steps",
        ),
        Series("Usual", setting.data.load_wh[:, setting.reported].sum(axis=0) / WH_PER_KWH, "dashed"),
    ]
    charts = [
        Chart("Sellers' prices", f"Shown while the member sells.{more}", timeline, asked, setting.per("kWh")),
        Chart("Load", "All members together.", timeline, loads, "kWh per slot", y_reaches=(0,)),
    ]
    if sellers:
        sold = [Series(names[row], sales[row] / WH_PER_KWH, "steps") for row in sellers]
        charts.insert(1, Chart("Sales", f"To other members.{more}", timeline, sold, "kWh per slot"))
    if owners := sorted([row for row in by_sales if setting.batteries[row]][:_LINES_SHOWN]):
        stored, capacity = np.hstack([game.lived.stored_kwh for game in games]), games[0].players.capacity
        levels = [Series(names[row], 100 * stored[row] / capacity[row]) for row in owners]
        more = " These sell most." * (sum(map(bool, setting.batteries)) > _LINES_SHOWN)
        charts.append(
            Chart(
                "State of charge",
                f"At the end of each slot.{more}",
                timeline,
                levels,
                "%",
                y_reaches=(0, 100),
            )
        )
    text = (
        "A seller's price starts midway between the grid's two, and moves with what it is asked for less what "
        "it offers. Buyers pay the mean of those prices."
    )
    return Section("What do sellers ask, and how do members answer?", text, charts)


def _convergence(setting: Setting, games: list[Game]) -> Section:
    slowest = max(games, key=lambda game: (game.equilibrium.iterations, _of_tolerance(game)))
    found, currency = slowest.equilibrium, setting.currency or "money"
    iterations, gains = zip(*found.checks, strict=True)
    shown = np.maximum(gains, found.tolerance / 100)
    path = [
        Series("Largest gain", shown, "line" if len(gains) > 1 else "points"),
        Series("Tolerance", [found.tolerance] * len(gains), "dashed"),
    ]
    day = setting.timeline.time(slowest.turn.slots.start).date()
    caption = f"The slowest round, on {day}." if len(games) > 1 else ""
    charts = [Chart("Convergence", caption, iterations, path, currency, "iteration", log_y=True)]
    if len(games) > 1:
        counts = [Series("Iterations", [game.equilibrium.iterations for game in games], "bars")]
        charts.append(Chart("Iterations", "", np.arange(len(games)) + 1, counts, "iterations", "round"))
    text = "A game is at rest once no member can gain more than the tolerance by changing its own plan alone."
    if found is slowest.price_taking:
        text += (
            " Here sellers take the prices as given; one that allowed for its effect on them could gain more."
        )
    return Section("Has the game come to rest?", text, charts)
