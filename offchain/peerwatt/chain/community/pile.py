"""The entries behind a digest that a contract stores: the twin of `Pile.sol`."""

from collections.abc import Iterator
from contextvars import ContextVar
from typing import NamedTuple

from eth_hash.auto import keccak

from peerwatt.chain.community.packing import Claim

EMPTY = bytes(24)
BATCH_GAS = 10_000_000
"""What a batch is planned to use, well below the cap on one transaction."""
BATCH_BYTES = 120_000
"""Geth passes on no transaction above 128 KiB."""
SHARES: ContextVar[tuple[float, float]] = ContextVar("shares", default=(1, 1))
"""How much of the two the chain takes; see `Planner`."""


class Entry(NamedTuple):
    claim: Claim
    tag: bytes


class Pile:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self._digests = [EMPTY]

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def digest(self) -> bytes:
        return self._digest_below(len(self))

    def push(self, claim: Claim, tag: bytes = bytes(32)) -> None:
        self.entries.append(Entry(claim, tag))

    def drop(self, count: int) -> None:
        """Take `count` entries off the top."""
        if count > len(self):
            raise IndexError("the pile lacks entries")
        del self.entries[len(self) - count :]
        del self._digests[len(self) + 1 :]

    def cut_to(self, digest: bytes) -> bool:
        """Take entries off the top until the rest has this digest, if any rest has."""
        if found := digest in (self.digest, *self._digests):
            self.drop(len(self) - self._digests.index(digest))
        return found

    def copy(self) -> "Pile":
        other = Pile()
        other.entries, other._digests = list(self.entries), list(self._digests)
        return other

    def batches(self, size: int) -> Iterator[tuple[bytes, list[Entry]]]:
        """Yield what a pass sends, from the top down: the digest below each batch, and its entries.

        An empty pile gives one empty batch, since a pass over nothing must still be finished.
        """
        for stop in range(len(self), 0, -size) or [0]:
            first = max(stop - size, 0)
            yield self._digest_below(first), self.entries[first:stop]

    def _digest_below(self, count: int) -> bytes:
        for claim, tag in self.entries[len(self._digests) - 1 : count]:
            self._digests.append(keccak(self._digests[-1] + bytes(8) + claim.pack() + tag)[:24])
        return self._digests[count]


def batch_size(gas_each: int, bytes_each: int) -> int:
    """Return how many records fit one transaction, given the most that one record can need."""
    of_gas, of_bytes = SHARES.get()
    return max(1, int(min(of_gas * BATCH_GAS // gas_each, of_bytes * BATCH_BYTES // bytes_each)))
