"""A round rebuilt from its events: the twin of `Rounds.sol`, `DayAheadRounds.sol` and `MeteredRounds.sol`."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Set
from enum import IntEnum
from typing import Any

import numpy as np
from eth_hash.auto import keccak

from peerwatt.chain.community.packing import SIGNATURE_BYTES, Claim, pack_signed
from peerwatt.chain.community.pile import Pile, batch_size
from peerwatt.chain.node.contract import Call, Contract, words
from peerwatt.chain.node.events import Event
from peerwatt.chain.node.keys import Key, sign_digest
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Ints, sold_and_bought

JOIN_WINDOW = 96
"""The vault lets no account join a round that lies this far behind the newest that it has joined."""


class Stage(IntEnum):
    NONE = 0
    BIDDING = 1
    CLEARING = 2
    DELIVERING = 3
    SETTLED = 4
    VOID = 5


class RoundRecord(ABC):
    """All that the chain knows of a round. A subclass takes the event `FooBar` in its method `on_foo_bar`.

    Attributes:
        identity: Tells this round from one that had its number on an abandoned chain.
        locks, pending, checked, payouts: The piles of the same names in the contract.
        paid: What each account has been promised by the finished round, released or not; until then, what is released.
        stakes: The locks of the accounts that back the market.
        posted: Readings that were posted past the operator, by member, as a batch holds them. They stay as
            they were posted, since zero has two spellings and the contract takes only that one.
        reached: Where on the chain each stage began.
        veto_by: The last second of the auditor's window; 0 if there is none.
        binding: Whether settlement has put some members off and pays the others, so that it cannot be voided.
    """

    timeline: Timeline
    """The slots in which energy flows."""
    mechanism: str
    terms: Any
    readings_by: int
    """Of a day-ahead round: readings that come later count as missing."""
    publishes_energy = True
    patience = 600
    """How many seconds after delivery the operator waits for all readings, before it settles those that are in."""
    stage_labels: Mapping[str, str] = {
        name: name for name in ("bidding", "clearing", "delivering", "settled")
    }
    """The stages that it goes through, each with its name for people."""

    def __init__(self, market: Contract, opened: Event) -> None:
        self.market = market
        self.id: int = opened["round"]
        self.identity = keccak(words(market.address, self.id) + opened.data).hex()
        self.stage = Stage.BIDDING
        self.last_event = opened
        self.reached = {Stage.BIDDING: opened.place}
        self.locks, self.pending, self.checked, self.payouts = Pile(), Pile(), Pile(), Pile()
        self.paid: dict[str, int] = {}
        self.stakes: dict[str, int] = {}
        self.posted: dict[str, bytes] = {}
        self.veto_by, self.vetoed, self.binding = 0, False, False

    @property
    @abstractmethod
    def closes_at(self) -> int:
        """The last second at which a member can join."""

    @property
    @abstractmethod
    def deadline(self) -> int:
        """The last second at which the operator can finish the current stage."""

    @abstractmethod
    def traded(self) -> dict[str, Ints]:
        """Return the Wh that each member sells (buys, if negative) per slot, as far as that is known yet."""

    @abstractmethod
    def slot_prices(self) -> list[int | None]:
        """Return each slot's price, or its mean price; None while unknown and where nothing trades."""

    @property
    def reading_count(self) -> int:
        """How many values a meter signs for the round."""
        return self.timeline.count

    @property
    def finished(self) -> bool:
        return self.stage >= Stage.SETTLED

    def stage_name(self, now: int) -> str:
        """Return the stage as people see it: one that is `overdue` can be voided."""
        if not self.finished and now > self.deadline:
            return "overdue"
        return "clearing" if self.stage == Stage.BIDDING and now > self.closes_at else self.stage.name.lower()

    def stage_label(self, now: int) -> str:
        return "vetoed" if self.vetoed else self.stage_labels.get(self.stage_name(now), self.stage_name(now))

    def stage_ends(self, now: int) -> int:
        """Return the next moment that members should know of."""
        return self.closes_at if self.stage == Stage.BIDDING and now <= self.closes_at else self.deadline

    def owed_by(self, account: str) -> int:
        """Return what an account still has to pay for the round."""
        return 0

    def full_charges(self) -> dict[str, int]:
        """Return the network charges of a cleared round if each kWh sold bears the most that its terms allow."""
        return {}

    def volumes(self) -> Ints:
        """Return the Wh that change hands in each slot."""
        traded = np.array([np.zeros(self.timeline.count, np.int64), *self.traded().values()])
        return sold_and_bought(traded, 0).max(axis=0) * (self.stage != Stage.VOID)

    def apply(self, event: Event) -> None:
        self.last_event = event
        handler = getattr(self, "on" + re.sub("(?=[A-Z])", "_", event.name).lower(), None)
        if handler:
            handler(event)

    def locked(self) -> dict[str, int]:
        return {claim.account: claim.amount for claim, _ in self.locks.entries}

    def parties(self) -> list[str]:
        """Return the accounts that have a part in the round."""
        return list(self.locked())

    def held(self) -> dict[str, int]:
        """Return each account's money in the round: its lock, or once that is fixed what is left of its payout."""
        due: dict[str, int] = {}
        for claim, _ in self.payouts.entries if self.finished or self.binding else ():
            due[claim.account] = due.get(claim.account, 0) + claim.amount
        return due if self.finished else self.locked() | dict.fromkeys(self.paid, 0) | due

    def awaited(self) -> set[str]:
        """Return the members whose readings settlement needs, and the chain has not seen."""
        return set()

    def settle_calls(
        self, readings: Mapping[str, bytes], charges: Mapping[str, int], put_off: Set[str] = frozenset()
    ) -> list[Call]:
        """Return the batches of a pass over all who are left. Whoever has no readings is missing, unless `put_off`."""
        raise NotImplementedError

    def refunds(self) -> Pile:
        """Return the payouts of a round that is void."""
        return self.locks.copy()

    def gains(self) -> dict[str, int]:
        """Return by how much a finished round changes each account's money. The values sum to zero."""
        locked = self.locked()
        accounts = locked | self.paid if self.finished else {}
        return {account: self.paid.get(account, 0) - locked.get(account, 0) for account in accounts}

    def pay(self, account: str, amount: int) -> None:
        if amount:
            self.payouts.push(Claim(account, amount))

    def exit_calls(self, now: int) -> list[Call]:
        """Return what anyone can send, in order, to free the round's money. Read the round again afterwards."""
        if not self.finished and not (self.binding and self.payouts):
            if now <= self.deadline:
                return []
            return (
                self.settle_calls({}, {})
                if self.binding
                else [self.market.call("voidRound", self.id, step="void")]
            )
        calls = []
        for below, entries in self.payouts.batches(batch_size(30_000, 64)) if self.payouts else []:
            tags = [entry.tag for entry in entries] if self.stage == Stage.VOID else []
            claims = [int(entry.claim) for entry in entries]
            calls.append(self.market.call("release", self.id, below, claims, tags))
        return calls

    def call(self, function: str, *args: object, step: str = "") -> Call:
        """Wrap a step that starts with the round and its terms."""
        return self.market.call(function, self.id, self.terms.to_abi(), *args, step=step)

    def readings_digest(self, member: str, readings: bytes) -> bytes:
        struct = "Readings(uint32 round,address member,bytes readings)"
        return self.market.digest(struct, self.id, member, keccak(readings))

    def signed_digest(self, signed: bytes) -> bytes:
        """Return what a member signs for a record that it hands in: a lock, the content and a signature."""
        raise InputError(f"round {self.id} takes no bids")

    def receipt_digest(self, member: str, signed: bytes) -> bytes:
        """Return what the operator signs to admit that it holds a member's signed record."""
        struct = "Receipt(uint32 round,address member,bytes record)"
        return self.market.digest(struct, self.id, member, keccak(signed))

    def sign_readings(self, meter: Key, member: str, fed_in_wh: Ints) -> bytes:
        """Return a meter's readings followed by its signature, as a settlement batch holds them."""
        readings = pack_signed(fed_in_wh)
        return readings + sign_digest(meter, self.readings_digest(member, readings))

    def on_stage_reached(self, event: Event) -> None:
        self.stage = Stage(event["stage"])
        self.reached[self.stage] = event.place
        if self.stage == Stage.VOID:
            self.payouts = self.refunds()
        else:
            self.pending, self.checked = self.checked, Pile()
        if self.finished:
            for claim, _ in self.payouts.entries:
                self.paid[claim.account] = self.paid.get(claim.account, 0) + claim.amount

    def on_veto_window(self, event: Event) -> None:
        self.veto_by = event["vetoBy"]

    def on_vetoed(self, _: Event) -> None:
        self.vetoed = True

    def on_awaiting(self, _: Event) -> None:
        self.pending, self.checked, self.binding = self.checked, Pile(), True

    def on_staked(self, event: Event) -> None:
        self.stakes[event["account"]] = event["amount"]
        self.locks.push(Claim(event["account"], event["amount"]))

    def on_released(self, event: Event) -> None:
        released = [Claim.of(claim) for claim in event["claims"]]
        # What the chain paid counts, so that a slip in this record's own sums cannot pass for the chain's.
        for (expected, _), claim in zip(self.payouts.entries[::-1], released[::-1], strict=False):
            if self.finished:
                self.paid[expected.account] -= expected.amount
            self.paid[claim.account] = self.paid.get(claim.account, 0) + claim.amount
        self.payouts.drop(len(released))

    def on_readings_posted(self, event: Event) -> None:
        # The contract needs no signature for these.
        self.posted[event["member"]] = event["readings"] + bytes(SIGNATURE_BYTES)
