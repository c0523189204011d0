"""A wind round, rebuilt from its events."""

from collections.abc import Mapping, Set
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from eth_hash.auto import keccak

from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.packing import (
    ENERGY_BYTES,
    MONEY_BYTES,
    SIGNATURE_BYTES,
    Claim,
    pack_signed,
    unpack_signed,
    unpack_unsigned,
)
from peerwatt.chain.community.pile import Entry, Pile, batch_size
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.community.settlement import awaited_record
from peerwatt.chain.node.abi import contract_error
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.events import Event
from peerwatt.markets.wind.contract import layouts
from peerwatt.markets.wind.contract.terms import WindTerms
from peerwatt.markets.wind.maths.book import Offers, Plan
from peerwatt.model.errors import ContractError, InputError
from peerwatt.model.units import Ints

METERED, UNMETERED = range(2)
_OFFERS = "Offers(uint32 round,bytes32 terms,bytes offers)"


class Step(IntEnum):
    """The parts of `Stage.DELIVERING`."""

    REPORTING = 0
    MATCHING = 1
    SETTLING = 2


@dataclass(frozen=True)
class Offer:
    """A higher `key` is called first."""

    lock: Claim
    key: int
    packed: bytes
    place: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Posting:
    """What the producer posted."""

    forecast_wh: Ints
    plan: Plan
    packed: bytes


@dataclass(frozen=True, eq=False)
class Report:
    """`output_wh` is None if the producer's readings were missing."""

    output_wh: Ints | None
    imbalance_price: Ints
    deviation_wh: Ints
    price: Ints
    balancing_price: Ints
    packed: bytes


