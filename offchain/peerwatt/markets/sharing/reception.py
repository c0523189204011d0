"""What members hand to the operator of a sharing community, and what it hands back."""

import logging
from collections.abc import Mapping

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import sign_digest
from peerwatt.chain.node.wallets import account_signed
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.books import kept_books, kept_statement
from peerwatt.markets.sharing.contract.challenge import SignedChallenge
from peerwatt.markets.sharing.contract.mandates import (
    Mandate,
    governing,
    is_chosen_by,
    mandate_call,
    mandates_of,
    sharing_market,
)
from peerwatt.markets.sharing.contract.record import SharingRecord, periods_of
from peerwatt.markets.sharing.contract.statement import (
    Papers,
    held_digest,
    is_signed,
    readings_of,
    request_digest,
)
from peerwatt.markets.sharing.readings import day_at
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.wallets import keep_call

STATEMENTS_PER_PAGE = 100
_MANDATES_A_DAY = 5
_REQUEST_SECONDS = 3_600


def day_shelf(day: Timeline) -> str:
    return f"day {day.start} {day.step}"


def take_mandate(desk: Desk, member: str, mandate: Mandate, signature: bytes) -> None:
    community, market = desk.community, sharing_market(desk.community)
    earlier = mandates_of(community).get(member, [])
    if member not in community.members():
        raise InputError(f"{member} is no member of this community")
    if not account_signed(community.node, member, mandate.digest(market, member, len(earlier)), signature):
        raise InputError(f"the mandate is not signed by {member}, or has been used")
    revokes = not mandate.until and earlier and earlier[-1].until
    if not revokes and sum(each.given_at > community.now - DAY for each in earlier) >= _MANDATES_A_DAY:
        raise InputError(
            f"the operator relays {_MANDATES_A_DAY} mandates a day for a member; send this one yourself"
        )
    call = mandate_call(market, member, mandate, signature)
    if refusal := community.sender.refusal({"to": call.to, "data": f"0x{call.data.hex()}"}):
        raise InputError(str(refusal))
    keep_call(desk, "mandate", member, call)


def take_challenge(desk: Desk, signed: SignedChallenge) -> None:
    """The contract takes one demand and one objection of a member in a period, which bounds the operator's gas."""
    record = desk.community.round_as(SharingRecord, signed.round)
    if refusal := signed.refusal(desk.community):
        raise InputError(str(refusal))
    keep_call(desk, "challenge", signed.member, signed.call(record), str(record.id))


def take_days(
    desk: Desk, agreement: Agreement, member: str, days: Mapping[int, bytes]
) -> dict[int, bytes | str]:
    """Keep signed readings by their day's start. Return for each the operator's receipt, or why it gives none."""
    answers: dict[int, bytes | str] = {}
    for start, signed in days.items():
        try:
            answers[start] = _take_day(desk, agreement, member, start, signed)
        except InputError as error:
            answers[start] = str(error)
    return answers


def _take_day(desk: Desk, agreement: Agreement, member: str, start: int, signed: bytes) -> bytes:
    community, market, inbox = desk.community, sharing_market(desk.community), desk.inbox
    day = day_at(start, agreement.step, agreement.zone)
    if day.start != start or day.end > community.now:
        raise InputError("no day that has ended begins then")
    if start < agreement.first_second:
        raise InputError(f"billing begins on {day_at(agreement.first_second, day.step, day.zone).time(0):%F}")
    period = agreement.period_at(start, market.read("postedUntil") * (start >= market.read("postedUntil")))
    found = (
        governing(community, agreement.terms(period, 2**40), members=[member]).get(member)
        if period.count
        else None
    )
    if start < period.start or not found or not found.mandate.covers(start):
        raise InputError("no mandate covers it")
    try:
        is_present, metering = agreement.present([member], [day]).all(), agreement.metering_key
        claimants = agreement.battery_accounts
    except InputError as error:
        # Its words can name other members.
        logging.getLogger("peerwatt").warning("readings were refused: %s", error)
        raise InputError("the operator's timetable has a fault, which the server's log names") from None
    if not community.members()[member].roles or not is_present:
        raise InputError("the member takes no part on that day")
    if found.mandate.is_for_claims and member not in claimants:
        raise InputError(
            "this is a battery's account, and the operator has not put it in sharing.battery_accounts"
        )
    if metering and metering.address == found.mandate.meter:
        raise InputError("the operator takes this member's readings from the grid operator's files")
    if not is_signed(market, found.mandate.meter, member, day, signed):
        raise InputError(f"it is not {day.count} readings, signed by the meter that the mandate names")
    agreement.check_power(member, day, readings_of(signed))
    if reason := agreement.still_traded(day):
        raise InputError(reason)

    def require_open() -> None:
        closed_for = inbox.one(None, "closed day", str(start))
        if closed_for and not any(
            (each.stage == Stage.SETTLED or each.lost)
            and each.timeline.start <= start < each.timeline.end
            and b"%d" % each.terms.replaces == closed_for
            for each in periods_of(community)
        ):
            raise InputError("its period is being billed; once that is over, hand it in for a correction")

    # The oracle closes a day before it reads it. So a day that is still open after this write will be counted.
    require_open()
    inbox.put(None, "day", str(start), b"held")
    inbox.put(None, day_shelf(day), member, signed, replace=True)
    require_open()
    return sign_digest(desk.key, held_digest(market, member, day))


def require_signed(desk: Desk, round_id: int, account: str, deadline: int, signature: bytes) -> None:
    """A request for papers names their round. One that hands in days names round 0."""
    if not 0 <= deadline - desk.community.now <= _REQUEST_SECONDS:
        raise InputError("the request's deadline must lie within the next hour, by the chain's time")
    digest = request_digest(sharing_market(desk.community), round_id, account, deadline)
    if not account_signed(desk.community.node, account, digest, signature):
        raise InputError(f"the request is not signed by {account}")


def require_auditor(community: Community, record: SharingRecord, account: str) -> None:
    """A new auditor sees the periods that it can still veto, and none of the past."""
    can_veto = not record.finished and record.market.read("isAuditor", account)
    if not can_veto and not is_chosen_by(governing(community, record.terms, record.id).values(), account):
        raise InputError(
            f"{account} is not named as auditor by more than half of the mandates of round {record.id}"
        )


def papers_for(desk: Desk, record: SharingRecord, account: str, *, offset: int | None) -> Papers:
    """Return a member's own papers; or, with `offset`, a page of everyone's, which only the auditor gets."""
    if offset is not None:
        require_auditor(desk.community, record, account)
    if offset is None and account not in record.entries:
        raise InputError(f"round {record.id} has no entry for {account}")
    books = kept_books(desk.inbox, record.terms)
    if not books or books.terms != record.terms:
        raise InputError(f"this server does not hold the books of round {record.id}")
    members = [account] if offset is None else list(record.entries)[offset : offset + STATEMENTS_PER_PAGE]
    statements = {member: kept_statement(desk.inbox, record.terms, member) for member in members}
    positions = (
        record.terms.positions(statements[account].group) if offset is None else range(len(books.rates))
    )
    return Papers(
        statements=statements, rates={} if offset else {each: books.rates[each] for each in positions}
    )
