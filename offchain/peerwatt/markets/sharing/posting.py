"""From signed readings to an opened period, for the oracle and for `peerwatt bill`."""

import logging
from collections.abc import Mapping

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import refuse_development_key
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.books import Basis, draw_up, keep, kept_books, kept_statement
from peerwatt.markets.sharing.contract.mandates import (
    CAP_DAYS,
    CONTRACT,
    Governing,
    governing,
    sharing_market,
)
from peerwatt.markets.sharing.contract.record import SharingRecord, periods_of
from peerwatt.markets.sharing.contract.statement import is_signed, sign_day
from peerwatt.markets.sharing.contract.terms import Terms
from peerwatt.markets.sharing.reception import day_shelf
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.model.units import MONEY_UNIT, to_money
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle

SMALL_COMMUNITY = 20
_REORGANISATION_SECONDS = 600
_log = logging.getLogger("peerwatt")


def mandates_by(community: Community) -> int:
    """Leave a margin, as a mandate that turned up in an earlier block would find itself left out."""
    return community.now - (0 if community.node.is_devnet else _REORGANISATION_SECONDS)


def hindrance(agreement: Agreement, terms: Terms) -> str:
    """Say why a period must wait. Overdue ones take turns, so that no member needs more than one cap in the vault."""
    community = agreement.community
    if reason := agreement.still_traded(terms.timeline):
        return reason
    if community.vault.read("paused"):
        return "the owner has paused the community"
    held = [
        each
        for each in periods_of(community)
        if (not each.finished or each.payouts) and not each.terms.in_bank
    ]
    seconds = sum(each.end - each.start for each in (terms.timeline, *(each.timeline for each in held)))
    if held and not terms.in_bank and seconds > CAP_DAYS * DAY:
        return f"round {held[0].id} still holds members' money"
    return ""


def _require_bond(desk: Desk) -> None:
    vault, bond, market = desk.community.vault, desk.community.deployment.bond, sharing_market(desk.community)
    if vault.read("balanceOf", desk.key.address) < bond or not vault.read(
        "isApproved", desk.key.address, market.address
    ):
        raise InputError(
            f"posting a period needs a bond of {bond / MONEY_UNIT:g}; run `peerwatt deposit` as the operator"
        )


def post(oracle: Oracle, agreement: Agreement, terms: Terms, *, afresh: bool = False) -> None:
    """Open the period. Books that were drawn up for it before a crash are used, unless `afresh`."""
    desk, community = oracle.desk, oracle.community
    _require_bond(desk)
    if afresh or not (books := kept_books(desk.inbox, terms)):
        advanced = sum(
            each.debts.total()
            for each in periods_of(community)
            if each.stage in (Stage.CLEARING, Stage.SETTLED)
        )
        close_days(desk, terms)
        basis = basis_of(desk, agreement, terms)
        for member in (member for member, days in basis.signed.items() if not any(days)):
            _log.warning(
                "%s has no readings that its mandate's meter key signed", agreement.names.get(member, member)
            )
        books, statements = draw_up(basis, to_money(agreement.options.guarantee) - advanced)
        keep(desk.inbox, books, statements)
    oracle.send([sharing_market(community).call("open", books.terms)])
    _log.info(
        "round %d: billing %d members from %s",
        community.round_ids(CONTRACT)[-1],
        len(books.entries),
        agreement.period_at(terms.start).label(0),
    )
    if len(books.entries) < SMALL_COMMUNITY:
        _log.info("Among so few members, the rates in their statements can tell them a neighbour's habits.")


def close_days(desk: Desk, terms: Terms) -> None:
    """Take no more readings for these days until the posting with these terms is settled or lost."""
    starts = (terms.day(number).start for number in range(len(terms.day_slots)))
    desk.inbox.put_all(None, "closed day", {str(start): b"%d" % terms.replaces for start in starts})


def basis_of(desk: Desk, agreement: Agreement, terms: Terms) -> Basis:
    members = governing(desk.community, terms)
    return agreement.basis(terms, members, _signed_days(desk, agreement, terms, members))


def posted_days(desk: Desk, record: SharingRecord) -> dict[str, list[bytes]]:
    if not (books := kept_books(desk.inbox, record.terms)) or books.terms != record.terms:
        raise InputError(f"the state folder lacks the books of round {record.id}; restore it from a backup")
    return {each.member: kept_statement(desk.inbox, record.terms, each.member).days for each in books.entries}


def _signed_days(
    desk: Desk, agreement: Agreement, terms: Terms, members: Mapping[str, Governing]
) -> dict[str, list[bytes]]:
    """A day that would not stand up in a dispute counts as missing.

    The days of the last posting hold where there are no files, and for a member that has been removed since.
    """
    market, meter = sharing_market(desk.community), agreement.metering_key
    days = list(map(terms.timeline.part, terms.days))
    if meter:
        refuse_development_key(meter, desk.community.node)
        metered = [member for member, each in members.items() if each.mandate.meter == meter.address]
        if fault := agreement.misnamed(terms, metered):
            raise InputError(f"{fault}; enrol members by the files' names, or give a member list")
    filed, earlier = agreement.filed(terms, list(members)) if meter else {}, {}
    unfiled = {each for each in members if not (agreement.files() and desk.community.members()[each].roles)}
    if meter and terms.replaces and unfiled:
        posted = posted_days(desk, desk.community.round_as(SharingRecord, terms.replaces))
        earlier = {member: days for member, days in posted.items() if member in unfiled}
    signed: dict[str, list[bytes]] = {member: [] for member in members}
    for number, day in enumerate(days):
        held = desk.inbox.get(None, day_shelf(day))
        for member, (_, mandate, _) in members.items():
            own = held.get(member) or b"".join(earlier.get(member, [])[number : number + 1])
            own = own if is_signed(market, mandate.meter, member, day, own) else b""
            wh = filed[member][number] if member in filed else None
            if not own and wh is not None and meter and meter.address == mandate.meter:
                agreement.check_power(member, day, wh)
                own = sign_day(market, meter, member, day, wh)
            signed[member].append(own)
    return signed