class WindRecord(RoundRecord):
    """Attributes:
    runs: The ranked offers that wait for their turn, each pile with its best on top.
    calls: Wh per slot, up positive, of every prosumer whose turn has come, in that order.
    readings: Those of each prosumer that was called and is settled; None if they were missing.
    charges: What each settled member has paid the network account.
    refusals: Why the relayed offers of these prosumers were left out.
    """

    mechanism = "wind"

    def __init__(self, market: Contract, opened: Event, deployment: Deployment) -> None:
        super().__init__(market, opened)
        self.terms: WindTerms = WindTerms.from_abi(opened["terms"])
        self.timeline, self.grid, self.network = self.terms.timeline, deployment.grid, deployment.network
        self.step, self.readings_by = Step.REPORTING, self.terms.deadlines.readings_by
        self.offers: dict[str, Offer] = {}
        self.refusals: dict[str, ContractError] = {}
        self.posting: Posting | None = None
        self.runs: list[Pile] = []
        self.run_of: dict[str, int] = {}
        self.report: Report | None = None
        self.calls: dict[str, Ints] = {}
        self.readings: dict[str, Ints | None] = {}
        self.charges: dict[str, int] = {}

    @property
    def closes_at(self) -> int:
        return self.terms.deadlines.offer_by

    @property
    def deadline(self) -> int:
        return self.timeline.start if self.stage < Stage.DELIVERING else self.terms.deadlines.settle_by

    def ranking(self) -> list[str]:
        return sorted(self.offers, key=lambda prosumer: -self.offers[prosumer].key)

    def book(self, prosumers: list[str]) -> Offers:
        """Return the offers of these prosumers, a row each."""
        return layouts.unpack_offers([self.offers[each].packed for each in prosumers], self.timeline.count)

    def offers_in(self, signed: bytes) -> bytes:
        """Return the offers of a record that is handed in, which lie between its lock and its signature."""
        if len(packed := signed[32:-SIGNATURE_BYTES]) != layouts.OFFER_BYTES * self.timeline.count:
            raise InputError(f"the record does not hold offers over {self.timeline.count} slots")
        return packed

    def offers_digest(self, packed: bytes) -> bytes:
        return self.market.digest(_OFFERS, self.id, self.terms.hash(), keccak(packed))

    def signed_digest(self, signed: bytes) -> bytes:
        return self.offers_digest(self.offers_in(signed))

    def traded(self) -> dict[str, Ints]:
        called = {prosumer: calls for prosumer, calls in self.calls.items() if calls.any()}
        return called | ({self.terms.producer: -np.sum(list(called.values()), axis=0)} if called else {})

    def slot_prices(self) -> list[int | None]:
        calls = self.traded().get(self.terms.producer)
        if self.report is None or calls is None:
            return [None] * self.timeline.count
        return [int(price) if wh else None for price, wh in zip(self.report.price, calls, strict=True)]

    def full_charges(self) -> dict[str, int]:
        """The operator cuts these to what is delivered."""
        return dict.fromkeys([*self.offers, self.terms.producer], 2**62 * bool(self.terms.rules.max_charge))

    def held(self) -> dict[str, int]:
        """A producer that is paid ahead still waits for the rest, whose size is not known yet."""
        held = super().held()
        return (
            held | {self.terms.producer: held[self.terms.producer] or 1}
            if self.binding and not self.finished
            else held
        )

    def awaited(self) -> set[str]:
        """Until its turn has come, any home with an offer may turn out to be called."""
        if self.report and self.report.output_wh is None and self.market.version == 1:
            return set()
        called = {home for home in self.offers if home not in self.calls or self.calls[home].any()}
        due = called - self.readings.keys() | (set() if self.report else {self.terms.producer})
        return due - self.posted.keys()

    def settle_calls(
        self,
        readings: Mapping[str, bytes],
        charges: Mapping[str, int],
        put_off: Set[str] = frozenset(),
        size: int | None = None,
    ) -> list[Call]:
        """`charges` holds the producer's network charge too."""
        assert self.report
        slots, signed = self.timeline.count, {**readings, **self.posted}

        def packed(entry: Entry) -> bytes:
            if (prosumer := entry.claim.account) in put_off:
                return awaited_record(entry)
            charge = pack_signed(np.array([charges.get(prosumer, 0)]), MONEY_BYTES)
            header = entry.claim.header(METERED if prosumer in signed else UNMETERED)
            return header + pack_signed(self.calls[prosumer]) + charge + signed.get(prosumer, b"")

        size = size or batch_size(60_000 + 2_000 * slots, 105 + 2 * ENERGY_BYTES * slots)
        producer_charge = charges.get(self.terms.producer, 0)
        return [
            self.market.call(
                "settle", self.id, self.report.packed, below, b"".join(map(packed, entries)), producer_charge
            )
            for below, entries in self.pending.batches(size)
        ]

    def on_put_off(self, event: Event) -> None:
        self.pending.drop(1)
        self.checked.push(
            self.offers[event["prosumer"]].lock, keccak(pack_signed(self.calls[event["prosumer"]]))
        )

    def on_offered(self, event: Event) -> None:
        lock, key = Claim.of(event["lock"]), int.from_bytes(event["tag"][: layouts.KEY_BYTES])
        self.offers[lock.account] = Offer(lock, key, event["offers"], event.place)
        self.locks.push(lock, event["tag"])

    def on_skipped(self, event: Event) -> None:
        # Anyone can relay rubbish in a member's name.
        if (refusal := contract_error(event["reason"])).name != "BadSignature":
            self.refusals[event["member"]] = refusal

    def on_planned(self, event: Event) -> None:
        self.posting = Posting(*layouts.unpack_plan(event["plan"], self.terms.day_ahead_price), event["plan"])
        self.locks.push(Claim.of(event["lock"]))
        self.stage, self.pending = Stage.CLEARING, self.locks.copy()
        self.reached[self.stage] = event.place

    def on_ranked(self, event: Event) -> None:
        entries, run = self.pending.entries[len(self.pending) - event["count"] :], Pile()
        self.pending.drop(event["count"])
        for place in unpack_unsigned(event["order"], 2)[::-1]:
            run.push(*entries[place])
            self.run_of[entries[place].claim.account] = len(self.runs)
        if run:
            self.runs.append(run)

    def on_reported(self, event: Event) -> None:
        output = unpack_signed(event["output"]) if event["output"] else None
        imbalance = unpack_signed(event["imbalancePrices"], layouts.PRICE_BYTES)
        deviation, price, balancing = layouts.unpack_deviations(event["deviations"])
        self.report = Report(output, imbalance, deviation, price, balancing, event["deviations"])
        self.step = Step.MATCHING

    def on_called(self, event: Event) -> None:
        assert self.report
        prosumer, packed = event["prosumer"], event["calls"]
        lock = self.offers[prosumer].lock
        calls = self.calls[prosumer] = unpack_signed(packed) if packed else np.zeros_like(self.report.price)
        self.runs[self.run_of[prosumer]].drop(1)
        if packed and (self.report.output_wh is not None or self.market.version > 1):
            self.pending.push(lock, keccak(packed))
        else:
            self.pay(prosumer, lock.amount + sum(calls.astype(object) * np.maximum(self.report.price, 0)))

    def on_matched(self, _: Event) -> None:
        self.step = Step.SETTLING

    def on_delivered(self, event: Event) -> None:
        self.readings[event["prosumer"]] = unpack_signed(event["readings"]) if event["readings"] else None
        self.charges[event["prosumer"]] = event["charge"]
        self.pending.drop(1)
        self.pay(event["prosumer"], event["payout"])

    def on_paid_ahead(self, event: Event) -> None:
        self.pay(self.terms.producer, event["amount"])

    def on_balanced(self, event: Event) -> None:
        self.charges[self.terms.producer] = event["producerCharge"]
        self.pay(self.terms.producer, event["producerPayout"])
        self.pay(self.grid, event["gridPayout"])
        self.pay(self.network, event["networkPayout"])
