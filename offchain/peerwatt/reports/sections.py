"""The parts of the report that every market has."""

import numpy as np

from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, sold_and_bought
from peerwatt.reports.summary import summarise
from peerwatt.simulation.exhibits import Chart, Exhibit, Section, Series, Table
from peerwatt.simulation.player import Run

_BARS_SHOWN = 40
_ROWS_SHOWN = 200


def all_sections(run: Run) -> list[Section]:
    own = [build() for build in run.outcome.sections]
    return [_savings(run), _prices(run), *own, *([_gas(run)] if run.gas else [])]


def _savings(run: Run) -> Section:
    setting, outcome, saved = run.setting, run.outcome, run.outcome.savings
    order = np.argsort([-each for each in saved], kind="stable")
    amounts, alone = (
        np.array(each, dtype=float)[order] / MONEY_UNIT for each in (saved, outcome.savings_alone)
    )
    parts = (
        {"Needs no market": alone, "Added by the market": amounts - alone}
        if alone.any()
        else {"Saving": amounts}
    )
    about = "Members could move their load or battery with the grid alone too." * bool(alone.any())
    label = f"saving, {setting.currency}".rstrip(", ")
    if len(order) <= _BARS_SHOWN:
        bars = [Series(name, part, "bars") for name, part in parts.items()]
        chart = Chart("Saving", about, [setting.members[row] for row in order], bars, label, stacked=True)
    else:
        areas = [Series(name, part, "area") for name, part in parts.items()]
        chart = Chart("Saving", about, np.arange(len(order)) + 1, areas, label, "members, by saving")
    sold, bought = sold_and_bought(outcome.traded, 1) / WH_PER_KWH
    rows = [
        [
            member,
            f"{sold[row]:,.1f}",
            f"{bought[row]:,.1f}",
            *map(setting.money, (outcome.grid_only_bills[row], outcome.bills[row], saved[row])),
        ]
        for row, member in enumerate(setting.members[:_ROWS_SHOWN])
    ]
    caption = "A negative bill is income." + (
        " bills.csv has all members." if len(saved) > _ROWS_SHOWN else ""
    )
    columns = ("Member", "Sold, kWh", "Bought, kWh", "Grid alone", "With the market", "Saving")
    text = (
        "Each bill against what the member would pay with the same equipment and the grid alone, gas apart."
    )
    return Section("Who saved what?", text, [chart, Table("Bills", caption, columns, rows)])


def _prices(run: Run) -> Section:
    setting, outcome, slots = run.setting, run.outcome, run.setting.reported
    timeline = setting.timeline.part(slots)
    prices = [
        Series("Local price", [np.nan if p is None else p / PRICE_UNIT for p in outcome.prices], "steps"),
        Series("Retail", setting.retail[:, slots].mean(axis=0) / PRICE_UNIT, "dashed"),
        Series("Feed-in", setting.feed_in[:, slots].mean(axis=0) / PRICE_UNIT, "dashed"),
    ]
    (sold, bought), (out, into) = (
        sold_and_bought(wh, 0) / WH_PER_KWH for wh in (outcome.traded, outcome.fed_in)
    )
    volumes = [
        Series("Traded", np.maximum(sold, bought), "area"),
        Series("Surplus at the meters", out, "steps"),
        Series("Shortage at the meters", into, "steps"),
    ]
    two_prices = ((sold > 0) & (bought > 0) & (outcome.payments.sum(axis=0) < 0)).any()
    charts = [
        Chart(
            "Prices",
            "There is no local price where nothing was traded."
            + " Buyers pay more than it, and sellers get less." * bool(two_prices),
            timeline,
            prices,
            setting.per("kWh"),
        ),
        Chart("Volumes", "", timeline, volumes, "kWh per slot"),
    ]
    return Section("What was traded, and at what price?", "", charts)


def _gas(run: Run) -> Section:
    gas, price, money = summarise(run)["gas"], run.gas_price, run.setting.money
    cells = run.outcome.traded.size
    rows = [
        [step, f"{used:,}", f"{used / cells:,.0f}", money(price.cost(used) * MONEY_UNIT)]
        for step, used in (gas["steps"] | {"All steps": gas["total"]}).items()
    ]
    rows.append(["Saving, for comparison", "", "", money(sum(run.outcome.savings))])
    once = ", ".join(f"{step.replace('_', '-')} {used:,}" for step, used in gas["one_off"].items())
    exhibits: list[Exhibit] = [
        Chart(
            "Gas by step", "", list(gas["steps"]), [Series("Gas", list(gas["steps"].values()), "bars")], "gas"
        ),
        Table(
            "Its cost",
            f"Not counted, as paid once: {once}.",
            ("Step", "Gas", "Per member and slot", "Cost"),
            rows,
        ),
    ]
    text = (
        f"From the receipts of all parties, at {price.gwei:g} gwei and {money(price.coin_price * MONEY_UNIT)} a coin "
        "(set them with --gas-gwei and --coin-price). "
    )
    if gas["break_even_gwei"]:
        text += (
            f"Shared equally, gas eats up the median member's saving at {gas['break_even_gwei']:.3g} gwei."
        )
    else:
        text += "The median member saves nothing, even before gas."
    return Section("What does the chain cost?", text, exhibits)
