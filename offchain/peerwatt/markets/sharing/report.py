"""What sharing adds to the summary and the report."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np

from peerwatt.markets.sharing.maths.allocation import departs
from peerwatt.markets.sharing.options import SharingOptions
from peerwatt.markets.sharing.run import Shared
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH, Floats, decimal, row_sums
from peerwatt.readers.tables.spelling import counted, listed, text_cell
from peerwatt.simulation.exhibits import Chart, Exhibit, Section, Series, Table
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting

_ROWS_SHOWN = 200
_TELLING = 0.05


def add_findings(setting: Setting, options: SharingOptions, outcome: Outcome, shared: Shared) -> None:
    sold, bought = (np.maximum(side, 0).sum(axis=1) / WH_PER_KWH for side in (shared.wh, -shared.wh))
    gains = np.array(shared.received, object) - row_sums(shared.spared)
    margin, price = (
        -sum(shared.received) - shared.fees - shared.paid.sum(),
        np.where(shared.wh > 0, shared.prices.sell, shared.prices.buy),
    )
    retail, feed_in = setting.retail[:, setting.reported], setting.feed_in[:, setting.reported]
    losing = np.where(shared.wh > 0, price < feed_in, (shared.wh < 0) & (price > retail))
    lone = float((((shared.brought > 0).sum(axis=0) == 1) | ((shared.brought < 0).sum(axis=0) == 1)).mean())
    outcome.summary["sharing"] = {
        "key": options.key,
        "shared_kwh": round(shared.volume_wh.sum()) / WH_PER_KWH,
        "fees": shared.fees / MONEY_UNIT,
        "margin": margin / MONEY_UNIT,
        "losing_slots": int(losing.sum()),
        "members_with_losing_slots": int(losing.any(axis=1).sum()),
        "lone_slots": lone,
        "sold_kwh": setting.by_member(sold.round(6)),
        "bought_kwh": setting.by_member(bought.round(6)),
        "saving": setting.by_member(gains / MONEY_UNIT),
    }
    for label, money in (("Fees to the network", shared.fees), ("Margin of the community", margin)):
        if money >= MONEY_UNIT / 200:
            outcome.headlines[label] = setting.money(money)
    if losing.any():
        who = counted(int(losing.any(axis=1).sum()), "member")
        outcome.headlines["Shared at a loss"] = f"{who}, in {counted(int(losing.sum()), 'slot')}"
    if not shared.volume_wh.any() and not options.enabled:
        outcome.notes.append(
            "Nothing was shared: no surplus met a shortage at a price, with fees, that suits both tariffs."
        )
    if lone >= _TELLING:
        outcome.notes.append(
            f"In {lone:.0%} of the slots one member is the only buyer or seller. The rates stay off the chain, but "
            "in so small a community they can tell members a neighbour's habits."
        )
    outcome.files["sharing.csv"] = partial(_rates_csv, setting.timeline.part(setting.reported), shared)
    outcome.sections.append(partial(_section, setting, options, shared, sold, bought, gains / MONEY_UNIT))


def add_allocation(setting: Setting, outcome: Outcome, shared: Shared) -> None:
    """Compare with the grid operator's own allocation, where the files hold it."""
    if setting.data.allocated_wh is None:
        return
    theirs, timeline = setting.data.allocated_wh[:, setting.reported], setting.timeline.part(setting.reported)
    ours, known = np.maximum(-shared.wh, 0), np.isfinite(theirs)
    apart, differs = np.where(known, ours - theirs, 0), departs(shared.wh, shared.brought, theirs)
    slots, largest = (
        np.flatnonzero(differs.any(axis=0)).tolist(),
        float(np.abs(apart.sum(axis=1)).max()) / WH_PER_KWH,
    )
    days = [str(day) for day, _ in groupby(timeline.time(slot).date() for slot in slots)]
    outcome.summary["sharing"]["allocation"] = {
        "kwh": round(float(np.nansum(theirs)) / WH_PER_KWH, 6),
        "largest_difference_kwh": round(largest, 6),
        "slots_that_differ": [timeline.label(slot) for slot in slots],
    }
    agrees = f"agrees, to {largest:.3f} kWh for any member"
    outcome.headlines["The grid operator's allocation"] = (
        f"differs in {counted(len(slots), 'slot')}" if slots else agrees
    )
    if not slots:
        return
    outcome.notes.append(
        f"The grid operator's allocation does not follow from the readings and this key on {listed(days)}. "
        "allocation.csv names the slots."
    )

    def lines() -> Iterator[str]:
        yield "time,member,shared_kwh,allocated_kwh\n"
        for slot, row in np.argwhere(differs.T).tolist():
            kwh = ",".join(f"{wh[row, slot] / WH_PER_KWH:.6f}" for wh in (ours, theirs))
            yield f"{timeline.label(slot)},{text_cell(setting.members[row])},{kwh}\n"

    outcome.files["allocation.csv"] = lines
    both = [
        Series("By the readings", (ours * known).sum(axis=0) / WH_PER_KWH, "area"),
        Series("The grid operator's", np.nansum(theirs, axis=0) / WH_PER_KWH, "steps"),
    ]
    chart = Chart("Allocated to buyers", "", timeline, both, "kWh per slot")
    outcome.sections.append(partial(Section, "Does the grid operator agree?", outcome.notes[-1], [chart]))


