"""Holds one member's papers against the chain and against its own meter."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from peerwatt.markets.sharing.contract.mandates import Governing, consent_of
from peerwatt.markets.sharing.contract.record import SharingRecord
from peerwatt.markets.sharing.contract.statement import DayRates, Papers, Statement, is_signed, readings_of
from peerwatt.markets.sharing.maths.claims import claimed
from peerwatt.markets.sharing.maths.rule import WHOLE, Places, price_of, shared_energy, within
from peerwatt.markets.sharing.own_days import OwnDay
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH, Floats, Ints, decimal, sold_and_bought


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
        claimed: What a battery's account has claimed; None for any other member.
        problems: All that is wrong.
        remedy: `object` if `day` does not follow from the member's readings; `demand` if data is withheld;
            `auditor` for a problem that no contract can judge; or None.
        day: Counted from zero.
        certain: Whether an objection must win. If not, it loses to any other readings that the meter key has signed
            for that day and that give the amount.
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
    certain: bool = False
    claimed: float | None = None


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
    handed_in: Mapping[Timeline, OwnDay],
) -> PeriodCheck:
    """`papers` are committed ones. The member's own readings are by day's start."""
    entry, timeline = record.entries.get(member), record.timeline
    times = (timeline.start, timeline.end, record.turns.get(member, record.object_by))
    start, end, object_by = (datetime.fromtimestamp(each, UTC) for each in times)
    amount, owed = entry.amount if entry else 0, record.owed_by(member)
    found = PeriodCheck(
        record.id, record.stage.name.lower(), start, end, object_by, amount / MONEY_UNIT, owed / MONEY_UNIT
    )
    if not entry:
        return replace(
            found,
            problems=["the member has a mandate, and is left out"],
            remedy="object",
            day=0,
            certain=True,
        )
    if not papers:
        return replace(
            found, problems=["the operator withholds the committed statement or rates"], remedy="demand"
        )
    statement = papers.statements[member]
    if len(statement.amounts) != len(record.terms.day_slots) or sum(statement.amounts) != amount:
        problem = (
            f"the chain has {decimal(amount, 9)}, and the days sum to {decimal(sum(statement.amounts), 9)}"
        )
        return replace(found, problems=[problem], remedy="object", day=0, certain=True)

    days, positions = list(map(timeline.part, record.terms.days)), record.terms.positions(statement.group)
    findings, claims = [], 0
    for number, (day, position) in enumerate(zip(days, positions, strict=True)):
        kept, shown = handed_in.get(day, OwnDay()), b"".join(statement.days[number : number + 1])
        signed = [
            each
            for each in (shown, kept.signed)
            if is_signed(record.market, governing.mandate.meter, member, day, each)
        ]
        used = readings_of(signed[0]) if signed else None
        if governing.mandate.covers(day.start) and (wh := own_days.get(day.start, used)) is not None:
            claims += claimed(wh)
        billed = _Billed(record, governing, statement, number, papers.rates[position])
        findings.append(billed.hold_against(used, own_days.get(day.start), kept))
    problems = [
        f"day {number}, from {days[number].label(0)}: {each.wrong}"
        for number, each in enumerate(findings)
        if each.wrong
    ]
    for day in [day for day, kept in handed_in.items() if kept.receipt and day not in days][:1]:
        problems.append(
            f"the day that was handed in from {day.label(0)} is no day of this period, and is not billed"
        )
    provable = sorted((not each.certain, number) for number, each in enumerate(findings) if each.provable)
    sold, bought = (np.sum([each.shared for each in findings], axis=0) / WHOLE / WH_PER_KWH).round(3).tolist()
    found = replace(found, sold_kwh=sold, bought_kwh=bought)
    if governing.mandate.is_for_claims:
        found = replace(found, sold_kwh=0.0, bought_kwh=0.0, claimed=claims / MONEY_UNIT)
        if amount < claims:
            problems.append(
                f"{_money(claims, amount)} is claimed and {_money(amount, claims)} paid, "
                "which is right only if the members' gain did not cover the claims"
            )
    return replace(
        found,
        days_compared=sum(day.start in own_days for day in days),
        problems=problems,
        remedy="object" if provable else "auditor" if problems else None,
        day=provable[0][1] if provable else None,
        certain=bool(provable) and not provable[0][0],
    )


def shared_wh(record: SharingRecord, member: str, governing: Governing, papers: Papers) -> Floats:
    """Return what the statement's readings sell in each slot, or buy if negative."""
    statement, wh = papers.statements[member], np.zeros(record.timeline.count)
    days = zip(record.terms.days, record.terms.positions(statement.group), statement.days, strict=False)
    for number, (slots, position, signed) in enumerate(days):
        day, rates = record.terms.day(number), papers.rates[position]
        if rates.are_sound(day.count) and is_signed(
            record.market, governing.mandate.meter, member, day, signed
        ):
            shared, _ = _Billed(record, governing, statement, number, rates).energy(readings_of(signed))
            wh[slots] = shared[0] / WHOLE * governing.mandate.covers(day.start)
    return wh


