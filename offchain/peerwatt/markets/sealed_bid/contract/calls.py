"""Packs the operator's passes over a sealed-bid round into calls."""

from collections.abc import Mapping, Sequence

import numpy as np

from peerwatt.chain.community.packing import MONEY_BYTES, Claim, pack_signed
from peerwatt.chain.community.pile import batch_size
from peerwatt.chain.node.contract import Call
from peerwatt.markets.sealed_bid.contract.record import (
    GRID_SHORT,
    NETWORK_SHORT,
    OPENED,
    SEALED,
    SELF_OPENED,
    SealedBidRecord,
)
from peerwatt.markets.sealed_bid.contract.sealing import (
    ORDER_BYTES,
    SALT_BYTES,
    ciphertext_bytes,
    unpack_orders,
)
from peerwatt.markets.sealed_bid.maths.backing import stakes
from peerwatt.markets.sealed_bid.maths.clearing import Clearing


def relay_calls(record: SealedBidRecord, signed_bids: Sequence[bytes]) -> list[Call]:
    length = 129 + ciphertext_bytes(record.timeline.count)
    size = batch_size(30_000 + 30 * length, length)
    return [
        record.market.call("relay", record.id, b"".join(signed_bids[first : first + size]), step="commit")
        for first in range(0, len(signed_bids), size)
    ]


def reveal_record(record: SealedBidRecord, lock: Claim, opening: bytes | None) -> bytes:
    if opening is None:
        return lock.header(SEALED) + record.bids[lock.account].commitment
    return lock.header(OPENED) + opening


def reveal_calls(
    record: SealedBidRecord, private_key: bytes, openings: Mapping[str, bytes | None]
) -> list[Call]:
    slots, calls = record.timeline.count, []
    size = batch_size(12_000 + 1_000 * slots, 65 + SALT_BYTES + ORDER_BYTES * slots)
    for below, entries in record.pending.batches(size):
        batch = b"".join(reveal_record(record, lock, openings[lock.account]) for lock, _ in entries)
        calls.append(record.call("reveal", private_key, below, batch))
    return calls


def _clear_record(record: SealedBidRecord, lock: Claim, clearing: Clearing, row: int | None) -> bytes:
    member, commitment = lock.account, record.bids[lock.account].commitment
    kind, proof = (SELF_OPENED, commitment) if member in record.left_sealed else (OPENED, b"")
    if row is None:
        if not _is_unbacked(record, member):
            return lock.header(SEALED) + commitment
        return lock.header(kind + _short_backer(record, member, clearing)) + proof
    result = pack_signed(clearing.fills[row]) + pack_signed(clearing.adjustments[row], MONEY_BYTES)
    return lock.header(kind) + proof + result


def _is_unbacked(record: SealedBidRecord, member: str) -> bool:
    """For a member with no row in the clearing."""
    return bool(record.shortage) and member in record.orders


def _short_backer(record: SealedBidRecord, member: str, clearing: Clearing) -> int:
    assert record.shortage
    volumes = np.maximum(clearing.fills, 0).sum(axis=0) + np.abs(unpack_orders(record.orders[member], 0)[0])
    return GRID_SHORT if stakes(volumes, record.delivery.grid)[0] > record.shortage[0] else NETWORK_SHORT


def clear_call(
    record: SealedBidRecord, clearing: Clearing, below: bytes, rows: Sequence[tuple[Claim, int | None]]
) -> Call:
    """`rows` gives each lock its member's row in `clearing`, or None for a bid that is unopened or unbacked."""
    batch = b"".join(_clear_record(record, lock, clearing, row) for lock, row in rows)
    orders = b"".join(
        record.orders[lock.account]
        for lock, row in rows
        if row is not None or _is_unbacked(record, lock.account)
    )
    claimed = (clearing.prices.tolist(), clearing.fallback_bits)
    return record.call("clear", *claimed, below, batch, orders)


def clear_calls(record: SealedBidRecord, members: Sequence[str], clearing: Clearing) -> list[Call]:
    slots, rows = record.timeline.count, {member: row for row, member in enumerate(members)}
    return [
        clear_call(record, clearing, below, [(lock, rows.get(lock.account)) for lock, _ in entries])
        for below, entries in record.pending.batches(batch_size(8_000 + 1_800 * slots, 65 + 21 * slots))
    ]
