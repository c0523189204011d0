"""Seals bids, and keeps their openings."""

import secrets
from pathlib import Path

from peerwatt.chain.community.packing import Claim, record_signature
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import Signer
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.contract.sealing import SALT_BYTES, SealedBid, pack_orders
from peerwatt.markets.sealed_bid.views import locks_of
from peerwatt.model import stored
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT, Ints


def seal(
    record: SealedBidRecord,
    member: str,
    quantity: Ints,
    price: Ints,
    *,
    collateral: int | None = None,
    encrypt: bool = True,
) -> tuple[SealedBid, bytes]:
    """Return the bid and its opening."""
    rules = record.terms.rules
    if collateral is None:
        collateral = locks_of(record).for_bid(quantity, price)
    elif collateral < (
        needed := max(rules.collateral(quantity, price, record.delivery.grid), record.deployment.bond)
    ):
        raise InputError(
            f"the collateral is {collateral / MONEY_UNIT:g}; this bid needs {needed / MONEY_UNIT:.9g}"
        )
    opening = secrets.token_bytes(SALT_BYTES) + pack_orders(quantity, price, rules.floor)
    bidder = record.bidder(member)
    ciphertext = bidder.encrypt(opening, record.terms.public_key) if encrypt else b""
    return SealedBid(Claim(member, collateral), bidder.commitment(opening), ciphertext), opening


def commit_call(record: SealedBidRecord, bid: SealedBid, gas: int | None = None) -> Call:
    sealed = (bid.lock.amount, bid.commitment, bid.ciphertext)
    if record.market.version == 1:
        return record.market.call("commit", record.id, *sealed, gas=gas)
    return record.market.call("commitUnder", record.id, record.terms_hash, *sealed, step="commit", gas=gas)


def signed_for_relay(record: SealedBidRecord, bid: SealedBid, key: Signer) -> bytes:
    return bid.pack(record_signature(key, bid.digest(record.market, record.id, record.terms_hash)))


def self_reveal_call(record: SealedBidRecord, bid: SealedBid, opening: bytes) -> Call:
    salt, orders = opening[:SALT_BYTES], opening[SALT_BYTES:]
    return record.call("selfReveal", *bid.lock, salt, orders, step="reveal")


def save_opening(folder: Path, bid: SealedBid, opening: bytes) -> None:
    stored.save(_opening_file(folder, bid), "opening", 1, {"opening": opening.hex()}, private=True)


def load_opening(folder: Path, bid: SealedBid) -> bytes:
    return bytes.fromhex(stored.load(_opening_file(folder, bid), "opening", 1)["opening"])


def _opening_file(folder: Path, bid: SealedBid) -> Path:
    # Named by the commitment, so that a second try at a bid can never overwrite the one that counts.
    return folder / "openings" / f"{bid.commitment.hex()}.json"
