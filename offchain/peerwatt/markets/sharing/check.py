"""Holds one member's papers against the chain and against its own meter."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sharing.contract.mandates import Governing, consent_of
from peerwatt.markets.sharing.contract.record import SharingRecord
from peerwatt.markets.sharing.contract.statement import Papers, Statement, is_signed, readings_of
from peerwatt.markets.sharing.maths.rule import WHOLE, Places, price_of, shared_energy, within
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH, Ints, decimal, sold_and_bought


@dataclass(frozen=True)
class PeriodCheck:
    """A member's part in a billing period, and what is wrong with it.

    Attributes:
        stage: `clearing` until it is paid, then `settled` or `void`.
        object_by: The last moment for a challenge.
        amount: What it receives, or pays if negative.
        owed: What it owes the operator: a debit that could not be locked, and the bond of a lost dispute.
        days_compared: For how many days its own readings were at hand.
        sold_kwh, bought_kwh: Shared energy; None if the operator withholds the statement.
        problems: All that is wrong.
        remedy: `object` if the contract would side with the member about `day`; `demand` if data is withheld;
            `auditor` for a problem that no contract can judge; or None.
        day: Counted from zero.
    """

    round: int
    stage: str
    start: datetime
    end: datetime
    object_by: datetime
    amount: float
    owed: float
    days_compared: int = 0
    sold_kwh: float | None = None
    bought_kwh: float | None = None
    problems: list[str] = field(default_factory=list)
    remedy: str | None = None
    day: int | None = None


def is_committed(record: SharingRecord, member: str, papers: Papers) -> bool:
    statement, terms = papers.statements.get(member), record.terms
    if not statement or statement.commitment() != record.entries[member].commitment:
        return False
    return statement.group < terms.groups and all(
        each in papers.rates and papers.rates[each].commitment() == terms.rates[each]
        for each in terms.positions(statement.group)
    )


def check_papers(
    record: SharingRecord,
    member: str,
    governing: Governing,
    papers: Papers | None,
    own_days: Mapping[int, Ints],
    receipts: Mapping[int, bytes],
) -> PeriodCheck:
    """`papers` are committed ones. The member's own readings and its receipts are by day's start."""
    entry, timeline = record.entries.get(member), record.timeline
    times = (timeline.start, timeline.end, record.turns.get(member, record.object_by))
    start, end, object_by = (datetime.fromtimestamp(each, UTC) for each in times)
    amount, owed = entry.amount if entry else 0, record.debts[member] * (record.stage != Stage.VOID)
    found = PeriodCheck(
        record.id, record.stage.name.lower(), start, end, object_by, amount / MONEY_UNIT, owed / MONEY_UNIT
    )
    if not entry:
        return replace(found, problems=["the member has a mandate, and is left out"], remedy="object", day=0)
    if not papers:
        return replace(
            found, problems=["the operator withholds the committed statement or rates"], remedy="demand"
        )
    statement = papers.statements[member]
    if len(statement.amounts) != len(record.terms.day_slots) or sum(statement.amounts) != amount:
        problem = (
            f"the chain has {decimal(amount, 9)}, and the days sum to {decimal(sum(statement.amounts), 9)}"
        )
        return replace(found, problems=[problem], remedy="object", day=0)

    problems, provable, shared, compared = [], [], np.zeros(2), 0
    for number, position in enumerate(record.terms.positions(statement.group)):
        day, rates = record.terms.day(number), papers.rates[position]
        own, posted = own_days.get(day.start), statement.amounts[number]
        signed = statement.days[number] if number < len(statement.days) else b""
        used = (
            readings_of(signed)
            if is_signed(record.market, governing.mandate.meter, member, day, signed)
            else None
        )
        wrong, certain, compared = "", True, compared + (own is not None)
        if not rates.are_sound(day.count):
            wrong = "a share is above 1, or sellers get more than buyers pay"
        elif not governing.mandate.covers(day.start):
            wrong = "it is billed, though outside the mandate's dates" * bool(posted)
        elif used is None and own is None:
            wrong, certain = "it is billed, and no signed readings are shown" * bool(posted), False
        else:
            wh = own if used is None else used
            assert wh is not None
            energy, due = _day(record, governing, statement, number, wh, rates.table)
            if due != posted:
                wrong = f"the amount is {decimal(posted, 9)}, and the readings give {decimal(due, 9)}"
                # Only a receipt keeps the operator from answering that it never had the readings.
                certain = bool(posted) or day.start in receipts
            elif own is not None and (differs := np.flatnonzero(wh != own)).size:
                slot, certain = int(differs[0]), False
                wrong = f"at {day.label(slot)} {wh[slot]} Wh are signed, and the meter file has {own[slot]}"
            shared = shared + sold_and_bought(energy) * (due == posted or used is not None)
        if wrong:
            problems.append(f"day {number}, from {day.label(0)}: {wrong}")
            provable += [number] * certain
    sold, bought = (shared / WHOLE / WH_PER_KWH).round(3).tolist()
    remedy = "object" if provable else "auditor" if problems else None
    return replace(
        found,
        days_compared=compared,
        sold_kwh=sold,
        bought_kwh=bought,
        problems=problems,
        remedy=remedy,
        day=min(provable, default=None),
    )


def _day(
    record: SharingRecord, governing: Governing, statement: Statement, number: int, wh: Ints, rates: Ints
) -> tuple[Ints, int]:
    """Return what a day's readings share, and their amount. Python's integers hold whatever an operator posts."""
    wh, rates = wh.astype(object)[None], rates.astype(object)
    earlier, portion = (
        np.array([each], object) for each in (sum(statement.amounts[:number]), statement.portion)
    )
    brought = within(
        consent_of([governing])._replace(cap=np.array([governing.cap], object)), wh, rates, earlier
    )
    shared = shared_energy(
        brought, rates[None], Places(1, np.zeros(1, np.int64), portion if record.terms.portioned else None)
    )
    return shared.astype(float), int((shared * price_of(brought, rates)).sum()) // WHOLE
