"""The client with which a member answers the operator's offers."""

import time
from dataclasses import replace
from pathlib import Path

from peerwatt.chain.community import Community
from peerwatt.chain.funds import recover
from peerwatt.chain.keys import Key, sign_digest
from peerwatt.chain.markets.schedule.offers import Offer
from peerwatt.chain.markets.schedule.record import ScheduleRecord
from peerwatt.chain.packing import SIGNATURE_BYTES
from peerwatt.chain.rounds import RoundRecord, Stage
from peerwatt.mechanisms.reputation.penalty import ONE, Scoring
from peerwatt.model import stored
from peerwatt.model.errors import PeerwattError
from peerwatt.model.units import MONEY_UNIT
from peerwatt.prosumer.account import Account
from peerwatt.prosumer.gateway import Gateway
from peerwatt.prosumer.schedule.limits import Limits
from peerwatt.prosumer.schedule.views import LineResult, OfferedLine, offer_view, result_view

_POLL_SECONDS = 0.5


class DeclinedError(PeerwattError):
    """The member does not sign a line. It need tell nobody."""

    def __init__(self, round_id: int, reason: str) -> None:
        super().__init__(f"round {round_id}: {reason}")
        self.reason = reason


def sign_offer(record: ScheduleRecord, key: Key, offer: bytes, limits: Limits) -> bytes:
    """Hold an offer against `limits` and the round's terms on the chain, and return it signed."""
    unsigned = Offer.unpack(offer, record.rules, signed=False)
    if unsigned.member != key.address:
        objection: str | None = f"the line is meant for {unsigned.member}"
    elif record.stage != Stage.BIDDING:
        objection = "the round takes no more lines"
    else:
        objection = limits.objection(
            unsigned.line, record.rules, record.timeline, record.delivery.readings_by
        )
    if objection:
        raise DeclinedError(record.id, objection)
    return replace(unsigned, signature=sign_digest(key, record.line_digest(unsigned.line))).pack()


class ScheduleMember(Account):
    """A member of the schedule market. Signing sends no transaction and costs no gas."""

    def __init__(
        self, community: Community, key: Key, folder: Path | None = None, gateway: Gateway | None = None
    ) -> None:
        super().__init__(community, key, folder, gateway)
        self._signed: set[str] = set()

    def read(self, round_id: int, offer: bytes) -> OfferedLine:
        """Return what an offer says, without signing it."""
        record = self._record(round_id)
        return offer_view(record, Offer.unpack(offer, record.rules, signed=False).line)

    def sign(self, round_id: int, offer: bytes, limits: Limits) -> bytes:
        """Return the signed line for the operator, or raise `DeclinedError` with the reason.

        A line is also declined if this member cannot lock it, or has a part in another round over the same time.
        """
        record = self._record(round_id)
        signed = sign_offer(record, self._key, offer, limits)
        if clash := self._clash(record):
            raise DeclinedError(round_id, f"this member is in round {clash}, over the same time")
        if (lock := Offer.unpack(signed, record.rules, signed=True).lock.amount) > (free := self._free()):
            amounts = f"{lock / MONEY_UNIT:.9g} and the free balance is {free / MONEY_UNIT:.9g}"
            raise DeclinedError(round_id, f"the line locks {amounts}; deposit more")
        self._signed.add(record.identity)
        if file := self._line_file(record):
            stored.save(file, "signed line", 1, {"round": round_id, "line": signed.hex()})
        return signed

    def post_readings(self, round_id: int, signed: bytes) -> None:
        """Put the meter's signed readings on the chain, so that the operator cannot call them missing."""
        readings, signature = signed[:-SIGNATURE_BYTES], signed[-SIGNATURE_BYTES:]
        market = self._record(round_id).market
        self._send(market.call("postReadings", round_id, self.address, readings, signature))

    def result(self, round_id: int, *, wait: bool = False) -> LineResult:
        """Return this member's part in a round so far.

        With `wait`, stay until the round has ended, and void it if the operator misses a deadline.
        """
        while not (record := self._record(round_id)).finished and wait:
            if self._community.now <= record.deadline:
                time.sleep(_POLL_SECONDS)
            elif record.locked().get(self.address):
                recover(self._community, self._key)
            else:
                raise PeerwattError(f"the operator has missed a deadline of round {round_id}")
        return result_view(record, self.address)

    def penalty(self, *, all_days: bool = False) -> float:
        """Return the next scored round's penalty, from −0.2 to 0.6, by the last day's demerit or that of all."""
        scoring = Scoring.ALL_DAYS if all_days else Scoring.LAST_DAY
        return int(self._community.markets["ScheduleMarket"].read("penaltyOf", self.address, scoring)) / ONE

    def _record(self, round_id: int) -> ScheduleRecord:
        self._community.sync()
        return self._community.round_as(ScheduleRecord, round_id)

    def _clash(self, record: ScheduleRecord) -> int | None:
        # The vault lets no member join a round that lies further behind its newest.
        for other in map(self._community.round, self._community.round_ids()[-96:]):
            ours, theirs = record.timeline, other.timeline
            if other.id == record.id or other.stage == Stage.VOID:
                continue
            overlaps = theirs.start < ours.end and ours.start < theirs.end
            if overlaps and (self.address in other.locked() or self._awaits_binding(other)):
                return other.id
        return None

    def _awaits_binding(self, record: RoundRecord) -> bool:
        file = self._line_file(record)
        signed = record.identity in self._signed or bool(file and file.exists())
        return signed and record.stage == Stage.BIDDING and self._community.now <= record.deadline

    def _line_file(self, record: RoundRecord) -> Path | None:
        return self._folder / "lines" / f"{self.address}-{record.identity}.json" if self._folder else None
