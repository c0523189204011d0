"""What a period puts on the chain; see `ISharingMarket.sol`."""

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from peerwatt.chain.node.keys import to_address
from peerwatt.model.timeline import Timeline

MAX_DAYS = 32
MAX_GROUPS = 8
MAX_DAY_SLOTS = 300


class Terms(NamedTuple):
    start: int
    slot_seconds: int
    day_slots: list[int]
    groups: int
    portioned: bool
    funded_only: bool
    window: int
    mandates_by: int
    replaces: int
    rates: list[bytes]
    in_bank: bool = False

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.start, self.slot_seconds, sum(self.day_slots))

    @property
    def days(self) -> list[slice]:
        return [slice(first, stop) for first, stop in pairwise(accumulate(self.day_slots, initial=0))]

    def day(self, number: int) -> Timeline:
        return self.timeline.part(self.days[number])

    def positions(self, group: int) -> range:
        """Return where a group's days are in `rates`."""
        return range(group, len(self.day_slots) * self.groups, self.groups)

    def to_abi(self) -> tuple[Any, ...]:
        return self


class Entry(NamedTuple):
    member: str
    mandate: int
    amount: int
    commitment: bytes

    def to_abi(self) -> tuple[int, bytes]:
        """The twin of `Bill.sol`."""
        return int.from_bytes(
            bytes.fromhex(self.member[2:]) + self.mandate.to_bytes(4) + self.amount.to_bytes(8, signed=True)
        ), self.commitment

    @classmethod
    def from_abi(cls, bill: int, commitment: bytes) -> "Entry":
        word = bill.to_bytes(32)
        return cls(
            to_address(word[:20]),
            int.from_bytes(word[20:24]),
            int.from_bytes(word[24:], signed=True),
            commitment,
        )
