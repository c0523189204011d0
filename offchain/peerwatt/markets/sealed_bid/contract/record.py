"""A sealed-bid round, rebuilt from its events."""

from dataclasses import dataclass

from eth_hash.auto import keccak

from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.packing import ENERGY_BYTES, MONEY_BYTES, Claim, Reader, tag, unpack_signed
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.community.settlement import GridRecord
from peerwatt.chain.node.abi import contract_error
from peerwatt.chain.node.contract import Contract
from peerwatt.chain.node.events import Event
from peerwatt.markets.sealed_bid.contract.sealing import ORDER_BYTES, SALT_BYTES, Bidder, SealedBid
from peerwatt.markets.sealed_bid.contract.terms import Terms
from peerwatt.model.errors import ContractError
from peerwatt.model.units import Ints

SEALED, OPENED, SELF_OPENED = range(3)
GRID_SHORT, NETWORK_SHORT = 4, 8
"""One is added to the kind of an opened bid that the clearing leaves out."""


@dataclass(frozen=True, eq=False)
class ClearedBid:
    """`adjustments` is how far each slot's payment lies from price × fill."""

    fills: Ints
    adjustments: Ints
    payment: int


class SealedBidRecord(GridRecord):
    """Attributes:
    orders: The packed orders of every sound bid that the operator or its member has opened.
    left_sealed: Whose bids the operator said that it could not open.
    refusals: Why a relayed bid was skipped, or an opened one rejected.
    private_keys: What the operator published as the round's key.
    shortage: What the grid and the network could stake, if the operator found that too little for all bids.
    unbacked: Whose bids it left out for that.
    """

    def __init__(self, market: Contract, opened: Event, deployment: Deployment) -> None:
        self.terms: Terms = Terms.from_abi(opened["terms"])
        super().__init__(market, opened, deployment, self.terms.delivery)
        self.mechanism = self.terms.rules.mechanism
        self.bids: dict[str, SealedBid] = {}
        self.orders: dict[str, bytes] = {}
        self.left_sealed: set[str] = set()
        self.refusals: dict[str, ContractError] = {}
        self.private_keys: set[bytes] = set()
        self.cleared: dict[str, ClearedBid] = {}
        self.prices: list[int] = []
        self.fallbacks = 0
        self.shortage: tuple[int, int] | None = None
        self.unbacked: set[str] = set()
        self._skipped: set[int] = set()

    @property
    def closes_at(self) -> int:
        return self.terms.deadlines.commit_by

    @property
    def deadline(self) -> int:
        by = self.terms.deadlines
        return {Stage.BIDDING: by.reveal_by, Stage.CLEARING: by.clear_by}.get(
            self.stage, self.delivery.settle_by
        )

    def bidder(self, member: str) -> Bidder:
        return Bidder(self.market, self.id, member)

    def signed_digest(self, signed: bytes) -> bytes:
        return SealedBid.unpack(signed, self.timeline.count)[0].digest(self.market, self.id, self.terms_hash)

    def slot_prices(self) -> list[int | None]:
        slots = range(self.timeline.count)
        return [self.prices[slot] if any(f[slot] for f in self.fills.values()) else None for slot in slots]

    def on_committed(self, event: Event) -> None:
        lock = Claim.of(event["lock"])
        self._commit(SealedBid(lock, event["commitment"], event["ciphertext"]))

    def on_relayed(self, event: Event) -> None:
        batch = Reader(event["batch"])
        while batch:
            skipped = batch.offset in self._skipped
            bid, _ = SealedBid.take(batch, self.timeline.count)
            if not skipped:
                self._commit(bid)
        self._skipped.clear()

    def on_skipped(self, event: Event) -> None:
        self._skipped.add(event["offset"])
        refusal = contract_error(event["reason"])
        # Anyone can relay rubbish in a member's name.
        if event["member"] not in self.bids and refusal.name != "BadSignature":
            self.refusals[event["member"]] = refusal

    def on_rejected(self, event: Event) -> None:
        self.refusals[event["member"]] = contract_error(event["reason"])
        self.payouts.push(self.bids[event["member"]].lock)

    def on_revealed(self, event: Event) -> None:
        self.private_keys.add(event["privateKey"])
        batch = Reader(event["batch"])
        while batch:
            lock, kind = batch.header()
            self.pending.drop(1)
            if kind == SEALED:
                self.left_sealed.add(lock.account)
                self.checked.push(lock, tag(SEALED, batch.take(32)))
                continue
            orders = batch.take(SALT_BYTES + ORDER_BYTES * self.timeline.count)[SALT_BYTES:]
            if lock.account not in self.refusals:
                self.orders[lock.account] = orders
                self.checked.push(lock, tag(OPENED, keccak(orders)))

    def on_self_revealed(self, event: Event) -> None:
        member, bid = event["member"], self.bids.get(event["member"])
        opened = (event["collateral"], self.bidder(member).commitment(event["salt"] + event["orders"]))
        if bid and opened == (bid.lock.amount, bid.commitment):
            self.orders[member] = event["orders"]

    def on_shortage(self, event: Event) -> None:
        self.shortage = (event["grid"], event["network"])

    def on_cleared(self, event: Event) -> None:
        self.prices, self.fallbacks = event["prices"], event["fallbacks"]
        slots, batch = self.timeline.count, Reader(event["batch"])
        while batch:
            lock, kind = batch.header()
            self.pending.drop(1)
            batch.take(0 if kind & OPENED else 32)
            if kind >= GRID_SHORT:
                self.unbacked.add(lock.account)
                continue
            if kind == SEALED:
                self.forfeit(lock)
                continue
            packed_fills = batch.take(ENERGY_BYTES * slots)
            fills = unpack_signed(packed_fills)
            adjustments = unpack_signed(batch.take(MONEY_BYTES * slots), MONEY_BYTES)
            payment = sum((fills * self.prices).tolist()) + sum(adjustments.tolist())
            self.cleared[lock.account] = ClearedBid(fills, adjustments, payment)
            self.book(lock, payment, packed_fills)

    def _commit(self, bid: SealedBid) -> None:
        self.bids[bid.lock.account] = bid
        self.refusals.pop(bid.lock.account, None)
        self.locks.push(bid.lock, bid.commitment)
        self.pending.push(bid.lock, bid.commitment)
