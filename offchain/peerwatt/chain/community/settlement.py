"""The last pass of a round, rebuilt from events and packed for sending: the twin of `GridSettlement.sol`."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from eth_hash.auto import keccak

from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.packing import (
    ENERGY_BYTES,
    MONEY_BYTES,
    SIGNATURE_BYTES,
    Claim,
    Reader,
    pack_signed,
    tag,
    unpack_signed,
)
from peerwatt.chain.community.pile import Entry, batch_size
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.events import Event
from peerwatt.model.delivery import GridPrices, gap_payment
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Ints

FORFEITED, IDLE, TRADED, UNMETERED, AWAITED = range(5)


@dataclass(frozen=True, eq=False)
class Delivery:
    """When a round's energy flows and what the grid asks for it; see `IGridSettlement.sol`."""

    timeline: Timeline
    grid: GridPrices
    readings_by: int
    settle_by: int

    def to_abi(self) -> tuple[Any, ...]:
        grid, slots = self.grid, self.timeline
        prices = (grid.retail.tolist(), grid.feed_in.tolist(), grid.max_charge, grid.max_rebate)
        return (slots.start, slots.step, *prices, self.readings_by, self.settle_by)

    @classmethod
    def from_abi(cls, fields: dict[str, Any]) -> "Delivery":
        retail, feed_in = (np.array(fields[name], dtype=np.int64) for name in ("retail", "feedIn"))
        grid = GridPrices(retail, feed_in, fields["maxCharge"], fields["maxRebate"])
        timeline = Timeline(fields["start"], fields["slotSeconds"], len(retail))
        return cls(timeline, grid, fields["readingsBy"], fields["settleBy"])


@dataclass(frozen=True, eq=False)
class Metering:
    """What settlement did to one member. Money is positive when received; `readings` is None if missing."""

    readings: Ints | None
    from_grid: int
    charge: int


