"""Opens schedule rounds, and proposes what a file holds for their slots."""

from collections import Counter
from typing import Literal

from pydantic import Field

from peerwatt.chain.contract import Call
from peerwatt.chain.keys import parse_address
from peerwatt.chain.markets.schedule.record import ScheduleRecord
from peerwatt.chain.markets.schedule.terms import ScheduleTerms
from peerwatt.mechanisms.reputation.penalty import Scoring
from peerwatt.mechanisms.schedule.lines import Rules
from peerwatt.meters.proposals import read_proposal
from peerwatt.model.errors import InputError
from peerwatt.model.settings import File, Settings
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.markets.schedule.operator import open_call, propose
from peerwatt.oracle.timetable import Opening

MECHANISMS = ("stackelberg", "reputation", "prospect")


class Proposals(Settings):
    table = "schedule"

    file: File = Field(
        description="the lines to propose: the schedule.csv that `peerwatt run` makes from forecasts"
    )
    method: Literal[1, 2] = Field(
        1, description="the reputation game's penalty: by the last day, or by all days"
    )


def open_schedule(desk: Desk, opening: Opening, options: Proposals) -> Call:
    delivery = opening.delivery
    if delivery.timeline.start < opening.deadlines[-1]:
        raise InputError("a schedule round must end before its delivery begins, so it cannot be rehearsed")
    scoring = Scoring(options.method) if opening.mechanism == "reputation" else Scoring.OFF
    members, schedule = read_proposal(options.file, delivery.timeline, scoring)
    schedule.check(delivery.grid.retail, delivery.grid.feed_in)
    _accounts(desk, members)
    rules = Rules.of(opening.mechanism, delivery.grid, schedule)
    return open_call(desk, ScheduleTerms(delivery, opening.deadlines[0], opening.deadlines[-1], rules))


def supply_offers(desk: Desk, record: ScheduleRecord, options: Proposals) -> None:
    if desk.community.now < record.closes_at and not desk.inbox.get(record, "offer"):
        members, schedule = read_proposal(options.file, record.timeline, record.rules.scoring)
        propose(desk, record, _accounts(desk, members), schedule)


def _accounts(desk: Desk, members: list[str]) -> list[str]:
    names = desk.names()
    counts, by_name = Counter(names.values()), {name: account for account, name in names.items()}
    for member in members:
        if counts[member] != 1 and not member.startswith("0x"):
            raise InputError(
                f"{counts[member]} members are called '{member}'; name it in the schedule by its address"
            )
    return [by_name.get(member) or parse_address(member) for member in members]
