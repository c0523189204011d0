"""Rounds, orders and results in kWh and currency, as a prosumer's script sees them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.member.slots import position
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, Ints, scaled, to_price, to_wh


@dataclass(frozen=True)
class Round:
    """`slots` holds each slot's start. `collateral` is what a bid locks unless it states an amount."""

    id: int
    mechanism: str
    slots: tuple[datetime, ...]
    closes: datetime
    floor: float
    ceiling: float
    order_limit_kwh: float
    collateral: float


@dataclass(frozen=True, kw_only=True)
class Order:
    """Sell at `price` or more, or buy at `price` or less. `slot` is a position in the round, or a start time."""

    side: str
    kwh: float
    price: float
    slot: int | datetime = 0


@dataclass(frozen=True)
class Receipt:
    """Proof of a bid: the transaction that placed it, or the operator's signature that it will relay it."""

    round: int
    commitment: str
    transaction: str | None
    signature: str | None


@dataclass(frozen=True)
class Result:
    """A member's part in a round.

    Attributes:
        stage: `bidding`, `clearing`, `delivering`, `settled` or `void`.
        kwh: Per slot, what it sold, or bought if negative.
        prices: Per slot, the clearing price; None where nothing traded.
        payment: What the auction pays it, or costs it if negative.
        total: By how much its money changed in all, after meters and bonds; None until the round has ended.
        problem: Why its bid took no part, if so.
    """

    stage: str
    kwh: tuple[float, ...]
    prices: tuple[float | None, ...]
    payment: float
    total: float | None
    problem: str | None


def default_collateral(record: SealedBidRecord) -> int:
    return max(record.deployment.bond, record.terms.rules.blind_collateral(record.delivery.grid))


def round_view(record: SealedBidRecord) -> Round:
    rules, timeline = record.terms.rules, record.timeline
    return Round(
        id=record.id,
        mechanism=record.mechanism,
        slots=timeline.times(),
        closes=datetime.fromtimestamp(record.closes_at, UTC),
        floor=rules.floor / PRICE_UNIT,
        ceiling=rules.ceiling / PRICE_UNIT,
        order_limit_kwh=rules.order_limit / WH_PER_KWH,
        collateral=default_collateral(record) / MONEY_UNIT,
    )


def result_view(record: SealedBidRecord, member: str) -> Result:
    cleared = record.cleared.get(member) if record.stage in (Stage.DELIVERING, Stage.SETTLED) else None
    if member in record.refusals:
        problem: str | None = str(record.refusals[member])
    elif member in record.forfeits:
        problem = "the bid was never opened"
    else:
        problem = None if member in record.bids else "there is no bid of this account in the round"
    prices = record.slot_prices() if cleared else [None] * record.timeline.count
    return Result(
        stage=record.stage.name.lower(),
        kwh=scaled(cleared.fills, WH_PER_KWH) if cleared else (0.0,) * record.timeline.count,
        prices=scaled(prices, PRICE_UNIT),
        payment=cleared.payment / MONEY_UNIT if cleared else 0.0,
        total=record.gains().get(member, 0) / MONEY_UNIT if record.finished else None,
        problem=problem,
    )


def order_arrays(record: SealedBidRecord, orders: Iterable[Order]) -> tuple[Ints, Ints]:
    """Return quantities and prices by slot, refusing what the contract would."""
    rules, view = record.terms.rules, round_view(record)
    quantity, price = np.zeros((2, len(view.slots)), dtype=np.int64)
    for order in orders:
        slot = position(record, order.slot)
        where = f"slot {slot} of round {view.id}"
        wh = to_wh(order.kwh, f"the quantity for {where}")
        limit = to_price(order.price, f"the price for {where}")
        if order.side not in ("buy", "sell"):
            raise InputError(f"the side for {where} is {order.side!r}; give 'buy' or 'sell'")
        if not 0 < wh <= rules.order_limit:
            raise InputError(
                f"the quantity for {where} is {order.kwh:g}; give 0.001 to {view.order_limit_kwh:g} kWh"
            )
        if not rules.floor <= limit <= rules.ceiling:
            raise InputError(
                f"the price for {where} is {order.price:g}; give {view.floor:g} to {view.ceiling:g}"
            )
        if quantity[slot]:
            raise InputError(f"there are two orders for {where}; a member has one per slot")
        quantity[slot], price[slot] = wh if order.side == "sell" else -wh, limit
    if not quantity.any():
        raise InputError("a bid needs at least one order")
    return quantity, price


def orders_of(slots: Iterable[int | datetime], quantity: Ints, price: Ints) -> list[Order]:
    """The reverse of `order_arrays`."""
    return [
        Order(side="sell" if wh > 0 else "buy", kwh=abs(wh) / WH_PER_KWH, price=limit / PRICE_UNIT, slot=slot)
        for slot, wh, limit in zip(slots, quantity.tolist(), price.tolist(), strict=True)
        if wh
    ]
