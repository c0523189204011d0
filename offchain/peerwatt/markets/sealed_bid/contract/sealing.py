"""A bid's opening, its commitment and its encryption (HPKE, RFC 9180)."""

from dataclasses import dataclass

import numpy as np
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from eth_hash.auto import keccak

from peerwatt.chain.community.packing import (
    ENERGY_BYTES,
    SIGNATURE_BYTES,
    Claim,
    Reader,
    pack_signed,
    pack_unsigned,
    unpack_signed,
    unpack_unsigned,
)
from peerwatt.chain.node.contract import Contract, words
from peerwatt.model.errors import InputError
from peerwatt.model.units import Ints

SALT_BYTES = 16
ORDER_BYTES = 9
_HPKE_OVERHEAD = 48
_SUITE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)


def pack_orders(quantity: Ints, price: Ints, floor: int) -> bytes:
    above_floor = np.where(quantity == 0, 0, price - floor)
    fields = (pack_signed(quantity), pack_unsigned(above_floor, ORDER_BYTES - ENERGY_BYTES))
    return np.hstack([np.frombuffer(each, np.uint8).reshape(len(quantity), -1) for each in fields]).tobytes()


def unpack_orders(orders: bytes, floor: int) -> tuple[Ints, Ints]:
    """Return quantities and prices."""
    rows = np.frombuffer(orders, np.uint8).reshape(-1, ORDER_BYTES)
    above_floor = unpack_unsigned(rows[:, ENERGY_BYTES:].tobytes(), ORDER_BYTES - ENERGY_BYTES)
    return unpack_signed(rows[:, :ENERGY_BYTES].tobytes()), floor + above_floor


def public_key_of(private_key: bytes) -> bytes:
    return X25519PrivateKey.from_private_bytes(private_key).public_key().public_bytes_raw()


@dataclass(frozen=True)
class Bidder:
    """One member in one round of one market on one chain. Hash and ciphertext hold for nothing else."""

    market: Contract
    round_id: int
    member: str

    def commitment(self, opening: bytes) -> bytes:
        """An opening is the salt followed by the orders."""
        return keccak(self._context() + words(opening[:SALT_BYTES]) + keccak(opening[SALT_BYTES:]))

    def encrypt(self, opening: bytes, public_key: bytes) -> bytes:
        try:
            return _SUITE.encrypt(opening, X25519PublicKey.from_public_bytes(public_key), self._info())
        except ValueError:
            raise InputError(f"round {self.round_id} has an unusable key; bid without encryption") from None

    def decrypt(self, ciphertext: bytes, commitment: bytes, private_key: X25519PrivateKey) -> bytes | None:
        """Return the opening, or None if the ciphertext is unreadable or holds another bid."""
        try:
            opening = _SUITE.decrypt(ciphertext, private_key, self._info())
        except (InvalidTag, ValueError):
            return None
        return opening if self.commitment(opening) == commitment else None

    def _info(self) -> bytes:
        # RFC 9180 recommends at most 64 bytes, and some libraries take no more.
        return keccak(self._context())

    def _context(self) -> bytes:
        return words(self.market.node.chain_id, self.market.address, self.round_id, self.member)


@dataclass(frozen=True)
class SealedBid:
    lock: Claim
    commitment: bytes
    ciphertext: bytes

    def digest(self, market: Contract, round_id: int, terms_hash: bytes | None = None) -> bytes:
        """Return what the member signs to have the bid relayed. Contracts of version 1 take none with the terms."""
        named, terms = ("bytes32 terms,", [terms_hash]) if terms_hash and market.version > 1 else ("", [])
        struct = f"Bid(uint32 round,{named}uint256 collateral,bytes32 commitment,bytes ciphertext)"
        return market.digest(
            struct, round_id, *terms, self.lock.amount, self.commitment, keccak(self.ciphertext)
        )

    def pack(self, signature: bytes) -> bytes:
        """Return the record that `relay` takes."""
        return self.lock.header(bool(self.ciphertext)) + self.commitment + self.ciphertext + signature

    @classmethod
    def unpack(cls, record: bytes, slots: int) -> tuple["SealedBid", bytes]:
        """Return the bid and its signature."""
        reader = Reader(record)
        bid, signature = cls.take(reader, slots)
        if reader:
            raise InputError(f"the record is too long for a bid over {slots} slots")
        return bid, signature

    @classmethod
    def take(cls, batch: Reader, slots: int) -> tuple["SealedBid", bytes]:
        """As `unpack`, for the next record of a batch."""
        lock, encrypted = batch.header()
        bid = cls(lock, batch.take(32), batch.take(ciphertext_bytes(slots) if encrypted else 0))
        return bid, batch.take(SIGNATURE_BYTES)


def ciphertext_bytes(slots: int) -> int:
    return _HPKE_OVERHEAD + SALT_BYTES + ORDER_BYTES * slots