class GridRecord(RoundRecord):
    """A subclass calls `book` or `forfeit` for each member that its clearing pass queues.

    Attributes:
        fills: Wh per slot of each member that trades.
        forfeits: Who loses the bond.
        shares: Each other member's part of those bonds.
        to_grid: What the clearing itself pays the grid.
    """

    def __init__(self, market: Contract, opened: Event, deployment: Deployment, delivery: Delivery) -> None:
        super().__init__(market, opened)
        self.deployment, self.delivery, self.timeline = deployment, delivery, delivery.timeline
        self.readings_by = delivery.readings_by
        self.fills: dict[str, Ints] = {}
        # As the clearing sent them, since zero has two spellings and the contract takes only that one.
        self._booked: dict[str, bytes] = {}
        self.forfeits: set[str] = set()
        self.shares: dict[str, int] = {}
        self.meterings: dict[str, Metering] = {}
        self._sharers = self._forfeited = self.to_grid = 0

    @cached_property
    def terms_hash(self) -> bytes:
        """What a member's signature names the terms by."""
        return keccak(self.market.abi.functions["open"].encode(self.terms.to_abi()))

    @property
    def metered(self) -> Set[str]:
        """Whose readings the round needs."""
        return self._booked.keys()

    def traded(self) -> dict[str, Ints]:
        return self.fills

    def awaited(self) -> set[str]:
        return set(self.metered - self.posted.keys() - self.meterings.keys())

    def overpaid(self, member: str, fed_in: Ints) -> int:
        """Return how much more settlement gave a member than these readings would have."""
        fills = self.fills.get(member, np.zeros_like(fed_in))
        return self.meterings[member].from_grid - gap_payment(fills, fed_in, self.delivery.grid)

    def full_charges(self) -> dict[str, int]:
        most = self.delivery.grid.max_charge
        return {member: int(np.maximum(wh, 0).sum()) * most for member, wh in self.fills.items()}

    def book(self, lock: Claim, payment: int, packed_fills: bytes, plan: bytes = b"") -> None:
        """A member with a `plan` is held against its meter even if it trades nothing."""
        fills = unpack_signed(packed_fills)
        if fills.any():
            self.fills[lock.account] = fills
        self._sharers += 1
        queued = tag(IDLE)
        if fills.any() or plan:
            self._booked[lock.account] = packed_fills + plan
            queued = tag(TRADED, keccak(packed_fills + plan))
        self.checked.push(Claim(lock.account, lock.amount + payment), queued)

    def forfeit(self, lock: Claim) -> None:
        self.forfeits.add(lock.account)
        self._forfeited += self.deployment.bond
        self.checked.push(lock, tag(FORFEITED))

    def settle_calls(
        self, readings: Mapping[str, bytes], charges: Mapping[str, int], put_off: Set[str] = frozenset()
    ) -> list[Call]:
        calls = []
        for below, entries in self.pending.batches(self._batch_size()):
            records = [
                (awaited_record(each), b"")
                if each.claim.account in put_off
                else self._record(each.claim, readings, charges)
                for each in entries
            ]
            calls.append(self.call("settle", below, settlement_batch(records)))
        return calls

    def on_metered(self, event: Event) -> None:
        batch = Reader(event["batch"])
        while batch:
            claim, kind = batch.header()
            self.pending.drop(1)
            if kind == AWAITED:
                self.checked.push(claim, batch.take(32))
                continue
            if kind == FORFEITED:
                change = -self.deployment.bond if self._sharers or self.shares else 0
            else:
                change = self.shares[claim.account] = self._forfeited // self._sharers
                self._forfeited -= change
                self._sharers -= 1
            if kind >= TRADED:
                metering = self.meterings[claim.account] = self._meter(batch, kind)
                change += metering.from_grid - metering.charge
            self.pay(claim.account, claim.amount + change)

    def on_stage_reached(self, event: Event) -> None:
        if event["stage"] == Stage.SETTLED:
            stakes, grid, network = self.stakes, self.deployment.grid, self.deployment.network
            self.pay(
                grid,
                stakes.get(grid, 0) + self.to_grid - sum(each.from_grid for each in self.meterings.values()),
            )
            self.pay(network, stakes.get(network, 0) + sum(each.charge for each in self.meterings.values()))
        super().on_stage_reached(event)

    def _batch_size(self) -> int:
        slots = self.timeline.count
        return batch_size(47_000 + 900 * slots, 105 + 2 * ENERGY_BYTES * slots)

    def _meter(self, batch: Reader, kind: int) -> Metering:
        size = ENERGY_BYTES * self.timeline.count
        fills = unpack_signed(batch.take(size))
        charge = int(unpack_signed(batch.take(MONEY_BYTES), MONEY_BYTES)[0])
        readings = unpack_signed(batch.take(size)) if kind == TRADED else None
        return Metering(
            readings, gap_payment(fills, readings, self.delivery.grid, self.market.version), charge
        )

    def _record(
        self, claim: Claim, readings: Mapping[str, bytes], charges: Mapping[str, int]
    ) -> tuple[bytes, bytes]:
        member = claim.account
        if member not in self._booked:
            return claim.header(FORFEITED if member in self.forfeits else IDLE), b""
        signed, booked = self._signed_readings(member, readings), self._booked[member]
        charge = pack_signed(np.array([charges.get(claim.account, 0)]), MONEY_BYTES)
        record = claim.header(TRADED if signed else UNMETERED) + booked + charge + signed[:-SIGNATURE_BYTES]
        return record, signed[-SIGNATURE_BYTES:]

    def _signed_readings(self, member: str, readings: Mapping[str, bytes]) -> bytes:
        return self.posted.get(member) or readings.get(member, b"")


def awaited_record(entry: Entry) -> bytes:
    """Return what a batch holds for a member that it puts off."""
    return entry.claim.header(AWAITED) + entry.tag


def settlement_batch(records: Sequence[tuple[bytes, bytes]]) -> bytes:
    """Each record comes with its meter's signature, if it has one. Signatures follow the records, last first."""
    return b"".join([record for record, _ in records] + [signature for _, signature in reversed(records)])
