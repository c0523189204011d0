"""A schedule round, rebuilt from its events."""

from collections import deque
from collections.abc import Mapping, Set

import numpy as np
from eth_hash.auto import keccak

from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.packing import (
    ENERGY_BYTES,
    MONEY_BYTES,
    SIGNATURE_BYTES,
    Claim,
    Reader,
    unpack_signed,
)
from peerwatt.chain.community.pile import Pile, batch_size
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.community.settlement import AWAITED, TRADED, UNMETERED, GridRecord, Metering
from peerwatt.chain.node.abi import contract_error
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.events import Event
from peerwatt.markets.schedule.contract.offers import Offer, pack_line, take_line
from peerwatt.markets.schedule.contract.terms import ScheduleTerms
from peerwatt.markets.schedule.maths.lines import Line
from peerwatt.markets.schedule.maths.penalty import surcharge
from peerwatt.markets.schedule.maths.settlement import Assessment, mean_prices, stack
from peerwatt.model.delivery import gap_payment
from peerwatt.model.errors import ContractError
from peerwatt.model.units import Ints

_LINE = "Line(uint32 round,bytes32 terms,uint256 collateral,bytes line)"


class ScheduleRecord(GridRecord):
    """In a scored round, a member's readings are its net energy per slot and then its generation.

    Attributes:
        refusals: Why a signed line was skipped.
        lines: The signed lines that have been cleared, by member.
        payments: What each of those members receives per slot for its fills.
        margin: What the provider keeps.
        uncounted: Whose readings a scored round has yet to count; None before the first batch.
        counted: The signed readings that it has counted.
        not_waited_for: Whose readings it went on without, before they were overdue.
    """

    def __init__(self, market: Contract, opened: Event, deployment: Deployment) -> None:
        self.terms: ScheduleTerms = ScheduleTerms.from_abi(opened["terms"])
        super().__init__(market, opened, deployment, self.terms.delivery)
        self.rules, self.mechanism = self.terms.rules, self.terms.rules.mechanism
        self.refusals: dict[str, ContractError] = {}
        self.lines: dict[str, Line] = {}
        self.payments: dict[str, Ints] = {}
        self.margin = 0
        self.uncounted: Pile | None = None
        self.counted: dict[str, bytes] = {}
        self.not_waited_for: set[str] = set()
        self.generation: dict[str, Ints] = {}
        self.assessments: dict[str, Assessment] = {}
        self._assessed: deque[str] = deque()
        self.patience = 3_600 if self.rules.scored else self.patience
        self._readings_bytes = ENERGY_BYTES * self.reading_count

    @property
    def closes_at(self) -> int:
        return self.terms.sign_by

    @property
    def deadline(self) -> int:
        return self.terms.clear_by if self.stage < Stage.DELIVERING else self.delivery.settle_by

    @property
    def reading_count(self) -> int:
        return self.rules.slots * (2 if self.rules.scored else 1)

    @property
    def counting(self) -> bool:
        """Whether readings must be counted before the round can settle."""
        return self.rules.scored and (self.uncounted is None or bool(self.uncounted))

    def slot_prices(self) -> list[int | None]:
        fills, paid = list(self.fills.values()), [self.payments[member] for member in self.fills]
        return mean_prices(stack(fills, self.rules.slots), stack(paid, self.rules.slots))

    def line_digest(self, line: Line) -> bytes:
        """Return what a member signs to be bound by `line`."""
        return self.market.digest(_LINE, self.id, self.terms_hash, line.collateral, keccak(pack_line(line)))

    def signed_digest(self, signed: bytes) -> bytes:
        return self.line_digest(Offer.unpack(signed, self.rules, signed=True).line)

    def count_calls(self, readings: Mapping[str, bytes], put_off: Set[str] = frozenset()) -> list[Call]:
        """Return the batches that count all who are left. Whoever has no readings is missing, unless `put_off`."""
        size = batch_size(18_000 + 700 * self.rules.slots, 65 + self._readings_bytes + SIGNATURE_BYTES)
        calls = []
        for below, entries in (self.pending if self.uncounted is None else self.uncounted).batches(size):
            batch = b""
            for claim, queued in entries:
                signed = self._signed_readings(claim.account, readings)
                kind = TRADED if signed else AWAITED if claim.account in put_off else UNMETERED
                batch += claim.header(kind) + queued + signed
            calls.append(self.call("count", below, batch))
        return calls

    def overpaid(self, member: str, fed_in: Ints) -> int:
        if not self.rules.scored:
            return super().overpaid(member, fed_in)
        line, grid, penalty = self.lines[member], self.rules.grid, self.assessments[member].penalty
        due = surcharge(
            penalty,
            net=fed_in,
            quantities=line.quantities,
            retail=grid.retail,
            feed_in=grid.feed_in,
            cover=line.cover,
        )
        return super().overpaid(member, fed_in) + due

    def fills_of(self, member: str) -> Ints:
        return self.fills.get(member, np.zeros(self.rules.slots, dtype=np.int64))

    def on_bound(self, event: Event) -> None:
        self.refusals.pop(event["member"], None)
        for pile in (self.locks, self.checked):
            pile.push(Claim(event["member"], event["collateral"]), event["lineHash"])

    def on_skipped(self, event: Event) -> None:
        if event["member"] not in self.locked():
            self.refusals[event["member"]] = contract_error(event["reason"])

    def on_cleared(self, event: Event) -> None:
        slots, batch = self.rules.slots, Reader(event["batch"])
        while batch:
            lock = Claim.unpack(batch.take(32))
            paid = self.payments[lock.account] = unpack_signed(batch.take(MONEY_BYTES * slots), MONEY_BYTES)
            packed_fills = batch.take(ENERGY_BYTES * slots)
            start = batch.offset
            self.lines[lock.account] = take_line(batch, lock.amount, self.rules)
            plan = event["batch"][start : batch.offset - MONEY_BYTES * slots] if self.rules.scored else b""
            self.pending.drop(1)
            self.book(lock, sum(paid.tolist()), packed_fills, plan)

    def on_provided(self, event: Event) -> None:
        self.margin, self.to_grid = event["margin"], event["toGrid"]
        self.pay(self.deployment.subsidy, max(self.margin, 0))

    def on_counted(self, event: Event) -> None:
        if self.uncounted is None:
            self.uncounted = self.pending.copy()
        batch = Reader(event["batch"])
        while batch:
            claim, kind = batch.header()
            batch.take(32)
            if kind == TRADED:
                self.counted[claim.account] = batch.take(self._readings_bytes + SIGNATURE_BYTES)
            elif kind == AWAITED:
                self.not_waited_for.add(claim.account)
            self.uncounted.drop(1)

    def on_assessed(self, event: Event) -> None:
        self.assessments[event["member"]] = Assessment(event["demerit"], event["penalty"], event["surcharge"])
        self._assessed.append(event["member"])

    def _batch_size(self) -> int:
        slots = self.rules.slots
        return (
            batch_size(75_000 + 4_500 * slots, 117 + 20 * slots)
            if self.rules.scored
            else super()._batch_size()
        )

    def _meter(self, batch: Reader, kind: int) -> Metering:
        """As in the contract, a surcharge is taken off what the grid pays."""
        if not self.rules.scored:
            return super()._meter(batch, kind)
        # The contract announces each member's assessment ahead of the batch, in the batch's order.
        member = self._assessed.popleft()
        batch.take(len(self._booked[member]))
        charge = int(unpack_signed(batch.take(MONEY_BYTES), MONEY_BYTES)[0])
        net = None
        if kind == TRADED:
            readings = batch.take(self._readings_bytes)
            net, self.generation[member] = np.split(unpack_signed(readings), 2)
        from_grid = gap_payment(self.fills_of(member), net, self.rules.grid, self.market.version)
        return Metering(net, from_grid - self.assessments[member].surcharge, charge)
