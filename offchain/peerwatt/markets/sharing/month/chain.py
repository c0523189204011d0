"""A month with the chain: what is posted, what would be, and the posting itself."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial

from peerwatt.billing.figures import Usage
from peerwatt.billing.member_list import Person
from peerwatt.chain.community.roll_call import call_roll
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.community.settlement import GridRecord
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.contract.mandates import governing, sharing_market
from peerwatt.markets.sharing.contract.record import SharingRecord, periods_of
from peerwatt.markets.sharing.contract.terms import Terms
from peerwatt.markets.sharing.month.paper import SharedMonth
from peerwatt.markets.sharing.posting import basis_of, hindrance, mandates_by, post, posted_days
from peerwatt.member.clock import shown_time
from peerwatt.model.errors import ContractError, InputError, NodeError, PeerwattError
from peerwatt.model.timeline import Timeline
from peerwatt.oracle.oracle import Oracle
from peerwatt.readers.tables.spelling import listed

_MOST_POSTINGS = 6
"""Each one that fails has found further members who cannot pay."""


class ChainMonth:
    """`people` is the member list, if there is one. Steps that are due in the month's round go out, unless `preview`.

    Attributes:
        record: The month's newest round, if it has one.
        is_due: Whether today's readings and rules give other amounts than that round holds, or it is void.
    """

    def __init__(
        self,
        oracle: Oracle,
        agreement: Agreement,
        month: Timeline,
        people: Mapping[str, Person] | None,
        *,
        preview: bool,
    ) -> None:
        self._oracle, self._desk, self._community = oracle, oracle.desk, oracle.community
        self._agreement, self._month, self._people = agreement, month, people
        self._community.sync()
        call_roll(self._community)
        self.record = next(reversed(self._rounds()), None)
        if not preview:
            self._catch_up()
        self._basis = basis_of(self._desk, agreement, self._terms())
        record, amounts = self.record, self._amounts()
        posted = {member: entry.amount for member, entry in record.entries.items()} if record else {}
        stands = record is not None and record.stage in (Stage.CLEARING, Stage.SETTLED)
        self.is_due = not stands or Counter(amounts) != Counter(posted)
        if self.is_due:
            self._require_postable()

    @cached_property
    def shared(self) -> SharedMonth:
        names, timetable = self._agreement.names, self._agreement.timetable
        known = self._people or {}
        ids = [names.get(account, account) for account in self._basis.members]
        for member in (member for member, count in Counter(ids).items() if count > 1):
            raise InputError(
                f"two accounts are called '{member}'; give one another name with `peerwatt enrol`"
            )
        timeline = replace(self._basis.terms.timeline, zone=self._month.zone)
        people = [known.get(member) or Person.of_point(member) for member in ids]
        return SharedMonth(
            timeline,
            people,
            self._basis.net(),
            self._basis.share(),
            timetable.tariff,
            self._agreement.files(),
        )

    def usages(self) -> dict[str, Usage]:
        """A member with no readings gets no invoice."""
        late, usages, in_vault = self._late(), {}, self._in_vault()
        for account, (member, usage) in zip(self._basis.members, self.shared.usages().items(), strict=True):
            if not any(self._basis.signed[account]):
                continue
            if self._people and member not in self._people:
                raise InputError(
                    f"the member list lacks '{member}', who has a mandate and readings; add its row"
                )
            taken = None if in_vault is None else -in_vault.get(account, 0)
            usages[member] = replace(usage, late=late.get(member), in_vault=taken)
        return usages

    def doubts(self) -> Iterator[str]:
        if not self.is_due:
            return
        yield from self.shared.doubts()
        names, terms, vault = self._agreement.names, self._basis.terms, self._community.vault
        data, billed = self.shared.data, self.usages()
        read = (
            [member for row, member in enumerate(data.members) if data.metered_slots[row].any()]
            if data
            else []
        )
        debits = {
            account: -amount
            for account, amount in self._amounts().items()
            if amount < 0 and not terms.in_bank
        }
        balances = vault.read_many("balanceOf", [(account,) for account in debits])
        found = {
            "Left out, as they have no mandate for this month, or it names another meter key": [
                member for member in read if member not in billed
            ],
            "A mandate, and no readings": [
                person.member
                for person in self.shared.people
                if person.member not in billed and person.left >= self._month.time(0).date()
            ],
            "Too little in the vault; beyond sharing.guarantee they buy nothing this month": [
                names.get(account, account)
                for (account, debit), free in zip(debits.items(), balances, strict=True)
                if free < debit
            ],
        }
        yield from (f"{doubt}: {listed(members, 4)}." for doubt, members in found.items() if members)
        if not terms.replaces and max(self._posted_until(), self._agreement.first_second) < terms.start:
            yield "Earlier months are not on the chain, and after this one they never can be."

    def post(self) -> SharingRecord:
        """Take the month as far as its window for objections. From here on, `usages` are the posted ones."""
        earlier = self.record and self.record.id
        for _ in range(_MOST_POSTINGS):
            self._catch_up()
            if self.record and self.record.id != earlier and self.record.stage == Stage.CLEARING:
                members = governing(self._community, self.record.terms, self.record.id)
                self._basis = self._agreement.basis(
                    self.record.terms, members, posted_days(self._desk, self.record)
                )
                self.is_due = False
                vars(self).pop("shared", None)
                return self.record
            if reason := hindrance(self._agreement, terms := self._terms()):
                raise InputError(f"the month cannot be posted yet: {reason}")
            self._unless_overtaken(partial(post, self._oracle, self._agreement, terms, afresh=True))
        raise PeerwattError("no posting came as far as its window for objections; try again")

    def _catch_up(self) -> None:
        """Send the steps that are due in the month's newest round."""
        while True:
            self.record = next(reversed(self._rounds()), None)
            if not self.record or not self._oracle.due_calls(self.record):
                return
            self._unless_overtaken(partial(self._oracle.step, self.record.id))

    def _unless_overtaken(self, send: Callable[[], object]) -> None:
        """A running oracle sends the same steps, with the same key. Whichever is mined will do."""
        before = self._community.events.head.number
        try:
            send()
        except (ContractError, NodeError):
            self._community.sync()
            if not self._community.events.since((before, 2**32), 1):
                raise

    def _rounds(self) -> list[SharingRecord]:
        return [
            each
            for each in periods_of(self._community)
            if self._month.start <= each.timeline.start < self._month.end
        ]

    def _posted_until(self) -> int:
        return int(sharing_market(self._community).read("postedUntil"))

    def _terms(self) -> Terms:
        agreement, by, month = self._agreement, mandates_by(self._community), f"{self._month.time(0):%Y-%m}"
        if self.record:
            return agreement.terms_after(self.record, by)
        if self._month.end <= agreement.first_second:
            begins = shown_time(agreement.first_second, self._month.zone)
            raise InputError(
                f"billing begins at {begins}; for {month}, set sharing.since and have mandates cover it"
            )
        if self._month.end <= self._posted_until():
            raise InputError(f"a later month is on the chain, so {month} can only be billed with --no-chain")
        if self._month.end > by:
            raise InputError(f"{month} has not ended, by the chain's time")
        return agreement.terms(agreement.period_at(self._month.start, self._posted_until()), by)

    def _amounts(self) -> dict[str, int]:
        return dict(zip(self._basis.members, self.shared.sharing.amounts.sum(axis=1).tolist(), strict=True))

    def _require_postable(self) -> None:
        record, now = self.record, self._community.now
        if record and not record.finished and not record.exit_calls(now):
            when = shown_time(record.stage_ends(now), self._month.zone)
            raise InputError(
                f"round {record.id} holds this month with other amounts, and has not ended; "
                f"keep the oracle running, and correct it after {when}"
            )
        if reason := self._agreement.still_traded(self._basis.terms.timeline):
            raise InputError(f"the month cannot be billed yet: {reason}; keep the oracle running")
        if not any(map(any, self._basis.signed.values())):
            raise InputError(
                "no member has both a mandate for this month and readings that its meter key has signed; "
                "check the mandates' dates and sharing.meter_key, or try --no-chain"
            )

    def _in_vault(self) -> dict[str, int] | None:
        """Return what the vault pays each account for the month, if it does."""
        for record in self._rounds():
            if record.stage in (Stage.CLEARING, Stage.SETTLED) and not record.terms.in_bank:
                return {member: entry.amount for member, entry in record.entries.items()}
        return None if self._basis.terms.in_bank else self._amounts()

    def _late(self) -> dict[str, int]:
        """Return what members owe because day-ahead rounds were settled with no readings, or with others."""
        if not (data := self.shared.data):
            return {}
        rows, names = {member: row for row, member in enumerate(data.members)}, self._agreement.names
        late, surplus, metered = dict.fromkeys(rows, 0), data.surplus_wh, data.metered_slots
        for record in map(self._community.round, self._community.round_ids()):
            slots = record.timeline
            inside = (
                self._month.start <= slots.start
                and data.timeline.start <= slots.start < slots.end <= min(data.timeline.end, self._month.end)
            )
            if not (isinstance(record, GridRecord) and record.stage == Stage.SETTLED and inside):
                continue
            columns = (slots.starts() - data.timeline.start) // data.timeline.step
            for account in record.meterings:
                if (member := names.get(account, account)) in rows and metered[rows[member], columns].all():
                    late[member] += record.overpaid(account, surplus[rows[member], columns])
        return late
