"""A connection to a deployed community: its contracts, members and rounds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.digests import Digests, MissingEventsError, rounds_in_words
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.community.planner import Planner
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.community.scores import Scores
from peerwatt.chain.node.abi import abi_of
from peerwatt.chain.node.contract import Contract
from peerwatt.chain.node.events import Event, EventIndex, Fold
from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.chain.node.rpc import Block
from peerwatt.chain.node.sender import Sender
from peerwatt.model.delivery import FULL_SCORE
from peerwatt.model.errors import InputError

PROSUMER, PRODUCER = 1, 2
_RECORDS_KEPT = 1_000
_OUT_OF_TURN = (LookupError, ValueError, ArithmeticError, AssertionError)
"""What a record may raise at an event that builds on one it has not seen."""

Record = TypeVar("Record", bound=RoundRecord)


@dataclass(frozen=True)
class Member:
    """`index` counts from 1, in order of enrolment."""

    index: int
    meter: str
    bus: int
    roles: int


class Community:
    """Members and rounds are as of the last `sync`. One thread uses it at a time."""

    def __init__(self, sender: Sender, deployment: Deployment, index_file: Path | None = None) -> None:
        self.sender, self.node, self.deployment = sender, sender.node, deployment
        if self.node.chain_id != deployment.chain_id:
            raise InputError(
                f"the community is on chain {deployment.chain_id}, "
                f"but the node at {self.node.host} is on chain {self.node.chain_id}"
            )
        if unknown := deployment.markets.keys() - market_kinds().keys():
            raise InputError(f"this Peerwatt does not know the market {min(unknown)}; upgrade it")
        self.vault = Contract(self.node, abi_of("Vault"), deployment.vault)
        self.registry = Contract(self.node, abi_of("Registry"), deployment.registry)
        self.reputation = Contract(self.node, abi_of("Reputation"), deployment.reputation)
        self.markets = {
            name: Contract(self.node, abi_of(name), at) for name, at in deployment.markets.items()
        }
        self.grain: int = self.vault.read("grain")
        contracts = (self.vault, self.registry, self.reputation, *self.markets.values())
        abis = {contract.address: contract.abi for contract in contracts}
        self.events = EventIndex(self.node, abis, deployment.first_block, index_file)
        self.digests = Digests(self.events, self.vault, self.registry, self.markets.values())
        self.planner = Planner(self.sync)
        self.scores = Scores(self.events)
        self._records: dict[int, RoundRecord] = {}
        self._members: Fold[dict[str, Member]] = Fold(
            self.events, ("Enrolled", "Amended", "MeterChanged"), dict, _update_members
        )
        self._notes: Fold[set[tuple[str, bytes]]] = Fold(
            self.events,
            ("SignatureNoted",),
            set,
            lambda notes, event: notes.add((event["wallet"], event["digest"])),
        )

    def sync(self) -> Block:
        head = self.events.sync()
        self.digests.check()
        return head

    def require_history(self, round_ids: Iterable[int] = ()) -> None:
        """Raise an error that names all that the index lacks, and those of these rounds that it has only in part."""
        short = [each for each in self.incomplete(round_ids) if each not in self.digests.lost]
        if missing := self.digests.missing + ([f"a part of {rounds_in_words(short)}"] if short else []):
            raise MissingEventsError(self.node, missing)

    def incomplete(self, round_ids: Iterable[int]) -> list[int]:
        return sorted(each for each in set(round_ids) if not self._checked(each))

    def whole(self, round_ids: Iterable[int]) -> list[RoundRecord]:
        """Return the records of those rounds whose events are all there."""
        return list(filter(None, map(self._checked, round_ids)))

    @property
    def now(self) -> int:
        """The time of the newest block."""
        return self.events.head.time

    def members(self) -> dict[str, Member]:
        return self._members.current()

    def is_noted(self, wallet: str, digest: bytes) -> bool:
        """Say whether the registry has noted that a contract wallet signed this, which it cannot take back."""
        return (wallet, digest) in self._notes.current()

    def delivery_score(self, account: str, contract: str) -> float:
        """Return the score in one market as the chain holds it now, from 0 to 1."""
        if contract in self.markets and (score := market_kinds()[contract].score):
            member = self.members().get(account)
            return (
                score(self.markets[contract], account, bool(member and member.roles & PRODUCER)) / FULL_SCORE
            )
        market = self.deployment.markets.get(contract, ZERO_ADDRESS)
        return int(self.reputation.read("scoreOf", market, account)) / FULL_SCORE

    def market_name(self, address: str) -> str:
        return next(name for name, market in self.markets.items() if market.address == address)

    def round_ids(self, contract: str | None = None) -> list[int]:
        address = self.deployment.markets.get(contract or "")
        return [round_id for round_id, at in self.events.rounds().items() if not contract or at == address]

    def round(self, round_id: int) -> RoundRecord:
        """Return a round's record, checked against the digests. Later calls bring the same object up to date."""
        if record := self._checked(round_id):
            return record
        raise MissingEventsError(self.node, [f"round {round_id}, or a part of it"])

    def remnant(self, round_id: int) -> RoundRecord | None:
        """Return a round as far as its events make sense, unchecked."""
        events = self.events.of_round(round_id) if 0 < round_id < 2**32 else []
        if not events or events[0].name != "Opened":
            return None
        name = self.market_name(events[0].address)
        record = market_kinds()[name].record(self.markets[name], events[0], self.deployment)
        _apply(record, events[1:])
        return record

    def round_as(self, kind: type[Record], round_id: int) -> Record:
        record = self.round(round_id)
        if not isinstance(record, kind):
            raise InputError(f"round {round_id} belongs to another market: {record.mechanism}")
        return record

    def _checked(self, round_id: int) -> RoundRecord | None:
        def is_whole() -> bool:
            record = self._records.pop(round_id, None)
            if record and self.events.holds(record.last_event):
                _apply(record, self.events.of_round(round_id, record.last_event.place))
            else:
                record = self.remnant(round_id)
            if record and self.digests.match(record):
                self._records[round_id] = record
            return round_id in self._records

        self.digests.read()
        if round_id not in self.digests.states:
            raise InputError(f"there is no round {round_id}; the newest is {max([0, *self.digests.states])}")
        if round_id in self.digests.lost:
            return None
        if not is_whole() and not self.digests.mend(
            round_id, self.events.of_round(round_id)[0].place[0], is_whole
        ):
            return None
        if len(self._records) > _RECORDS_KEPT:
            del self._records[next(iter(self._records))]
        return self._records[round_id]


def _apply(record: RoundRecord, events: list[Event]) -> None:
    try:
        for event in events:
            record.apply(event)
    except _OUT_OF_TURN:
        record.stage = Stage.NONE  # which matches no round


def _update_members(members: dict[str, Member], event: Event) -> None:
    fields = {name: value for name, value in event.args.items() if name != "account"}
    account = event["account"]
    if event.name == "Enrolled":
        members[account] = Member(**fields)
    elif account in members:
        members[account] = replace(members[account], **fields)
