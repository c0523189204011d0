"""Shares a month's readings, and says what each member used."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from peerwatt.billing.figures import Usage
from peerwatt.billing.member_list import Person
from peerwatt.markets.sharing.maths.allocation import departs
from peerwatt.markets.sharing.maths.rule import SELL_PRICE, WHOLE, Sharing, share_period, worth
from peerwatt.markets.sharing.options import SharingOptions
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.tariff import Tariff, rows_of
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import WH_PER_KWH, Ints, to_price
from peerwatt.readers.prices.tariffs import prices_under
from peerwatt.readers.tables.spelling import counted, listed

_TAKING_PART = 0.9
_CENTS = 20
"""A price this many times the community's is taken for one in cents."""


@dataclass(frozen=True, eq=False)
class SharedMonth:
    """`people` are the rows of `sharing`, and of `offered`: the Wh before anyone sits out.

    `data` holds the month's files, if they are at hand."""

    timeline: Timeline
    people: Sequence[Person]
    offered: Ints
    sharing: Sharing
    tariff: Tariff
    data: MeterData | None

    def usages(self) -> dict[str, Usage]:
        shared, amounts = self.sharing.shared, self.sharing.amounts.sum(axis=1).tolist()
        sold, bought = np.maximum(shared, 0), np.maximum(-shared, 0)
        retail, feed_in = own_tariffs(self.tariff, self.timeline, self.people)
        earned = worth(sold, self.sharing.rates[0, :, SELL_PRICE])
        earned = np.where(bought.any(axis=1), earned, amounts).tolist()
        spared = (worth(bought, retail) - worth(sold, feed_in)).tolist()
        first, last = (self.timeline.time(slot).date() for slot in (0, self.timeline.count - 1))
        usages = {
            person.member: Usage(
                first,
                last,
                bought_wh=float((bought[row] / WHOLE).sum()),
                sold_wh=float((sold[row] / WHOLE).sum()),
                paid=earned[row] - amounts[row],
                earned=earned[row],
                spared=spared[row],
            )
            for row, person in enumerate(self.people)
        }
        if (data := self.data) and data.estimated is not None:
            for member in {
                data.members[row] for row in np.flatnonzero(data.estimated.any(axis=1))
            } & usages.keys():
                usages[member] = replace(usages[member], estimated=True)
        return usages

    def doubts(self) -> Iterator[str]:
        offered, brought = (np.abs(each).sum(axis=1) for each in (self.offered, self.sharing.brought))
        # Batteries' accounts bring claims, and no energy.
        offered *= self.sharing.places.group < self.sharing.places.groups - self.sharing.places.claims
        if out := [
            self.people[row].member for row in np.flatnonzero(brought < _TAKING_PART * offered).tolist()
        ]:
            yield f"Sitting out much of the month, by their own prices or their mandate's cap: {listed(out, 4)}."
        if not (data := self.data):
            return
        read = data.metered_slots.any(axis=1) & ~(data.load_wh.any(axis=1) | data.pv_wh.any(axis=1))
        if idle := [data.members[row] for row in np.flatnonzero(read).tolist()]:
            yield f"Nothing but zeros: {listed(idle, 4)}."
        if data.allocated_wh is None:
            return
        rows = {member: row for row, member in enumerate(data.members)}
        columns = (self.timeline.starts() - data.timeline.start) // data.timeline.step
        inside, theirs = (
            (columns >= 0) & (columns < data.timeline.count),
            np.full(self.sharing.brought.shape, np.nan),
        )
        for row, person in ((row, each) for row, each in enumerate(self.people) if each.member in rows):
            theirs[row, inside] = data.allocated_wh[rows[person.member], columns[inside]]
        slots = np.flatnonzero(departs(self.sharing.shared / WHOLE, self.sharing.brought, theirs).any(axis=0))
        if days := [
            str(day) for day, _ in groupby(self.timeline.time(slot).date() for slot in slots.tolist())
        ]:
            ours = (self.sharing.volume / WHOLE).sum() / WH_PER_KWH
            yield (
                f"The grid operator allocated {np.nansum(data.allocated_wh) / WH_PER_KWH:,.3f} kWh, and this bill "
                f"shares {ours:,.3f}. They differ in {counted(len(slots), 'slot')}, on {listed(days, 4)}."
            )


def share_on_paper(
    data: MeterData, people: Mapping[str, Person], tariff: Tariff, options: SharingOptions
) -> SharedMonth:
    """Those take part who have readings. Each sits out the slots in which its own tariff is better."""
    timeline, rows = data.timeline, np.flatnonzero(data.metered_slots.any(axis=1))
    taking_part = [people[data.members[row]] for row in rows.tolist()]
    positions = {person.member: row for row, person in enumerate(taking_part)}

    def rows_among(names: Sequence[str], key: str) -> list[int | None]:
        rows_of(names, list(people), key)
        return [positions.get(name) for name in names]

    (retail,), (feed_in,) = prices_under(tariff, timeline, [""])
    prices, net, days = options.prices(timeline, retail, feed_in), data.surplus_wh[rows], timeline.days()
    present = options.present(len(rows), rows_among, [timeline.time(day.start).date() for day in days])
    net *= np.repeat(present, [day.stop - day.start for day in days], axis=1)
    offered = net.copy()
    if options.sit_out:
        own_retail, own_feed_in = own_tariffs(tariff, timeline, taking_part)
        net *= np.where(net > 0, prices.sell >= own_feed_in, prices.buy <= own_retail)
    sharing = share_period(net, days, prices, options.places(len(rows), rows_among))
    return SharedMonth(timeline, taking_part, offered, sharing, tariff, data)


def own_tariffs(tariff: Tariff, timeline: Timeline, people: Sequence[Person]) -> tuple[Ints, Ints]:
    """By member and slot: the member list's, or else the community's."""
    retail, feed_in = (np.repeat(each, len(people), axis=0) for each in prices_under(tariff, timeline, [""]))
    dearest = retail.max(initial=0)
    for row, person in enumerate(people):
        for prices, own in ((retail, person.retail), (feed_in, person.feed_in)):
            if own is None:
                continue
            if to_price(own) > _CENTS * dearest > 0:
                raise InputError(
                    f"the member list gives {person.member} a price of {own:g}, over {_CENTS} times tariff.retail; "
                    "give both in the currency per kWh"
                )
            prices[row] = to_price(own)
    return retail, feed_in
