"""The unpadded records that batches are made of: the twin of `Cursor.sol`, `Batch.sol` and `Claim.sol`."""

from typing import NamedTuple

import numpy as np
from eth_hash.auto import keccak

from peerwatt.chain.node.keys import Signer, Wallet, sign_digest, to_address
from peerwatt.model.errors import InputError
from peerwatt.model.units import Ints

ENERGY_BYTES = 4
MONEY_BYTES = 8
SIGNATURE_BYTES = 64
NOTED = bytes(SIGNATURE_BYTES)
"""Stands in a record for a wallet's signature, which the registry has noted."""


class Claim(NamedTuple):
    """An account and an amount of money."""

    account: str
    amount: int

    def pack(self) -> bytes:
        return bytes.fromhex(self.account[2:]) + self.amount.to_bytes(12)

    def header(self, kind: int) -> bytes:
        return self.pack() + bytes([kind])

    def __int__(self) -> int:
        return int.from_bytes(self.pack())

    @classmethod
    def of(cls, word: int) -> "Claim":
        return cls.unpack(word.to_bytes(32))

    @classmethod
    def unpack(cls, data: bytes) -> "Claim":
        return cls(to_address(data[:20]), int.from_bytes(data[20:32]))


def record_signature(signer: Signer, digest: bytes) -> bytes:
    """Return what ends a member's record. A wallet is asked for its signature when the record is handed in."""
    return NOTED if isinstance(signer, Wallet) else sign_digest(signer, digest)


def tag(kind: int, content: bytes = bytes(32)) -> bytes:
    return keccak(kind.to_bytes(32) + content)


def pack_unsigned(values: Ints, size: int) -> bytes:
    values = np.asarray(values, dtype=np.int64)
    _require_fit(values, 0, 2 ** (8 * size) - 1, size)
    return _low_bytes(values, size)


def unpack_unsigned(data: bytes, size: int) -> Ints:
    words = np.zeros((len(data) // size, 8), dtype=np.uint8)
    words[:, 8 - size :] = np.frombuffer(data, dtype=np.uint8).reshape(-1, size)
    return words.view(">u8").ravel().astype(np.int64)


def pack_signed(values: Ints, size: int = ENERGY_BYTES) -> bytes:
    """The minus sign goes in the lowest bit."""
    values = np.asarray(values, dtype=np.int64)
    largest = 2 ** (8 * size - 1) - 1
    _require_fit(values, -largest, largest, size)
    return _low_bytes(np.abs(values) << 1 | (values < 0), size)


def unpack_signed(data: bytes, size: int = ENERGY_BYTES) -> Ints:
    raw = unpack_unsigned(data, size)
    magnitude = (raw.view(np.uint64) >> np.uint64(1)).astype(np.int64)
    return np.where(raw & 1, -magnitude, magnitude)


def _require_fit(values: Ints, low: int, high: int, size: int) -> None:
    if len(values) and not low <= int(values.min()) <= int(values.max()) <= high:
        raise InputError(f"a number does not fit its field of {size} bytes")


def _low_bytes(values: Ints, size: int) -> bytes:
    return values.astype(">i8").view(np.uint8).reshape(-1, 8)[:, 8 - size :].tobytes()


class Reader:
    """Takes a batch apart from the front. It is true while bytes are left."""

    def __init__(self, data: bytes) -> None:
        self._data, self.offset = data, 0

    def __bool__(self) -> bool:
        return self.offset < len(self._data)

    def take(self, size: int) -> bytes:
        if self.offset + size > len(self._data):
            raise InputError("the record ends too early")
        self.offset += size
        return self._data[self.offset - size : self.offset]

    def header(self) -> tuple[Claim, int]:
        """Take the claim and the kind that most records start with."""
        data = self.take(33)
        return Claim.unpack(data), data[32]
