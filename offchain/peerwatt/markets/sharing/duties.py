"""What a live oracle does between the steps of its periods: relay mandates, post what is due, collect debts."""

import logging

from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.contract.mandates import (
    governing,
    mandates_of,
    sharing_market,
)
from peerwatt.markets.sharing.contract.record import periods_of
from peerwatt.markets.sharing.contract.terms import Terms
from peerwatt.markets.sharing.options import LiveSharing
from peerwatt.markets.sharing.posting import hindrance, mandates_by, post
from peerwatt.markets.sharing.reception import day_shelf
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MONEY_UNIT
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from peerwatt.oracle.timetable import Timetable

_log = logging.getLogger("peerwatt")


def relay_mandates(oracle: Oracle, _timetable: Timetable, _options: LiveSharing) -> None:
    oracle.relay("mandate", sharing_market(oracle.community))


def relay_challenges(oracle: Oracle, _timetable: Timetable, _options: LiveSharing) -> None:
    oracle.relay("challenge", sharing_market(oracle.community))


def post_next_period(oracle: Oracle, timetable: Timetable, options: LiveSharing) -> None:
    """With a metering key and no files of its own, the oracle leaves this to `peerwatt bill`."""
    desk, community = oracle.desk, oracle.community
    agreement = Agreement(desk.community, timetable, options, desk.names())
    period = None if options.meter_key and not options.meters.files else _next_period(desk, agreement)
    if period and period.end <= mandates_by(community):
        terms = agreement.terms(period, mandates_by(community))
        if _has_waited(desk, agreement, terms) and not hindrance(agreement, terms):
            post(oracle, agreement, terms)


def repost_periods(oracle: Oracle, timetable: Timetable, options: LiveSharing) -> None:
    """One that was lost waits for the operator's word, since the same posting would be lost again."""
    desk, records = oracle.desk, periods_of(oracle.community)
    agreement, replaced = (
        Agreement(desk.community, timetable, options, desk.names()),
        {each.terms.replaces for each in records},
    )
    void = [each for each in records if each.stage == Stage.VOID and each.id not in replaced]
    for record in void:
        if not record.payouts and (not record.lost or record.id in options.repost):
            terms = agreement.terms_after(record, mandates_by(oracle.community))
            if not hindrance(agreement, terms):
                post(oracle, agreement, terms)
    for record in (each for each in void if each.lost and each.id not in options.repost):
        raise PeerwattError(
            f"round {record.id} is void, as {record.lost}; mend the cause, "
            "and run `peerwatt bill` or add it to sharing.repost"
        )


def collect_debts(oracle: Oracle, _timetable: Timetable, _options: LiveSharing) -> None:
    community, market = oracle.community, sharing_market(oracle.community)
    for record in (each for each in periods_of(community) if each.stage == Stage.SETTLED):
        for member, debt in list((+record.debts).items()):
            if community.vault.read("balanceOf", member) >= debt and community.vault.read(
                "isApproved", member, market.address
            ):
                oracle.send([market.call("collect", record.id, member)])
                _log.info("round %d: collected %.2f from %s", record.id, debt / MONEY_UNIT, member)


DUTIES = {
    "mandates": relay_mandates,
    "challenges": relay_challenges,
    "billing": post_next_period,
    "reposting": repost_periods,
    "debts": collect_debts,
}


def _next_period(desk: Desk, agreement: Agreement) -> Timeline | None:
    """Return the first period that is not posted, and for which there are mandates and readings."""
    standing = [each.since for own in mandates_of(desk.community).values() for each in own if each.until]
    posted_until = sharing_market(desk.community).read("postedUntil")
    earliest = max(posted_until, agreement.first_second, min(standing, default=2**40))
    starts = [start for start in map(int, desk.inbox.get(None, "day")) if start >= earliest]
    if agreement.options.meter_key and (data := agreement.files()) and data.timeline.end > earliest:
        starts.append(max(earliest, data.timeline.start))
        if posted_until and earliest < agreement.period_at(starts[-1]).start:
            raise InputError(
                f"sharing.meters begins at {data.timeline.label(0)}, which would leave a period unbilled for good; "
                "add its file, or set sharing.since"
            )
    period = agreement.period_at(min(starts), posted_until) if starts else None
    return period if period and period.count else None


def _has_waited(desk: Desk, agreement: Agreement, terms: Terms) -> bool:
    """A period is due once every member's readings are in, or when they have had their time.

    That time begins when its day-ahead rounds have ended, since no reading can be signed before.
    """
    community, data = desk.community, agreement.files() if agreement.options.meter_key else None
    if (data and data.timeline.end < terms.timeline.end) or agreement.still_traded(terms.timeline):
        return False
    desk.inbox.put(None, "period seen", str(terms.start), str(community.now).encode())
    if (
        community.now
        >= int(desk.inbox.one(None, "period seen", str(terms.start))) + agreement.options.wait_hours * 3_600
    ):
        return True
    members = governing(community, terms)
    if any(member.roles and account not in members for account, member in community.members().items()):
        return False
    filed = agreement.filed(terms, list(members)) if data else {}
    days = list(map(terms.timeline.part, terms.days))
    held, present = (
        [desk.inbox.keys(None, day_shelf(day)) for day in days],
        agreement.present(list(members), days),
    )
    return all(
        member in held[number] or (member in filed and filed[member][number] is not None)
        for row, (member, (_, mandate, _)) in enumerate(members.items())
        for number, day in enumerate(days)
        if present[row, number] and mandate.covers(day.start)
    )
