"""What transactions cost on Ethereum and on rollups, which also charge for the data that they post."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow

_ENVELOPE = random.Random(0).randbytes(110)
"""Stands for a transaction's signature, receiver, nonce and fees, which do not compress."""


@dataclass(frozen=True)
class Fees:
    """In gwei: for gas on Ethereum, for gas on a rollup, and for a byte of a rollup's data once it is compressed."""

    ethereum_gwei: float
    rollup_gwei: float
    byte_gwei: float

    def coins(self, gas: int, calldata: Sequence[bytes]) -> dict[str, tuple[float, float]]:
        """Return what the gas and the data of these transactions cost on each kind of chain."""
        sizes = {"op_stack": _op_stack_bytes, "arbitrum": _arbitrum_bytes}
        return {"ethereum": (gas * self.ethereum_gwei / 1e9, 0.0)} | {
            chain: (gas * self.rollup_gwei / 1e9, sum(map(size, calldata)) * self.byte_gwei / 1e9)
            for chain, size in sizes.items()
        }


def _op_stack_bytes(data: bytes) -> float:
    """Fjord's estimate from the size under FastLZ. LZ4, which works alike, stands in for that."""
    return max(100, 0.8365 * len(pyarrow.compress(_ENVELOPE + data, "lz4_raw")) - 42.5856)


def _arbitrum_bytes(data: bytes) -> float:
    return len(pyarrow.Codec("brotli", compression_level=1).compress(_ENVELOPE + data))
