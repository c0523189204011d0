"""Says when the oracle must have a block mined, on a chain that mines no empty ones."""

from collections.abc import Iterable
from time import monotonic, time

from peerwatt.chain.node.rpc import Block
from peerwatt.oracle.timetable import Timetable

_QUIET_SECONDS = 20
"""Longer than Ethereum takes for a block."""


class Pulse:
    """A block is wanted for a moment that has come, for a confirmation, and twice in the shortest stage."""

    def __init__(self, timetable: Timetable, *, own_clock: bool) -> None:
        """A chain with its `own_clock` is a devnet, whose time need not be this machine's."""
        self._period = min(timetable.bidding_seconds, timetable.stage_seconds, timetable.settle_seconds) / 2
        self._own_clock, self._head, self._since = own_clock, "", 0.0

    def is_due(self, head: Block, moments: Iterable[int], *, unconfirmed: bool) -> bool:
        if head.hash != self._head:
            self._head, self._since = head.hash, monotonic()
        quiet = monotonic() - self._since
        if quiet < min(_QUIET_SECONDS, self._period / 4):
            return False
        now = max(head.time + quiet, 0 if self._own_clock else time())
        return unconfirmed or now - head.time >= self._period or any(head.time < at <= now for at in moments)
