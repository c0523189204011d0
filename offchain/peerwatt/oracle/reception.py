"""Where members and meters hand things in. What is acknowledged here is on disk, and would pass the contract now."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.funds import approval_digest
from peerwatt.chain.community.packing import Claim
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.node.contract import read_all
from peerwatt.chain.node.keys import sign_digest
from peerwatt.chain.node.wallets import account_signed
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.programme import Programme
from peerwatt.oracle.roles import role_for
from peerwatt.oracle.wallets import keep_call, take_note

_CLAIM_BYTES = 32
_Lock = tuple[Claim, str]
"""What is to be locked, and by which market."""


class Counter(Protocol):
    """What a market's own routes find in `app.state.window`. They use the desk only inside `fresh`."""

    desk: Desk
    programme: Programme

    def fresh(self) -> AbstractContextManager[Community]: ...


class Reception:
    """Attributes:
    margin: How many seconds before a round's close the last bid is taken, to leave time for relaying.
    confirmations: How many blocks after its opening the first is taken, lest the round vanish with its bids.
    """

    def __init__(self, desk: Desk, margin: int, confirmations: int) -> None:
        self._desk, self._community = desk, desk.community
        self.margin, self.confirmations = margin, confirmations
        self._refusals: dict[_Lock, str] = {}

    @contextmanager
    def together(self, bids: Sequence[tuple[int, bytes]]) -> Iterator[None]:
        """Ask the vault about all these bids, each with its round, at once. Nothing is on disk before the end."""
        community, members = self._community, self._community.members()
        rounds = {each.id: each for each in community.whole({n for n, _ in bids} & {*community.digests.live})}
        locks = [
            (rounds[n], Claim.unpack(bid)) for n, bid in bids if n in rounds and len(bid) >= _CLAIM_BYTES
        ]
        self._refusals = self._ask_vault(
            [(lock, record.market.address) for record, lock in locks if lock.account in members]
        )
        try:
            with self._desk.inbox.together():
                yield
        finally:
            self._refusals = {}

    def take_bid(self, record: RoundRecord, signed: bytes) -> tuple[str, bytes]:
        """Keep a signed bid or line, which starts with its lock. Return its member and the operator's receipt."""
        if len(signed) < _CLAIM_BYTES:
            raise InputError("the record ends too early")
        lock = Claim.unpack(signed)
        # A member whose connection broke asks again, and gets the same receipt.
        if not self._desk.inbox.holds_signed(record, lock.account, signed):
            self._check_time(record)
            self._check_lock(record, lock)
            role_for(self._community, record).accept(self._desk, record, signed)
        return lock.account, sign_digest(self._desk.key, record.receipt_digest(lock.account, signed))

    def take_signature(self, record: RoundRecord, signed: bytes, signature: bytes) -> bool:
        """Have a wallet's signature of a bid or line noted. Return whether it is, so that `take_bid` can follow."""
        digest, lock = record.signed_digest(signed), Claim.unpack(signed)
        if not self._community.is_noted(lock.account, digest):
            self._check_time(record)
            self._check_lock(record, lock)
            take_note(self._desk, record, lock.account, digest, signature)
        return self._community.is_noted(lock.account, digest)

    def take_readings(self, record: RoundRecord, member: str, signed: bytes) -> None:
        if self._community.now < record.timeline.end:
            raise InputError(f"the last slot of round {record.id} has not ended")
        self._desk.accept_readings(record, member, signed)

    def take_approval(self, member: str, market: str, deadline: int, signature: bytes) -> None:
        community = self._community
        self._require_member(member)
        if market not in community.deployment.markets.values():
            raise InputError(f"{market} is no market of this community")
        if deadline <= community.now:
            raise InputError("the approval has expired")
        digest = approval_digest(community, member, market, deadline)
        if not account_signed(community.node, member, digest, signature):
            raise InputError(f"the approval is not signed by {member}, or has been used")
        if not community.vault.read("isApproved", member, market):
            call = community.vault.call("approveBySignature", member, market, deadline, signature)
            keep_call(self._desk, "approval", member, call, market)

    def offer(self, record: RoundRecord, member: str) -> bytes | None:
        """Return the line that the operator proposes to a member, in a market that has such."""
        return self._desk.inbox.one(record, "offer", member) or None

    def _check_time(self, record: RoundRecord) -> None:
        if self._community.now + self.margin >= record.closes_at:
            raise InputError(f"round {record.id} has closed for relayed bids")
        if self._community.events.head.number < record.reached[Stage.BIDDING][0] + self.confirmations:
            raise InputError(f"round {record.id} takes bids {self.confirmations} blocks after its opening")

    def _check_lock(self, record: RoundRecord, lock: Claim) -> None:
        self._require_member(lock.account)
        asked = (lock, record.market.address)
        refusal = (self._refusals if asked in self._refusals else self._ask_vault([asked]))[asked]
        if refusal and lock.account not in record.locked():
            raise InputError(refusal)

    def _ask_vault(self, locks: Sequence[_Lock]) -> dict[_Lock, str]:
        """Return why the vault would refuse each lock, or nothing. One that it takes costs the node one call."""
        vault, refusals = self._community.vault, dict.fromkeys(locks, "")
        if vault.version > 1:
            most = vault.read_many("lockable", [(lock.account, market) for lock, market in locks])
            locks = [each for each, limit in zip(locks, most, strict=True) if not 0 < each[0].amount <= limit]
        reads = [
            read
            for lock, market in locks
            for read in ((vault, "isApproved", (lock.account, market)), (vault, "balanceOf", (lock.account,)))
        ]
        answers = read_all(vault.node, reads)
        for (lock, market), approved, free in zip(locks, answers[::2], answers[1::2], strict=True):
            locking = f"the bid locks {lock.amount / MONEY_UNIT:.9g}"
            if not approved:
                refusals[lock, market] = f"{lock.account} has not allowed this market to lock its money"
            elif free < lock.amount:
                refusals[lock, market] = f"{locking} and the free balance is {free / MONEY_UNIT:.9g}"
            elif vault.version > 1 and lock.amount:
                refusals[lock, market] = f"{locking}, beyond the limit for a day that the account has set"
        return refusals

    def _require_member(self, account: str) -> None:
        member = self._community.members().get(account)
        if not member or not member.roles:
            raise InputError(f"{account} is no member of this community")
