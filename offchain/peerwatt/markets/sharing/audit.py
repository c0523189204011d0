"""Checks a period: from the chain alone, as anyone can; and from all readings, as the auditor can."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.books import Basis
from peerwatt.markets.sharing.contract.mandates import Governing, governing
from peerwatt.markets.sharing.contract.record import SharingRecord, periods_of
from peerwatt.markets.sharing.contract.statement import Papers, is_signed, readings_of
from peerwatt.markets.sharing.contract.terms import Terms
from peerwatt.model.errors import InputError
from peerwatt.model.units import decimal

BasisOf = Callable[[Terms, Mapping[str, Governing], Mapping[str, Sequence[bytes]]], Basis]
_COLUMNS = ("buy price", "sell price", "buyers' share", "sellers' share", "surplus")


def first_difference(community: Community, record: SharingRecord) -> str | None:
    """The contract has checked the caps and the sum. The chain holds nothing to recompute amounts from."""
    if not record.operator:
        return None
    for member in governing(community, record.terms, record.id).keys() - record.entries.keys():
        return f"{member} has a mandate for the period, and is left out"
    return None


def recompute(
    community: Community, record: SharingRecord, papers: Papers, basis_of: BasisOf
) -> Iterator[str]:
    """Yield where a closed period differs from what its papers and the agreed rules give."""
    if difference := first_difference(community, record) or next(_unproven(community, record, papers), None):
        yield difference
        return
    terms, members = record.terms, governing(community, record.terms, record.id)
    basis = basis_of(terms, members, {member: papers.statements[member].days for member in members})
    if (terms.groups, terms.portioned) != (basis.places.groups, basis.places.portion is not None):
        yield "the period is shared by another key than the agreed one"
        return
    right = basis.share()
    for group, table in enumerate(right.rates):
        posted = np.vstack([papers.rates[position].table for position in terms.positions(group)])
        for slot, column in np.argwhere(posted != table)[:1].tolist():
            wrong = f"the {_COLUMNS[column]} is {posted[slot, column]:,}"
            yield f"at {terms.timeline.label(slot)} {wrong}, and the readings and rules give {table[slot, column]:,}"
    for row, member in enumerate(members):
        statement, due = papers.statements[member], right.amounts[row].tolist()
        portion = statement.portion if basis.places.portion is None else basis.places.portion[row]
        if (statement.group, statement.portion) != (basis.places.group[row], portion):
            yield f"{member} has another group or percentage than the agreed one"
        if statement.amounts != due or record.entries[member].amount != sum(due):
            yield f"{member} gets {decimal(record.entries[member].amount, 9)}, and its days give {decimal(sum(due), 9)}"
    if record.to_network != right.fees:
        yield f"the network gets {decimal(record.to_network, 9)}, and the fees come to {decimal(right.fees, 9)}"


def _unproven(community: Community, record: SharingRecord, papers: Papers) -> Iterator[str]:
    terms = record.terms
    days = list(map(terms.timeline.part, terms.days))
    for position, commitment in enumerate(terms.rates):
        rates, day = papers.rates.get(position), days[position // terms.groups]
        if not rates or rates.commitment() != commitment or len(rates.rates) != day.count:
            yield f"the operator does not show the committed rates from {day.label(0)}"
    for member, (_, mandate, _) in governing(community, terms, record.id).items():
        statement = papers.statements.get(member)
        if (
            not statement
            or statement.commitment() != record.entries[member].commitment
            or len(statement.days) != len(days)
        ):
            yield f"the operator does not show the committed statement of {member}"
            continue
        for day, signed in zip(days, statement.days, strict=True):
            if signed and not is_signed(record.market, mandate.meter, member, day, signed):
                yield f"the readings of {member} from {day.label(0)} are not signed by its meter"


def unlike_the_calendar(record: SharingRecord, agreement: Agreement) -> Iterator[str]:
    """Signed days and their receipts count only in a period whose days begin when theirs do."""
    posted = replace(record.timeline, zone=agreement.zone)
    ends = (each.timeline.end for each in periods_of(agreement.community))
    agreed = agreement.period_at(posted.start, max((end for end in ends if end <= posted.start), default=0))
    if record.terms[:3] != agreement.terms(agreed, 0)[:3]:
        spans = (
            f"{each.count:,} slots of {each.step // 60} minutes from {each.time(0).isoformat()}"
            for each in (posted, agreed)
        )
        yield "the period is {}, and the agreed one is {}, in calendar days".format(*spans)
    earlier = [
        each
        for each in periods_of(agreement.community)
        if each.id < record.id and each.timeline.start == posted.start
    ]
    in_bank = agreement.options.paid_by == "bank" or any(
        each.stage == Stage.SETTLED or each.terms.in_bank for each in earlier
    )
    if record.terms.in_bank != in_bank:
        yield f"the period is paid {'by bank' if record.terms.in_bank else 'from the vault'}, which is not as agreed"
    if record.terms.window < agreement.options.window:
        yield f"members have {record.terms.window / 3_600:g} hours to object, not {agreement.options.window_hours:g}"


def unlike_the_files(record: SharingRecord, papers: Papers, agreement: Agreement) -> Iterator[str]:
    """Yield, for each member, the first day on which its signed readings are not the grid operator's."""
    members = governing(agreement.community, record.terms, record.id)
    days, files = (
        list(map(record.timeline.part, record.terms.days)),
        agreement.filed(record.terms, list(members)),
    )
    if not files and (fault := agreement.misnamed(record.terms, list(members))):
        raise InputError(f"sharing.meters: {fault}; get the community's deployment.members.json")
    if fault := agreement.misnamed(
        record.terms, [each for each in members if not any(papers.statements[each].days)]
    ):
        yield fault
    for member, filed in files.items():
        for day, wh, signed in zip(days, filed, papers.statements[member].days, strict=True):
            if (
                wh is not None
                and members[member].mandate.covers(day.start)
                and (readings_of(signed) != wh if signed else wh).any()
            ):
                yield f"the readings of {member} from {day.label(0)} are {'not as filed' if signed else 'left out'}"
                break
