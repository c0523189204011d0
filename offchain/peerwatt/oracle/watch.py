"""Audits each round as it comes, for a member or for the community's auditor."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.offices import auditor_of, coming_changes
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.member.account import Account
from peerwatt.member.guard import Guard
from peerwatt.member.kept_readings import post_ignored
from peerwatt.member.risks import is_day_ahead
from peerwatt.model.errors import PeerwattError
from peerwatt.oracle.audit import audit_round


class Sighting(NamedTuple):
    """`round` is None for what concerns the whole community."""

    verdict: Literal["clean", "void", "posted", "warning", "vetoed"]
    round: int | None
    words: str


class Watch:
    """It says each thing once. Without an account it only warns."""

    def __init__(
        self,
        community: Community,
        account: Account | None,
        show_time: Callable[[int], str],
        *,
        vetoes: bool = True,
    ) -> None:
        self._community, self._account, self._show_time, self._vetoes = community, account, show_time, vetoes
        self._guard = account and Guard(community, account.address, account._folder, account._limits)
        self._said: set[Sighting] = set()
        self._audited: dict[int, object] = {}
        self._known = {*community.digests.states} - {*community.digests.live}

    def look(self) -> Iterator[Sighting]:
        """Do all that is due, and yield what is new. Trouble with one round hides no other."""
        community = self._community
        community.sync()
        changes = coming_changes(community.registry)
        sightings = [
            Sighting(
                "warning",
                None,
                f"from {self._show_time(each.takes_effect)} on, {each.in_words()}; whoever objects can withdraw",
            )
            for each in changes
        ]
        for round_id in sorted(community.digests.states.keys() - self._known):
            try:
                sightings.extend(self._look_at(community.round(round_id)))
            except PeerwattError as error:
                sightings.append(Sighting("warning", round_id, str(error)))
        yield from (each for each in sightings if each not in self._said)
        self._said = {each for each in self._said if each.round not in self._known} | {*sightings}

    def _look_at(self, record: RoundRecord) -> Iterator[Sighting]:
        # Between stages, anyone can add events. An audit of them would show nothing new.
        state = (
            record.identity,
            record.stage,
            record.pending.digest if record.stage > Stage.BIDDING else b"",
        )
        if self._audited.get(record.id) != state:
            yield (sighting := self._audit(record))
            if not sighting.words.startswith("not checked"):
                self._audited[record.id] = state
        if record.finished and self._audited.pop(record.id, None):
            self._known.add(record.id)
        elif account := self._account:
            for member in post_ignored(self._community, account._key, account._folder, record):
                yield Sighting("posted", record.id, f"the operator had not used the readings of {member}")

    def _audit(self, record: RoundRecord) -> Sighting:
        if record.stage == Stage.VOID:
            return Sighting(
                "void",
                record.id,
                f"{'it was vetoed' if record.vetoed else 'it has no result'}; every lock returns",
            )
        fault = audit_round(self._community, record.id).difference
        if not fault and self._guard and is_day_ahead(record):
            fault = self._guard.beyond_tariff(record)
        if not fault:
            knows_tariff = not is_day_ahead(record) or (self._account and self._account._limits().tariff)
            trust = "" if knows_tariff else "; its prices are taken on trust, as no tariff is stated"
            return Sighting("clean", record.id, f"so far, at the stage {record.stage.name.lower()}{trust}")
        # What could not be checked is no fault of the round's.
        if fault.startswith("not checked") or not self._account or not self._may_veto(record):
            return Sighting("warning", record.id, fault)
        self._account._send(record.market.call("veto", record.id))
        return Sighting("vetoed", record.id, fault)

    def _may_veto(self, record: RoundRecord) -> bool:
        is_open = self._vetoes and not record.finished and self._community.now < record.veto_by
        return (
            is_open
            and self._account is not None
            and auditor_of(self._community.registry) == self._account.address
        )
