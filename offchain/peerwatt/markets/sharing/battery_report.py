"""What the report says of batteries that follow the community, and of buying more."""

from functools import partial

import numpy as np

from peerwatt.homes.battery import Battery
from peerwatt.homes.pool import as_one
from peerwatt.markets.sharing.options import PlayedSharing
from peerwatt.markets.sharing.pooling import Lending, flows
from peerwatt.markets.sharing.run import Shared, Sharer
from peerwatt.model.timeline import DAY
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH, Ints, row_sums
from peerwatt.readers.tables.spelling import counted
from peerwatt.simulation.billing import grid_bills
from peerwatt.simulation.exhibits import Chart, Exhibit, Section, Series, Table
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting

_ROWS_SHOWN = 200
_YEAR = 365 * DAY
_NEARLY_A_YEAR = 360 * DAY


def add_lending(setting: Setting, outcome: Outcome, shared: Shared, lending: Lending) -> None:
    names, short = (
        [setting.members[row] for row in lending.owners],
        (shared.paid < shared.claimed).any(axis=0),
    )
    outcome.summary["sharing"]["batteries"] = {
        "claimed": dict(zip(names, (shared.claimed.sum(axis=1) / MONEY_UNIT).tolist(), strict=True)),
        "paid": dict(zip(names, (shared.paid.sum(axis=1) / MONEY_UNIT).tolist(), strict=True)),
        "extra_kwh": dict(zip(names, (lending.extra_wh.sum(axis=1) / WH_PER_KWH).tolist(), strict=True)),
        "periods_short": int(short.sum()),
    }
    outcome.headlines["Paid to batteries' owners"] = setting.money(shared.paid.sum())
    if short.any():
        outcome.notes.append(
            f"In {counted(int(short.sum()), 'billing period')} the members' gain did not cover the batteries' claims, "
            f"and {setting.money((shared.claimed - shared.paid).sum())} went unpaid. Owners can lose by that."
        )
    outcome.sections.append(partial(_lending_section, setting, outcome, shared, lending))


def _lending_section(setting: Setting, outcome: Outcome, shared: Shared, lending: Lending) -> Section:
    timeline, savings = setting.timeline.part(setting.reported), outcome.savings
    hours = np.array([time.hour for time in timeline.times()])
    per_hour = np.maximum(np.bincount(hours, minlength=24), 1) * timeline.step / 3_600 * WH_PER_KWH
    ways = {
        "No batteries": setting.surplus[:, setting.reported],
        "Each for its own home": outcome.fed_in_alone,
        "Following the community": outcome.fed_in,
    }
    day = [Series(label, np.bincount(hours, wh.sum(axis=0), 24) / per_hour) for label, wh in ways.items()]
    figures = zip(
        lending.owners, lending.extra_wh.sum(axis=1), row_sums(lending.loss), shared.paid, strict=True
    )
    rows = [
        [
            setting.members[row],
            f"{wh / WH_PER_KWH:z,.1f}",
            *map(setting.money, (loss, paid.sum(), savings[row])),
        ]
        for row, wh, loss, paid in figures
    ]
    exhibits: list[Exhibit] = [
        Chart("What the community feeds in on the mean day", "", np.arange(24), day, "kW", "hour"),
        Table(
            "By owner, against running the battery for itself",
            "What it discharged more, and owes its supplier more."
            + " summary.json has all owners." * (len(rows) > _ROWS_SHOWN),
            ("Owner", "Extra kWh", "Extra bill", "Paid", "Saved"),
            rows[:_ROWS_SHOWN],
        ),
    ]
    text = (
        "An owner is paid what following the community adds to its supplier's bill, and "
        f"{setting.battery.wear:g} for each further kWh discharged. The money comes out of everyone's gain from "
        "sharing, through the prices. The savings count bills, and no wear."
    )
    return Section("What did the batteries do?", text, exhibits)


def extension_section(setting: Setting, options: PlayedSharing, sharer: Sharer) -> Section:
    seconds = (setting.reported.stop - setting.reported.start) * setting.timeline.step
    bought = (
        (f"Battery, {options.more_battery_kwh:g} kWh", options.more_battery_cost),
        (f"Panels, {options.more_solar_kw:g} kW", options.more_solar_cost),
    )
    rows = []
    for (label, cost), saved in zip(bought, extension_savings(setting, options, sharer), strict=True):
        if saved is not None:
            yearly = saved * _YEAR / seconds
            years = f"{cost * MONEY_UNIT / yearly:,.1f}" if yearly >= MONEY_UNIT / 100 else "never"
            rows.append([label, *map(setting.money, (cost * MONEY_UNIT, saved, yearly)), years])
    text = (
        "The battery would follow the community, and the panels would yield as the present ones do. Each is counted by "
        "itself, with all members behind one meter, and with no fees, wear or interest."
    )
    if seconds < _NEARLY_A_YEAR:
        days = counted(round(seconds / DAY), "day")
        text += f" A year is taken to be like this run's {days}; play a whole one before you buy."
    caption = "Put your own quotes in sharing.more_battery_cost and sharing.more_solar_cost."
    columns = ("Extension", "Costs", "Saves", "A year", "Years to pay")
    return Section(
        "What would one more battery, or more panels, save?",
        text,
        [Table("Extensions", caption, columns, rows)],
    )


def extension_savings(setting: Setting, options: PlayedSharing, sharer: Sharer) -> tuple[int, int | None]:
    """Return what the battery and the panels would take off the community's bill; None where no sun is known."""
    pooled, reported = setting.battery.control == "community", setting.reported
    batteries = [each for each in setting.batteries if each and pooled]
    net = ((setting.surplus if pooled else setting.fed_in_alone) * sharer.present).sum(axis=0)

    def bill(net: Ints, batteries: list[Battery]) -> int:
        given = flows(setting, [as_one(batteries)], net[None], net, *sharer.tariff)[0] if batteries else 0
        return grid_bills((net + given)[None, reported], *(each[reported] for each in sharer.tariff))[0]

    more = setting.battery.model_copy(update={"kwh": options.more_battery_kwh, "kw": None})
    battery, sun, now = (
        Battery.of(more, setting.timeline.step),
        setting.data.pv_wh.sum(axis=0),
        bill(net, batteries),
    )
    assert battery
    peak_wh = options.more_solar_kw * WH_PER_KWH * setting.timeline.step / 3_600
    sunnier = net + np.rint(sun * peak_wh / max(sun.max(), 1)).astype(np.int64)
    return now - bill(net, [*batteries, battery]), now - bill(sunnier, batteries) if sun.any() else None