class _Finding(NamedTuple):
    wrong: str = ""
    provable: bool = False
    certain: bool = False
    shared: tuple[float, float] = (0, 0)


@dataclass(frozen=True)
class _Billed:
    """One day of a statement."""

    record: SharingRecord
    governing: Governing
    statement: Statement
    number: int
    rates: DayRates

    def hold_against(self, signed: Ints | None, own: Ints | None, kept: OwnDay) -> _Finding:
        day, posted = self.record.terms.day(self.number), self.statement.amounts[self.number]
        if not self.rates.are_sound(day.count):
            return _Finding("a share is above 1, or sellers get more than buyers pay", True, True)
        if not self.governing.mandate.covers(day.start):
            return (
                _Finding("it is billed, though outside the mandate's dates", True, True)
                if posted
                else _Finding()
            )
        if (wh := own if signed is None else signed) is None:
            return _Finding("it is billed, and no signed readings are shown" * bool(posted))
        shared, due = self._share(wh)
        if due != posted:
            wrong = f"the amount is {_money(posted, due)}, and the readings give {_money(due, posted)}"
            if any(
                self._share(readings_of(each))[1] == posted
                for each in kept.versions
                if len(readings_of(each)) == day.count
            ):
                return _Finding(
                    f"{wrong}; it follows from other readings that this member has signed", shared=shared
                )
            # Only a receipt keeps the operator from answering that it never had the readings.
            provable = bool(posted or kept.receipt)
            return _Finding(
                wrong, provable, provable and bool(kept.versions), (0, 0) if signed is None else shared
            )
        if own is not None and (differs := np.flatnonzero(wh != own)).size:
            slot = int(differs[0])
            return _Finding(
                f"at {day.label(slot)} {wh[slot]} Wh are signed, and yours are {own[slot]}", shared=shared
            )
        return _Finding(shared=shared)

    def _share(self, wh: Ints) -> tuple[tuple[float, float], int]:
        """Return what readings sell and buy, and their amount."""
        shared, prices = self.energy(wh)
        sold, bought = sold_and_bought(shared.astype(float))
        return (sold, bought), int((shared * prices).sum()) // WHOLE

    def energy(self, wh: Ints) -> tuple[Ints, Ints]:
        """Return what is shared, and its prices. Python's integers hold whatever an operator posts."""
        wh, rates = wh.astype(object)[None], self.rates.table.astype(object)
        earlier, portion, cap = (
            np.array([each], object)
            for each in (
                sum(self.statement.amounts[: self.number]),
                self.statement.portion,
                self.governing.cap,
            )
        )
        brought = within(consent_of([self.governing])._replace(cap=cap), wh, rates, earlier)
        places = Places(1, np.zeros(1, np.int64), portion if self.record.terms.portioned else None)
        return shared_energy(brought, rates[None], places), price_of(brought, rates)


def _money(amount: int, other: int) -> str:
    """Cents will do, unless the other amount is too near."""
    return decimal(amount, 9) if abs(amount - other) < MONEY_UNIT // 10 else f"{amount / MONEY_UNIT:.2f}"
