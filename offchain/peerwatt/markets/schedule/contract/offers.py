"""A line as bytes, and as an offer to its member."""

from dataclasses import dataclass

from peerwatt.chain.community.packing import (
    ENERGY_BYTES,
    MONEY_BYTES,
    SIGNATURE_BYTES,
    Claim,
    Reader,
    pack_signed,
    unpack_signed,
)
from peerwatt.markets.schedule.maths.lines import Line, Rules
from peerwatt.model.errors import InputError

COVER_BYTES = 12


def pack_plan(line: Line) -> bytes:
    """Return the part of a line that scoring reads: all but its payments."""
    scored = b"" if line.forecast is None else pack_signed(line.forecast) + line.cover.to_bytes(COVER_BYTES)
    return pack_signed(line.quantities) + scored


def pack_line(line: Line) -> bytes:
    return pack_plan(line) + pack_signed(line.payments, MONEY_BYTES)


def take_line(batch: Reader, collateral: int, rules: Rules) -> Line:
    width = ENERGY_BYTES * rules.slots
    quantities = unpack_signed(batch.take(width))
    forecast = unpack_signed(batch.take(width)) if rules.scored else None
    cover = int.from_bytes(batch.take(COVER_BYTES)) if rules.scored else 0
    payments = unpack_signed(batch.take(MONEY_BYTES * rules.slots), MONEY_BYTES)
    return Line(quantities, payments, collateral, forecast, cover)


@dataclass(frozen=True, eq=False)
class Offer:
    """A line as it travels between the operator and its member; `signature` is empty on the way out."""

    member: str
    line: Line
    signature: bytes = b""

    @property
    def lock(self) -> Claim:
        return Claim(self.member, self.line.collateral)

    def pack(self) -> bytes:
        return self.lock.pack() + pack_line(self.line) + self.signature

    @classmethod
    def unpack(cls, data: bytes, rules: Rules, *, signed: bool) -> "Offer":
        reader = Reader(data)
        lock = Claim.unpack(reader.take(32))
        line = take_line(reader, lock.amount, rules)
        signature = reader.take(SIGNATURE_BYTES if signed else 0)
        if reader:
            raise InputError(f"the record is too long for a line over {rules.slots} slots")
        return cls(lock.account, line, signature)
