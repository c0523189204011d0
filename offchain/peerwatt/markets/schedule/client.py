"""The client with which a member answers the operator's offers."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.packing import record_signature
from peerwatt.chain.community.rounds import JOIN_WINDOW, RoundRecord, Stage
from peerwatt.chain.node.keys import Key, Signer
from peerwatt.markets.schedule.contract.offers import Offer
from peerwatt.markets.schedule.contract.record import ScheduleRecord
from peerwatt.markets.schedule.limits import Limits
from peerwatt.markets.schedule.maths.penalty import ONE, Scoring
from peerwatt.markets.schedule.views import LineResult, OfferedLine, offer_view, result_view
from peerwatt.member.gateway import Gateway
from peerwatt.member.member import Member
from peerwatt.member.slots import per_slot
from peerwatt.model import stored
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.model.units import MONEY_UNIT, to_wh


class DeclinedError(PeerwattError):
    """The member does not sign a line. It need tell nobody."""

    def __init__(self, round_id: int, reason: str) -> None:
        super().__init__(f"round {round_id}: {reason}")
        self.reason = reason


def sign_offer(record: ScheduleRecord, key: Signer, offer: bytes, limits: Limits) -> bytes:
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
    return replace(unsigned, signature=record_signature(key, record.line_digest(unsigned.line))).pack()


class ScheduleMember(Member[ScheduleRecord]):
    """A member of the schedule market. Signing sends no transaction and costs no gas."""

    _contract, _kind = "ScheduleMarket", ScheduleRecord

    def __init__(
        self, community: Community, key: Signer, folder: Path | None = None, gateway: Gateway | None = None
    ) -> None:
        super().__init__(community, key, folder, gateway)
        self._signed: set[str] = set()
        self._fetched: set[str] = set()

    def next_offer(self, *, wait: float = 0) -> tuple[int, bytes]:
        """Fetch from the server a round's number and this member's offer in it, waiting up to `wait` seconds."""
        if not self._gateway:
            raise InputError("offers come from the operator; connect through its server")
        record = self._await_open(wait)
        self._fetched.add(record.identity)
        return record.id, self._gateway.offer(record.id, self.address) or b""

    def read(self, round_id: int, offer: bytes) -> OfferedLine:
        """Return what an offer says, without signing it."""
        record = self._record(round_id)
        return offer_view(record, Offer.unpack(offer, record.rules, signed=False).line)

    def sign(self, round_id: int, offer: bytes, limits: Limits) -> bytes:
        """Return the signed line, and hand it in if there is a server; or raise `DeclinedError` with the reason.

        A line is also declined if this member cannot lock it, or has a part in another round over the same time,
        or if the round is beyond its `set_limits` or leaves no time for readings.
        """
        record = self._record(round_id)
        signed = sign_offer(record, self._key, offer, limits)
        if clash := self._clash(record):
            raise DeclinedError(round_id, f"this member is in round {clash}, over the same time")
        self._enter(record, Offer.unpack(signed, record.rules, signed=True).lock.amount)
        self._signed.add(record.identity)
        if file := self._line_file(record):
            stored.save(file, "signed line", 1, {"round": round_id, "line": signed.hex()})
        if self._gateway:
            self._approve(record.market)
            self._hand_in(self._gateway, record, signed)
        return signed

    def post_readings(
        self,
        round_id: int,
        meter: Key,
        kwh: Iterable[float],
        *,
        generation_kwh: Iterable[float] | None = None,
        on_chain: bool = False,
    ) -> None:
        """Sign what the meter showed, as `Prosumer.post_readings` does. A scored round needs the generation too."""
        record = self._record(round_id)
        wh = per_slot(record, kwh, to_wh, "kwh")
        if record.rules.scored:
            if generation_kwh is None:
                raise InputError(f"round {round_id} is scored; give generation_kwh too")
            wh = np.concatenate([wh, per_slot(record, generation_kwh, to_wh, "generation_kwh")])
        self._post_readings(record, meter, wh, on_chain=on_chain)

    def result(self, round_id: int, *, wait: bool = False) -> LineResult:
        """Return this member's part in a round so far.

        With `wait`, stay until the round has ended, and void it if the operator misses a deadline.
        """
        return result_view(self._await_end(round_id, wait), self.address)

    def penalty(self, *, all_days: bool = False) -> float:
        """Return the next scored round's penalty, from −0.2 to 0.6, by the last day's demerit or that of all."""
        scoring = Scoring.ALL_DAYS if all_days else Scoring.LAST_DAY
        return int(self._community.markets["ScheduleMarket"].read("penaltyOf", self.address, scoring)) / ONE

    def _can_join(self, record: ScheduleRecord) -> bool:
        """Each offer is fetched once, so that one that was declined does not come again."""
        if not self._gateway or record.identity in self._fetched or not super()._can_join(record):
            return False
        return self._gateway.offer(record.id, self.address) is not None

    def _require_free(self, record: ScheduleRecord, lock: int, mend: str) -> None:
        if lock > (free := self._free()):
            amounts = f"{lock / MONEY_UNIT:.9g} and the free balance is {free / MONEY_UNIT:.9g}"
            raise DeclinedError(record.id, f"the line locks {amounts}; {mend}")

    def _refusal(self, record: ScheduleRecord, objection: str) -> PeerwattError:
        return DeclinedError(record.id, objection)

    def _clash(self, record: ScheduleRecord) -> int | None:
        for other in map(self._community.round, self._community.round_ids()[-JOIN_WINDOW:]):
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
