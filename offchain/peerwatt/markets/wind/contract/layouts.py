"""Offers, plans and deviations as bytes: the twin of `WindOffers.sol` and `WindPlan.sol`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peerwatt.chain.community.packing import (
    ENERGY_BYTES,
    pack_signed,
    pack_unsigned,
    unpack_signed,
    unpack_unsigned,
)
from peerwatt.markets.wind.maths.book import Offers, Plan
from peerwatt.model.units import Ints

PRICE_BYTES = 5
KEY_BYTES = 8
OFFER_BYTES = 2 * (ENERGY_BYTES + PRICE_BYTES)


class _Field(NamedTuple):
    size: int
    signed: bool


_ENERGY, _SIGNED = _Field(ENERGY_BYTES, False), _Field(PRICE_BYTES, True)
_OFFER = (_ENERGY, _SIGNED, _ENERGY, _SIGNED)
_PLAN = (_ENERGY, _ENERGY, _SIGNED, _SIGNED)


def pack_offers(offers: Offers, row: int) -> bytes:
    return _pack(_OFFER, offers.up_wh[row], offers.up_limit[row], offers.down_wh[row], offers.down_limit[row])


def unpack_offers(rows: Sequence[bytes], slots: int) -> Offers:
    up_wh, up_limit, down_wh, down_limit = _unpack(_OFFER, b"".join(rows)).reshape(4, len(rows), slots)
    return Offers(up_wh=up_wh, up_limit=up_limit, down_wh=down_wh, down_limit=down_limit)


def pack_plan(forecast_wh: Ints, plan: Plan) -> bytes:
    return _pack(_PLAN, forecast_wh, plan.quantity_wh, plan.sell_price, plan.buy_price)


def unpack_plan(data: bytes, day_ahead_price: Ints) -> tuple[Ints, Plan]:
    """Return the forecast and the plan."""
    forecast, quantity, sell, buy = _unpack(_PLAN, data)
    return forecast, Plan(
        day_ahead_price=day_ahead_price, quantity_wh=quantity, sell_price=sell, buy_price=buy
    )


def unpack_deviations(data: bytes) -> Ints:
    """Return three rows: output less quantity, the prosumers' price and the balancing price."""
    return _unpack((_SIGNED,) * 3, data)


def _pack(fields: Sequence[_Field], *columns: Ints) -> bytes:
    parts = [
        np.frombuffer((pack_signed if signed else pack_unsigned)(column, size), np.uint8).reshape(-1, size)
        for (size, signed), column in zip(fields, columns, strict=True)
    ]
    return np.hstack(parts).tobytes()


def _unpack(fields: Sequence[_Field], data: bytes) -> Ints:
    ends = np.cumsum([field.size for field in fields])
    slots = np.frombuffer(data, np.uint8).reshape(-1, ends[-1])
    return np.array(
        [
            (unpack_signed if signed else unpack_unsigned)(slots[:, end - size : end].tobytes(), size)
            for (size, signed), end in zip(fields, ends.tolist(), strict=True)
        ]
    )