def _rates_csv(timeline: Timeline, shared: Shared) -> Iterator[str]:
    yield "time,surplus_kwh,shortage_kwh,shared_kwh,buy_price,sell_price\n"
    energy = (
        np.maximum(shared.brought, 0).sum(axis=0),
        np.maximum(-shared.brought, 0).sum(axis=0),
        np.rint(shared.volume_wh),
    )
    for slot, row in enumerate(
        np.array([*energy, shared.prices.buy, shared.prices.sell], np.int64).T.tolist()
    ):
        yield f"{timeline.label(slot)},{','.join(map(decimal, row, (3, 3, 3, 6, 6)))}\n"


def _section(
    setting: Setting, options: SharingOptions, shared: Shared, sold: Floats, bought: Floats, gains: Floats
) -> Section:
    timeline = setting.timeline.part(setting.reported)
    surplus, shortage = (np.maximum(side, 0).sum(axis=0) for side in (shared.brought, -shared.brought))
    hours = np.array([time.hour for time in timeline.times()])
    per_hour = np.maximum(np.bincount(hours, minlength=24), 1) * timeline.step / 3_600 * WH_PER_KWH
    parts = (
        ("Shared", shared.volume_wh, "area"),
        ("Surplus", surplus, "line"),
        ("Shortage", shortage, "line"),
    )
    day = [Series(label, np.bincount(hours, wh, 24) / per_hour, style) for label, wh, style in parts]  # type: ignore[arg-type]
    needs = np.maximum(-shared.brought, 0).sum(axis=1) / WH_PER_KWH
    rows = [
        [
            name,
            f"{sold[row]:,.1f}",
            f"{bought[row]:,.1f}",
            f"{bought[row] / needs[row]:.0%}" if needs[row] else "–",
            setting.money(gains[row] * MONEY_UNIT),
        ]
        for row, name in enumerate(setting.members[:_ROWS_SHOWN])
    ]
    caption = "summary.json has all members." * (len(setting.members) > _ROWS_SHOWN)
    exhibits: list[Exhibit] = [
        Chart("The mean day", "", np.arange(24), day, "kW", "hour"),
        Table(
            "By member",
            caption,
            ("Member", "Sold, kWh", "Bought, kWh", "Of its shortage", "Saved by sharing"),
            rows,
        ),
    ]
    what = (
        "What the meters showed" if setting.mechanism == "sharing" else "What the day-ahead trades left over"
    )
    taken, covered = (shared.volume_wh.sum() / max(wh.sum(), 1) for wh in (surplus, shortage))
    text = f"{what} is shared by the {options.key} key. "
    text += f"That takes {taken:.0%} of the surplus, and covers {covered:.0%} of the shortage."
    return Section("What was shared?", text, exhibits)
