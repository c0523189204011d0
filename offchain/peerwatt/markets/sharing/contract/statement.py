"""What stays off the chain unless it is disputed, and the hashes that bind the operator to it."""

from typing import Annotated, Any, Literal

import numpy as np
from eth_hash.auto import keccak
from pydantic import BaseModel, ConfigDict, Field

from peerwatt.chain.community.packing import ENERGY_BYTES, SIGNATURE_BYTES, pack_signed, unpack_signed
from peerwatt.chain.node.contract import Contract, words
from peerwatt.chain.node.keys import Key, sign_digest, signer_of
from peerwatt.markets.sharing.maths.rule import BUY_PRICE, BUY_SHARE, SELL_PRICE, SELL_SHARE, SURPLUS, WHOLE
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Ints

_Salt = Annotated[bytes, Field(min_length=32, max_length=32)]
_Price = Annotated[int, Field(ge=-(2**47), lt=2**47)]
_Share = Annotated[int, Field(ge=0, lt=2**32)]


class Document(BaseModel):
    """Bytes are written in hexadecimal. Numbers keep to their fields in the contract."""

    model_config = ConfigDict(ser_json_bytes="hex", val_json_bytes="hex")


class DayRates(Document):
    """Per slot: the buy price, the sell price, the buy share, the sell share and the surplus."""

    salt: _Salt
    rates: list[tuple[_Price, _Price, _Share, _Share, Annotated[int, Field(ge=0, lt=2**40)]]]

    @property
    def table(self) -> Ints:
        return np.array(self.rates, np.int64).reshape(-1, SURPLUS + 1)

    def commitment(self) -> bytes:
        return keccak(words(self.salt, 64, len(self.rates)) + _words(self.table))

    def are_sound(self, slots: int) -> bool:
        table = self.table
        in_order = (table[:, SELL_PRICE] <= table[:, BUY_PRICE]).all()
        return bool(len(table) == slots and in_order and (table[:, [BUY_SHARE, SELL_SHARE]] <= WHOLE).all())


class Statement(Document):
    """`days` holds each day's readings followed by the meter's signature; nothing where the operator has none."""

    salt: _Salt
    group: int = Field(ge=0, lt=2**8)
    portion: _Share
    amounts: list[Annotated[int, Field(ge=-(2**95), lt=2**95)]]
    days: list[bytes] = []

    def to_abi(self) -> tuple[Any, ...]:
        return self.salt, self.group, self.portion, self.amounts

    def commitment(self) -> bytes:
        return keccak(words(32, self.salt, self.group, self.portion, 128, len(self.amounts), *self.amounts))


class Papers(Document):
    """Statements by member, and the rates behind them by their position in the period's terms."""

    version: Literal[1] = 1
    statements: dict[str, Statement]
    rates: dict[int, DayRates]


def sign_day(market: Contract, meter: Key, member: str, day: Timeline, wh: Ints) -> bytes:
    return pack_signed(wh) + sign_digest(meter, _day_digest(market, member, day, wh))


def readings_of(signed: bytes) -> Ints:
    return unpack_signed(signed[:-SIGNATURE_BYTES])


def is_signed(market: Contract, meter: str, member: str, day: Timeline, signed: bytes) -> bool:
    if len(signed) != ENERGY_BYTES * day.count + SIGNATURE_BYTES:
        return False
    return (
        signer_of(_day_digest(market, member, day, readings_of(signed)), signed[-SIGNATURE_BYTES:]) == meter
    )


def held_digest(market: Contract, member: str, day: Timeline) -> bytes:
    """Return what the operator signs to admit that it holds a day's readings."""
    return market.digest("Held(address member,uint40 start,uint16 slotSeconds)", member, day.start, day.step)


def request_digest(market: Contract, round_id: int, account: str, deadline: int) -> bytes:
    """Return what a member or the auditor signs for papers, or with round 0 to hand in days. No contract reads it."""
    return market.digest(
        "Request(uint32 round,address account,uint256 deadline)", round_id, account, deadline
    )


def _day_digest(market: Contract, member: str, day: Timeline, wh: Ints) -> bytes:
    struct = "Day(address member,uint40 start,uint16 slotSeconds,int32[] readings)"
    return market.digest(struct, member, day.start, day.step, keccak(_words(wh)))


def _words(values: Ints) -> bytes:
    """As `words`, for many at once."""
    encoded = np.empty((values.size, 4), ">i8")
    encoded[:, :3], encoded[:, 3] = (values >> 63).reshape(-1, 1), values.ravel()
    return encoded.tobytes()
