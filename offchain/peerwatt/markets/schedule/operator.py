"""The operator's steps in a schedule round."""

from collections.abc import Sequence

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.roster import accounts_named
from peerwatt.chain.community.rounds import JOIN_WINDOW, Stage
from peerwatt.chain.node.contract import Call
from peerwatt.markets.schedule.audit import first_difference
from peerwatt.markets.schedule.contract.calls import bind_calls, clear_calls
from peerwatt.markets.schedule.contract.offers import Offer
from peerwatt.markets.schedule.contract.record import ScheduleRecord
from peerwatt.markets.schedule.contract.terms import ScheduleTerms
from peerwatt.markets.schedule.files import read_proposal
from peerwatt.markets.schedule.hosting import kept_result, played
from peerwatt.markets.schedule.maths.lines import Rules, draw_up
from peerwatt.markets.schedule.maths.penalty import Scoring
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.markets.schedule.maths.settlement import bounded_charge
from peerwatt.markets.schedule.options import Proposals
from peerwatt.model.errors import InputError
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.roles import Opener, Role
from peerwatt.oracle.timetable import Opening
from peerwatt.oracle.wallets import is_binding, still_binding


def open_call(desk: Desk, terms: ScheduleTerms) -> Call:
    return desk.community.markets["ScheduleMarket"].call("open", terms.to_abi())


def propose(
    desk: Desk, record: ScheduleRecord, members: Sequence[str], schedule: Schedule
) -> dict[str, bytes]:
    """Keep a schedule for an open round, and return the offer for each member with a part in it."""
    if len(set(members)) != len(members) or len(members) != len(schedule.quantities):
        raise InputError(
            f"the schedule has {len(schedule.quantities)} lines; name a different member for each"
        )
    if not record.rules.fit(schedule):
        raise InputError(f"the schedule's scoring or posted prices are not those of round {record.id}")
    lines = zip(members, draw_up(schedule, record.rules.grid), strict=True)
    offers = {member: Offer(member, line).pack() for member, line in lines if not line.idle}
    if not desk.inbox.get(record, "offer").items() <= offers.items():
        raise InputError(f"round {record.id} already has another schedule; open a new round")
    desk.inbox.put_all(record, "offer", offers)
    return offers


def accept_line(desk: Desk, record: ScheduleRecord, signed: bytes) -> str:
    offer = Offer.unpack(signed, record.rules, signed=True)
    if not is_binding(desk.community, record, offer.member, signed):
        raise InputError(f"the line is not signed by {offer.member} for round {record.id}")
    if record.stage != Stage.BIDDING or desk.community.now > record.closes_at:
        raise InputError(f"signing in round {record.id} has closed")
    if desk.inbox.get(record, "offer").get(offer.member) != Offer(offer.member, offer.line).pack():
        raise InputError(f"this is not the line that round {record.id} offers to {offer.member}")
    desk.inbox.put(record, "line", offer.member, signed)
    return offer.member


def next_calls(desk: Desk, record: ScheduleRecord) -> list[Call]:
    if record.stage == Stage.DELIVERING:
        return _settle_calls(desk, record)

    offered, answers = desk.inbox.get(record, "offer"), desk.inbox.get(record, "line")
    if record.stage == Stage.BIDDING:
        answers = still_binding(desk.community, record, answers)
    # In the schedule's order, so that who answered first decides nothing.
    signed = [
        Offer.unpack(answers[member], record.rules, signed=True) for member in offered if member in answers
    ]
    bound = record.locked().keys()
    if record.stage == Stage.CLEARING:
        # Without the lines, as after a change of operator, the round times out and costs nobody anything.
        return (
            clear_calls(record, {each.member: each.line for each in signed})
            if bound <= answers.keys()
            else []
        )
    if desk.community.now <= record.closes_at and (not offered or len(signed) < len(offered)):
        return []
    return bind_calls(record, [each for each in signed if each.member not in bound | record.refusals.keys()])


def _settle_calls(desk: Desk, record: ScheduleRecord) -> list[Call]:
    readings = desk.readings(record)
    if record.rules.scored and not record.counting:
        in_time = record.counted.keys() | record.not_waited_for
        readings = {member: signed for member, signed in readings.items() if member in in_time}
    if (put_off := desk.put_off(record, readings.keys())) is None:
        return []
    if record.counting:
        return record.count_calls(readings, put_off)
    if record.rules.scored and not _has_turn(desk.community, record):
        return []
    kept = desk.charges(record).items()
    charges = {
        member: bounded_charge(due, record.fills_of(member), record.rules.grid) for member, due in kept
    }
    return record.settle_calls(readings, charges, put_off)


def _has_turn(community: Community, record: ScheduleRecord) -> bool:
    """Scored rounds settle in order of delivery, since each one's demerits set the next one's penalties."""
    if record.market.read("scoredUntil") > record.timeline.start:
        return False
    round_ids = community.round_ids("ScheduleMarket")[-JOIN_WINDOW:]
    others = (community.round_as(ScheduleRecord, each) for each in round_ids if each != record.id)
    return not any(
        other.rules.scored
        and other.stage == Stage.DELIVERING
        and (other.assessments or (other.timeline.start < record.timeline.start and not record.assessments))
        for other in others
    )


MECHANISMS = ("stackelberg", "reputation", "prospect")


def open_schedule(desk: Desk, opening: Opening, options: Proposals) -> Call | None:
    delivery = opening.delivery
    if delivery.timeline.start < opening.deadlines[-1]:
        raise InputError("a schedule round must end before its delivery begins, so it cannot be rehearsed")
    scoring = Scoring(options.method) if opening.mechanism == "reputation" else Scoring.OFF
    if options.file:
        members, schedule = read_proposal(options.file, delivery.timeline, scoring)
        schedule.check(delivery.grid.retail, delivery.grid.feed_in)
        accounts_named(desk.names(), members)
    elif result := kept_result(desk, delivery.timeline) or played(desk, opening, scoring, options):
        schedule = result[1]
    else:
        return None
    rules = Rules.of(opening.mechanism, delivery.grid, schedule)
    return open_call(desk, ScheduleTerms(delivery, opening.deadlines[0], opening.deadlines[-1], rules))


def supply_offers(desk: Desk, record: ScheduleRecord, options: Proposals) -> None:
    if desk.community.now >= record.closes_at or desk.inbox.get(record, "offer"):
        return
    if options.file:
        members, schedule = read_proposal(options.file, record.timeline, record.rules.scoring)
        propose(desk, record, accounts_named(desk.names(), members), schedule)
    elif result := kept_result(desk, record.timeline):
        propose(desk, record, *result)


ROLES = [
    Role(
        "ScheduleMarket",
        next_calls,
        first_difference,
        accept_line,
        Opener(MECHANISMS, Proposals, open_schedule, supply_offers),
    )
]
