"""What a live member can expect of sharing in coming slots, if everyone's newest metered day repeats."""

from collections.abc import Iterator

import numpy as np

from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.contract.mandates import consent_of, governing
from peerwatt.markets.sharing.contract.statement import readings_of
from peerwatt.markets.sharing.maths.fallback import fallback
from peerwatt.markets.sharing.readings import day_ahead_rounds, day_at, whole_days
from peerwatt.markets.sharing.reception import day_shelf
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import Ints
from peerwatt.oracle.inbox import Inbox
from peerwatt.readers.prices.tariffs import prices_under

_DAYS_LOOKED_AT = 7


def fallback_of(inbox: Inbox, agreement: Agreement, member: str, slots: Timeline) -> tuple[Ints, Ints] | None:
    """Return what an untraded kWh would cost and earn it. Only days that its mandate covers can tell on others."""
    terms = agreement.terms(slots, 2**40)
    members = governing(agreement.community, terms)
    if member not in members:
        return None
    enrolled = agreement.community.members()
    newest: dict[str, Ints] = {}
    present = agreement.present(list(members), [slots])[:, 0] & [
        bool(enrolled[each].roles) and each not in agreement.battery_accounts for each in members
    ]
    for day, metered in _metered_days(inbox, agreement, members[member].mandate.since, slots.start):
        columns = np.minimum((slots.starts() - day.start) % DAY // day.step, day.count - 1)
        newest = {account: wh[columns] for account, wh in metered.items()} | newest
    net = np.array([newest.get(each, np.zeros(slots.count, np.int64)) for each in members])

    basis, consent = agreement.basis(terms, members, {}), consent_of(members.values())
    buy, sell = basis.prices.buy, basis.prices.sell
    agreed = present[:, None] & (buy - sell <= consent.max_fees[:, None])
    sides = (
        agreed & (buy <= consent.max_buy_price[:, None]),
        agreed & (sell >= consent.min_sell_price[:, None]),
    )
    retail, feed_in = prices_under(agreement.timetable.tariff, slots, [""])
    cost, earning = fallback(net, basis.prices, basis.places, (retail, feed_in), sides)
    row = list(members).index(member)
    return cost[row], earning[row]


def _metered_days(
    inbox: Inbox, agreement: Agreement, since: int, until: int
) -> Iterator[tuple[Timeline, dict[str, Ints]]]:
    """Yield the last days that have readings, newest first, with what each account's meter showed."""
    data = agreement.files() if agreement.options.meter_key else None
    starts = set(map(int, inbox.keys(None, "day")))
    if data:
        before = data.timeline.part(slice(max((until - data.timeline.start) // agreement.step, 0)))
        first = max(before.count - (_DAYS_LOOKED_AT + 1) * DAY // agreement.step, 0)
        starts |= {day.start for day in whole_days(before.part(slice(first, None)), agreement.zone)}
    days = (day_at(start, agreement.step, agreement.zone) for start in sorted(starts, reverse=True))
    for day in [day for day in days if since <= day.start and day.end <= until][:_DAYS_LOOKED_AT]:
        metered = {
            account: readings_of(signed) for account, signed in inbox.get(None, day_shelf(day)).items()
        }
        # Members sign what their trades left over.
        for record in day_ahead_rounds(agreement.community, day):
            inside = np.isin(record.timeline.starts(), day.starts())
            columns = (record.timeline.starts()[inside] - day.start) // day.step
            for account, wh in record.traded().items():
                if account in metered:
                    metered[account][columns] += wh[inside]
        if data and data.timeline.start <= day.start and day.end <= data.timeline.end:
            first = (day.start - data.timeline.start) // day.step
            shown = data.part(slice(first, first + day.count))
            rows = zip(agreement.accounts_in(data), shown.surplus_wh, shown.metered_slots, strict=True)
            metered = {account: wh for account, wh, known in rows if known.any()} | metered
        yield day, metered
