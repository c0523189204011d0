"""What a live oracle does between the steps of its periods: relay mandates, post what is due, collect debts."""

import logging
from collections.abc import Mapping

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import refuse_development_key
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.books import draw_up, keep, kept_books
from peerwatt.markets.sharing.contract.mandates import (
    CAP_DAYS,
    Governing,
    governing,
    mandates_of,
    sharing_market,
)
from peerwatt.markets.sharing.contract.record import periods_of
from peerwatt.markets.sharing.contract.statement import is_signed, sign_day
from peerwatt.markets.sharing.contract.terms import Terms
from peerwatt.markets.sharing.options import LiveSharing
from peerwatt.markets.sharing.reception import day_shelf
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import MONEY_UNIT, to_money
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from peerwatt.oracle.timetable import Timetable

SMALL_COMMUNITY = 20
_REORGANISATION_SECONDS = 600
_log = logging.getLogger("peerwatt")


def relay_mandates(oracle: Oracle, _timetable: Timetable, _options: LiveSharing) -> None:
    oracle.relay("mandate", sharing_market(oracle.community))


def post_next_period(oracle: Oracle, timetable: Timetable, options: LiveSharing) -> None:
    desk, community = oracle.desk, oracle.community
    agreement = Agreement(desk.community, timetable, options, desk.names())
    period = _next_period(desk, agreement)
    if period and period.end <= _mandates_by(community):
        terms = agreement.terms(period, _mandates_by(community))
        if _has_waited(desk, agreement, terms):
            _post(oracle, agreement, terms)


def repost_periods(oracle: Oracle, timetable: Timetable, options: LiveSharing) -> None:
    """One that was lost waits for the operator's word, since the same posting would be lost again."""
    desk, records = oracle.desk, periods_of(oracle.community)
    agreement, replaced = (
        Agreement(desk.community, timetable, options, desk.names()),
        {each.terms.replaces for each in records},
    )
    void = [each for each in records if each.stage == Stage.VOID and each.id not in replaced]
    for record in void:
        days = map(record.timeline.part, record.terms.days)
        if record.lost and record.id not in options.repost:
            for day in days:
                desk.inbox.drop(None, "closed day", str(day.start))
        elif not record.payouts:
            start, length = record.timeline.start, record.timeline.end - record.timeline.start
            period = Timeline(start, agreement.step, length // agreement.step, agreement.zone)
            terms = agreement.terms(period, _mandates_by(oracle.community))
            short = bool(record.unpaid and not record.operator)
            _post(
                oracle,
                agreement,
                terms._replace(funded_only=short or record.terms.funded_only, replaces=record.id),
            )
    for record in (each for each in void if each.lost and each.id not in options.repost):
        raise PeerwattError(
            f"round {record.id} is void, as {record.lost}; mend the cause, and add it to sharing.repost"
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
    "billing": post_next_period,
    "reposting": repost_periods,
    "debts": collect_debts,
}


def _mandates_by(community: Community) -> int:
    """Leave a margin, as a mandate that turned up in an earlier block would find itself left out."""
    return community.now - (0 if community.node.is_devnet else _REORGANISATION_SECONDS)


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
    """A period is due once every member's readings are in, or when they have had their time."""
    community, data = desk.community, agreement.files() if agreement.options.meter_key else None
    if data and data.timeline.end < terms.timeline.end:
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


def _post(oracle: Oracle, agreement: Agreement, terms: Terms) -> None:
    desk, community, market = oracle.desk, oracle.community, sharing_market(oracle.community)
    operator, bond = desk.key.address, community.deployment.bond
    if community.vault.read("paused") or _would_hold_too_long(community, terms):
        return
    if community.vault.read("balanceOf", operator) < bond or not community.vault.read(
        "isApproved", operator, market.address
    ):
        raise InputError(
            f"posting a period needs a bond of {bond / MONEY_UNIT:g}; run `peerwatt deposit` as the operator"
        )
    if not (books := kept_books(desk.inbox, terms)):
        members = governing(community, terms)
        advanced = sum(
            each.debts.total()
            for each in periods_of(community)
            if each.stage in (Stage.CLEARING, Stage.SETTLED)
        )
        guarantee = to_money(agreement.options.guarantee) - advanced
        books, statements = draw_up(
            agreement.basis(terms, members, _signed_days(desk, agreement, terms, members)), guarantee
        )
        keep(desk.inbox, books, statements)
    record = oracle.open(market.call("open", books.terms))
    _log.info(
        "round %d: billing %d members from %s",
        record.id,
        len(books.entries),
        agreement.period_at(terms.start).label(0),
    )
    if len(books.entries) < SMALL_COMMUNITY:
        _log.info("Among so few members, the rates in their statements can tell them a neighbour's habits.")


def _would_hold_too_long(community: Community, terms: Terms) -> bool:
    """Overdue periods take turns, so that a member never needs more than one cap in the vault."""
    held = [each.timeline for each in periods_of(community) if not each.finished or each.payouts]
    return bool(held) and sum(each.end - each.start for each in (*held, terms.timeline)) > CAP_DAYS * DAY


def _signed_days(
    desk: Desk, agreement: Agreement, terms: Terms, members: Mapping[str, Governing]
) -> dict[str, list[bytes]]:
    """A day that would not stand up in a dispute counts as missing."""
    market, meter = sharing_market(desk.community), agreement.metering_key
    days = list(map(terms.timeline.part, terms.days))
    if meter:
        refuse_development_key(meter, desk.community.node)
        metered = [member for member, each in members.items() if each.mandate.meter == meter.address]
        if fault := agreement.misnamed(terms, metered):
            raise InputError(
                f"sharing.meters: {fault}; enrol members by the files' names, or set their first_day or last_day"
            )
    filed = agreement.filed(terms, list(members)) if meter else {}
    desk.inbox.put_all(None, "closed day", {str(day.start): b"closed" for day in days})
    signed: dict[str, list[bytes]] = {member: [] for member in members}
    for number, day in enumerate(days):
        held = desk.inbox.get(None, day_shelf(day))
        for member, (_, mandate, _) in members.items():
            own = held.get(member, b"")
            own = own if is_signed(market, mandate.meter, member, day, own) else b""
            wh = filed[member][number] if member in filed else None
            if not own and wh is not None and meter and meter.address == mandate.meter:
                agreement.check_power(member, day, wh)
                own = sign_day(market, meter, member, day, wh)
            signed[member].append(own)
    for member in (member for member in members if not any(signed[member])):
        _log.warning(
            "%s has no readings that its mandate's meter key signed", agreement.names.get(member, member)
        )
    return signed
