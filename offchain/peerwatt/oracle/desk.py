"""What the operator of any market works with."""

import json
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.packing import ENERGY_BYTES, SIGNATURE_BYTES
from peerwatt.chain.community.roster import read_names, roster_file
from peerwatt.chain.community.rounds import RoundRecord
from peerwatt.chain.community.settlement import GridRecord
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import Key, signer_of
from peerwatt.member.account import state_folder
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.oracle.inbox import Inbox


@dataclass
class Desk:
    """Attributes:
    names: Reads the members' names, by address.
    """

    community: Community
    key: Key
    inbox: Inbox = field(default_factory=Inbox)
    names: Callable[[], dict[str, str]] = dict

    @classmethod
    def beside(cls, deployment_file: Path, community: Community, key: Key) -> "Desk":
        """Return the desk whose inbox and names lie beside a deployment's file."""
        inbox = Inbox(state_folder(deployment_file) / "inbox.sqlite")
        return cls(community, key, inbox, partial(read_names, roster_file(deployment_file)))

    def require_operator(self) -> None:
        if (operator := self.community.registry.read("operator")) != self.key.address:
            raise InputError(f"the community's operator is {operator}, and this key is {self.key.address}")

    def count_relay(self, kind: str, member: str, most: int) -> None:
        """Count a call that the oracle is to pay for, or refuse it beyond `most` in 24 hours."""
        now, taken = self.community.now, json.loads(self.inbox.one(None, f"{kind} times", member) or "[]")
        recent = [time for time in taken if time > now - DAY]
        if len(recent) >= most:
            raise InputError(f"the operator relays {most} {kind}s a day for a member; try tomorrow")
        self.inbox.put(None, f"{kind} times", member, json.dumps([*recent, now]).encode(), replace=True)

    def accept_readings(self, record: RoundRecord, member: str, signed: bytes) -> None:
        """Keep what `RoundRecord.sign_readings` gave a meter."""
        if record.finished:
            raise InputError(f"round {record.id} has ended")
        if len(signed) != ENERGY_BYTES * record.reading_count + SIGNATURE_BYTES:
            raise InputError(f"round {record.id} needs {record.reading_count} readings from each meter")
        if not self._signed_by_meter(record, member, signed):
            raise InputError(f"the readings are not signed by the meter of {member} for round {record.id}")
        if self.inbox.put(record, "readings", member, signed):
            return
        if self._signed_by_meter(record, member, self.inbox.get(record, "readings")[member]):
            raise InputError(f"the meter of {member} has already signed other readings for round {record.id}")
        self.inbox.put(record, "readings", member, signed, replace=True)

    def readings(self, record: RoundRecord) -> dict[str, bytes]:
        """Return the signed readings that the contract would take now."""
        held = self.inbox.get(record, "readings")
        return {
            member: signed for member, signed in held.items() if self._signed_by_meter(record, member, signed)
        }

    def set_charges(self, record: RoundRecord, charges: Mapping[str, int]) -> None:
        """Keep the network charges that go into the round's settlement, in billionths by member."""
        self.inbox.put_all(
            record, "charge", {member: due.to_bytes(8, signed=True) for member, due in charges.items()}
        )

    def charges(self, record: RoundRecord) -> dict[str, int]:
        """Return what `set_charges` has kept."""
        kept = self.inbox.get(record, "charge")
        return {member: int.from_bytes(due, signed=True) for member, due in kept.items()}

    def settle_calls(self, record: GridRecord) -> list[Call]:
        """Settle once every trader's readings are in or overdue, or enough of them."""
        # Signatures are checked again only when that may be so, since this runs in every pass.
        if self.put_off(record, self.inbox.keys(record, "readings")) is None:
            return []
        readings = self.readings(record)
        put_off = self.put_off(record, readings.keys())
        return [] if put_off is None else record.settle_calls(readings, self.charges(record), put_off)

    def put_off(self, record: RoundRecord, handed_in: Set[str]) -> set[str] | None:
        """Return whose readings a settlement pass should leave for later, or None if the pass should wait.

        It goes ahead without at most half of the members that wait, so all passes together cost at most two.
        """
        now = self.community.now
        if not (late := record.awaited() - handed_in) or now > record.readings_by:
            return set()
        waiting = (record.pending if record.binding else record.locks).entries
        ready = {claim.account for claim, _ in waiting} - record.stakes.keys() - late
        is_time = now > max(record.timeline.end, record.closes_at) + record.patience
        is_under_way = bool(record.checked)
        return (
            late
            if record.market.version > 1 and (is_under_way or (is_time and len(ready) >= len(late)))
            else None
        )

    def _signed_by_meter(self, record: RoundRecord, account: str, signed: bytes) -> bool:
        member = self.community.members().get(account)
        digest = record.readings_digest(account, signed[:-SIGNATURE_BYTES])
        return member is not None and signer_of(digest, signed[-SIGNATURE_BYTES:]) == member.meter
