"""Packs the operator's binding and clearing of a schedule round into calls."""

from collections.abc import Mapping, Sequence

from eth_hash.auto import keccak

from peerwatt.chain.community.packing import MONEY_BYTES, Claim, pack_signed
from peerwatt.chain.community.pile import batch_size
from peerwatt.chain.node.contract import Call
from peerwatt.markets.schedule.contract.offers import Offer, pack_line
from peerwatt.markets.schedule.contract.record import ScheduleRecord
from peerwatt.markets.schedule.maths.lines import Line
from peerwatt.markets.schedule.maths.settlement import clear_lines
from peerwatt.model.units import Ints


def bind_calls(record: ScheduleRecord, signed: Sequence[Offer]) -> list[Call]:
    """Return the batches that bind `signed` and end the stage."""
    size, calls = batch_size(30_000, 128), []
    for first in range(0, len(signed), size) or [0]:
        batch = b"".join(
            each.lock.pack() + keccak(pack_line(each.line)) + each.signature
            for each in signed[first : first + size]
        )
        calls.append(record.call("bind", first + size >= len(signed), batch))
    return calls


def clear_record(member: str, line: Line, fills: Ints, paid: Ints) -> bytes:
    lock = Claim(member, line.collateral)
    return lock.pack() + pack_signed(paid, MONEY_BYTES) + pack_signed(fills) + pack_line(line)


def clear_calls(record: ScheduleRecord, lines: Mapping[str, Line]) -> list[Call]:
    """Return the batches that clear all who are left. `lines` holds at least those of the bound members."""
    members = [lock.account for lock, _ in record.locks.entries]
    clearing = clear_lines([lines[member] for member in members], record.rules)
    records = {
        member: clear_record(member, lines[member], fills, paid)
        for member, fills, paid in zip(members, clearing.fills, clearing.paid, strict=True)
    }
    slots = record.rules.slots
    return [
        record.call("clear", below, b"".join(records[lock.account] for lock, _ in entries))
        for below, entries in record.pending.batches(batch_size(8_000 + 3_500 * slots, 44 + 28 * slots))
    ]
