"""What the clients of all markets share: finding a round, handing things in, and seeing it to its end."""

import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, Generic, Protocol, TypeVar

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.funds import approval_call, approval_digest
from peerwatt.chain.community.rounds import JOIN_WINDOW, RoundRecord, Stage
from peerwatt.chain.node.contract import Contract
from peerwatt.chain.node.keys import Key, Signer, Wallet, sign_digest, signer_of
from peerwatt.member.account import Account
from peerwatt.member.gateway import Gateway
from peerwatt.member.guard import Guard
from peerwatt.member.kept_readings import NoGasError, keep_readings, post_ignored, posting_call
from peerwatt.member.relaying import await_relay
from peerwatt.member.slots import per_slot
from peerwatt.model import stored
from peerwatt.model.errors import InputError, NodeError, PeerwattError
from peerwatt.model.units import MONEY_UNIT, Ints, to_wh

_POLL_SECONDS = 0.5
_APPROVAL_SECONDS = 3_600

Record = TypeVar("Record", bound=RoundRecord)


class Numbered(Protocol):
    @property
    def id(self) -> int: ...


class Member(Account, Generic[Record]):
    """A subclass names its contract, and the record of that contract's rounds."""

    _contract: ClassVar[str]
    _kind: type[Record]

    def __init__(
        self, community: Community, key: Signer, folder: Path | None = None, gateway: Gateway | None = None
    ) -> None:
        super().__init__(community, key, folder, gateway)
        self._handed_in: set[str] = set()
        self._guard = Guard(community, key.address, folder, self._limits)

    def _record(self, round: Numbered | int) -> Record:
        self._community.sync()
        return self._community.round_as(self._kind, round if isinstance(round, int) else round.id)

    def _recent(self) -> list[Record]:
        self._community.sync()
        return [
            self._community.round_as(self._kind, n)
            for n in self._community.round_ids(self._contract)[-JOIN_WINDOW:]
        ]

    def _can_join(self, record: Record) -> bool:
        head, receipt = self._community.events.head, self._receipt_file(record)
        if not (self._gateway.takes_bids(record, head) if self._gateway else head.time < record.closes_at):
            return False
        handed_in = record.identity in self._handed_in or (receipt and receipt.exists())
        return record.stage == Stage.BIDDING and not handed_in and self.address not in record.locked()

    def _await_open(self, wait: float) -> Record:
        """Return the round that closes first of those that this member can join."""
        give_up = time.monotonic() + wait
        clash = self._guard.joins.overlapping
        while not (
            open_ones := [each for each in self._recent() if self._can_join(each) and not clash(each)]
        ):
            if not time.monotonic() < give_up:
                raise InputError("no round is open to this account; wait for the operator to open one")
            time.sleep(_POLL_SECONDS)
        return min(open_ones, key=lambda record: record.closes_at)

    def _await_end(self, round: Numbered | int, wait: bool) -> Record:
        while not (record := self._record(round)).finished and wait:
            self._stand_guard(record)
            time.sleep(_POLL_SECONDS)
        return record

    def _stand_guard(self, record: Record) -> None:
        """Post readings that the operator ignores, and end the round if it has missed a deadline."""
        with suppress(NoGasError):
            post_ignored(self._community, self._key, self._folder, record)
        if self._community.now > record.deadline:
            if not record.locked().get(self.address):
                raise PeerwattError(f"the operator has missed a deadline of round {record.id}")
            self._recover()

    def _require_free(self, record: Record, lock: int, mend: str) -> None:
        if self._can_join(record) and (free := self._free()) < lock:
            if self.address not in self._community.members():
                raise InputError(
                    f"{self.address} is no member of this community; ask its operator to enrol it"
                )
            amounts = f"{lock / MONEY_UNIT:.9g}, and the free balance is {free / MONEY_UNIT:.9g}"
            raise InputError(f"round {record.id} would lock {amounts}; {mend}")

    def _enter(self, record: Record, lock: int, mend: str = "deposit more") -> None:
        """Refuse the round, or count the lock as at stake. No signature may leave before this."""
        if objection := self._guard.objection(record, lock):
            raise self._refusal(record, objection)
        self._require_free(record, lock, mend)
        self._guard.joins.note(record, lock)

    def _refusal(self, record: Record, objection: str) -> PeerwattError:
        return InputError(f"round {record.id}: {objection}")

    def _approve(self, market: Contract) -> None:
        if self._is_approved(market):
            return
        if not self._gateway:
            self._send(approval_call(self._community, market))
            return
        deadline = self._community.now + _APPROVAL_SECONDS
        signature = sign_digest(
            self._key, approval_digest(self._community, self.address, market.address, deadline)
        )
        self._gateway.approve(self.address, market.address, deadline, signature)
        await_relay(lambda: self._is_approved(market), "approval of the market")

    def _hand_in(self, gateway: Gateway, record: Record, signed: bytes) -> bytes:
        """Give the oracle a signed record to relay. Its receipt is checked, kept and returned."""
        if isinstance(self._key, Wallet):
            signature = sign_digest(self._key, record.signed_digest(signed))
            await_relay(lambda: gateway.note(record.id, signed, signature), "signature")
        receipt = gateway.hand_in(record.id, signed)
        if signer_of(record.receipt_digest(self.address, signed), receipt) != self._community.registry.read(
            "operator"
        ):
            raise NodeError(
                f"the receipt from {gateway.host} is not signed by the operator; do not rely on it"
            )
        if file := self._receipt_file(record):
            content = {
                "round": record.id,
                "member": self.address,
                "record": signed.hex(),
                "receipt": receipt.hex(),
            }
            stored.save(file, "receipt", 1, content)
        self._handed_in.add(record.identity)
        return receipt

    def _receipt_file(self, record: Record) -> Path | None:
        return self._folder / "receipts" / f"{self.address}-{record.identity}.json" if self._folder else None

    def _post_readings(self, record: Record, meter: Key, wh: Ints, *, on_chain: bool = False) -> None:
        if self._community.now < record.timeline.end:
            raise InputError(f"round {record.id} has not ended, and readings cannot be changed once posted")
        signed = record.sign_readings(meter, self.address, wh)
        if self._gateway and not on_chain:
            if self._folder:
                keep_readings(self._folder, record, self.address, signed)
            self._gateway.post_readings(record.id, self.address, signed)
            return
        self._send(posting_call(record, self.address, signed))


class ScoredMember(Member[Record]):
    """A member of a market that takes one reading per slot, and keeps a score."""

    def post_readings(
        self, round: Numbered | int, meter: Key, kwh: Iterable[float], *, on_chain: bool = False
    ) -> None:
        """Sign what the meter showed, once the round's last slot has ended.

        Args:
            round: A round that has cleared.
            meter: The key that the registry holds for this member.
            kwh: Per slot, what was fed in, or drawn if negative; for a reserve, only what was so on call.
            on_chain: Post past the server, so that the operator cannot call the readings missing.
        """
        record = self._record(round)
        self._post_readings(record, meter, per_slot(record, kwh, to_wh, "kwh"), on_chain=on_chain)

    def reputation(self) -> float:
        """Return the score in this market, from 0 to 1."""
        self._community.sync()
        return self._community.delivery_score(self.address, self._contract)
