"""The client with which a member answers the operator's offers."""

from dataclasses import replace
from pathlib import Path

from peerwatt.chain.community import Community
from peerwatt.chain.keys import Key, sign_digest
from peerwatt.chain.markets.schedule.offers import Offer
from peerwatt.chain.markets.schedule.record import ScheduleRecord
from peerwatt.chain.rounds import Stage
from peerwatt.mechanisms.reputation.penalty import ONE, Scoring
from peerwatt.model.errors import PeerwattError
from peerwatt.prosumer.account import Account
from peerwatt.prosumer.schedule.limits import Limits


class DeclinedError(PeerwattError):
    """The member does not sign a line. It need tell nobody."""


def sign_offer(record: ScheduleRecord, key: Key, offer: bytes, limits: Limits) -> bytes:
    """Hold an offer against `limits` and the round's terms on the chain, and return it signed."""
    unsigned = Offer.unpack(offer, record.rules, signed=False)
    if unsigned.member != key.address:
        objection: str | None = f"the line is meant for {unsigned.member}"
    elif record.stage != Stage.BIDDING:
        objection = "the round takes no more lines"
    else:
        objection = limits.objection(unsigned.line, record.rules)
    if objection:
        raise DeclinedError(f"round {record.id}: {objection}")
    return replace(unsigned, signature=sign_digest(key, record.line_digest(unsigned.line))).pack()


class ScheduleMember(Account):
    """A member of the schedule market. Signing sends no transaction and costs no gas."""

    def __init__(self, community: Community, key: Key, folder: Path | None = None) -> None:
        super().__init__(community, key, folder)
        self._signed: set[int] = set()

    def sign(self, round_id: int, offer: bytes, limits: Limits) -> bytes:
        """Return the signed line for the operator, or raise `DeclinedError` with the reason.

        A line is also declined if this member has a part in another round over the same time.
        """
        self._community.sync()
        record = self._community.round_as(ScheduleRecord, round_id)
        if clash := self._clash(record):
            raise DeclinedError(f"round {round_id}: this member is in round {clash}, over the same time")
        signed = sign_offer(record, self._key, offer, limits)
        self._signed.add(round_id)
        return signed

    def penalty(self, scoring: Scoring) -> float:
        """Return the penalty that the next scored round will apply, from −0.2 to 0.6."""
        return int(self._community.markets["ScheduleMarket"].read("penaltyOf", self.address, scoring)) / ONE

    def _clash(self, record: ScheduleRecord) -> int | None:
        # The vault lets no member join a round that lies further behind its newest.
        for other in map(self._community.round, self._community.round_ids()[-96:]):
            ours, theirs = record.timeline, other.timeline
            if other.id == record.id or other.stage == Stage.VOID:
                continue
            if theirs.start < ours.end and ours.start < theirs.end:
                awaits_binding = other.id in self._signed and other.stage == Stage.BIDDING
                if awaits_binding or self.address in other.locked():
                    return other.id
        return None
