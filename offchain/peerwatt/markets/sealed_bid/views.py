"""Rounds, orders and results in kWh and currency, as a prosumer's script sees them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.maths.locks import Locks
from peerwatt.member.risks import Risks
from peerwatt.member.slots import position
from peerwatt.model.delivery import gaps
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, Ints, scaled, to_price, to_wh


@dataclass(frozen=True)
class Round:
    """An auction's terms.

    Attributes:
        slots: Each slot's start.
        collateral: What a bid of up to 40 kWh locks, unless it states an amount. A larger one may lock a doubling.
        retail, feed_in: Per slot, the grid's prices, at which a gap between trade and meter is settled.
        network_charge: The most that a member pays the network per kWh that it sells.
        payment_rule: What the contract holds payments to: `uniform`, `subsidised`, `order-bounded`, or
            `lock-bounded`, under which the operator can take the whole lock.
        readings_by: Readings that come later count as missing.
    """

    id: int
    mechanism: str
    slots: tuple[datetime, ...]
    closes: datetime
    floor: float
    ceiling: float
    order_limit_kwh: float
    collateral: float
    retail: tuple[float, ...] = ()
    feed_in: tuple[float, ...] = ()
    network_charge: float = 0
    payment_rule: str | None = None
    readings_by: datetime | None = None


@dataclass(frozen=True, kw_only=True)
class Order:
    """Sell at `price` or more, or buy at `price` or less. `slot` is a position in the round, or a start time."""

    side: str
    kwh: float
    price: float
    slot: int | datetime = 0


@dataclass(frozen=True)
class Receipt:
    """Proof of a bid: the transaction that placed it, or the operator's signature that it will relay it.

    `collateral` is what the bid locks.
    """

    round: int
    commitment: str
    transaction: str | None
    signature: str | None
    collateral: float = 0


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
        paid_prices: Per slot, what it gets or pays for a kWh. It differs from the clearing price by the mechanism's
            correction, which makes it pay to bid one's true price. None where it traded nothing.
        corrections: Per slot, that correction in money; under AGV a slot without a trade can have one too.
        saving: Against buying from and selling to the grid alone; None until the round is settled.
        missed_kwh: What it traded, and its meter did not bear out. Missing readings count as nothing delivered.
        missed_cost: What that cost it: the retail price less the feed-in tariff for each such kWh, and for a buyer
            without readings the whole retail price.
    """

    stage: str
    kwh: tuple[float, ...]
    prices: tuple[float | None, ...]
    payment: float
    total: float | None
    problem: str | None
    paid_prices: tuple[float | None, ...] = ()
    corrections: tuple[float, ...] = ()
    saving: float | None = None
    missed_kwh: float = 0
    missed_cost: float = 0


def locks_of(record: SealedBidRecord) -> Locks:
    return Locks(record.terms.rules, record.delivery.grid, record.deployment.bond)


def _risks(record: SealedBidRecord) -> Risks:
    rules, grid = record.terms.rules, record.delivery.grid
    return Risks(
        readings_by=record.delivery.readings_by,
        max_charge=grid.max_charge,
        grid=grid,
        band=(rules.floor, rules.ceiling),
        payment_rule=rules.bounds.name.lower().replace("_", "-"),
    )


RISKS = [(SealedBidRecord, _risks)]


def round_view(record: SealedBidRecord) -> Round:
    rules, timeline, grid = record.terms.rules, record.timeline, record.delivery.grid
    return Round(
        id=record.id,
        mechanism=record.mechanism,
        slots=timeline.times(),
        closes=datetime.fromtimestamp(record.closes_at, UTC),
        floor=rules.floor / PRICE_UNIT,
        ceiling=rules.ceiling / PRICE_UNIT,
        order_limit_kwh=rules.order_limit / WH_PER_KWH,
        collateral=locks_of(record).standard / MONEY_UNIT,
        retail=scaled(grid.retail, PRICE_UNIT),
        feed_in=scaled(grid.feed_in, PRICE_UNIT),
        network_charge=grid.max_charge / PRICE_UNIT,
        payment_rule=_risks(record).payment_rule,
        readings_by=datetime.fromtimestamp(record.delivery.readings_by, UTC),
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
    result = Result(
        stage=record.stage.name.lower(),
        kwh=scaled(cleared.fills, WH_PER_KWH) if cleared else (0.0,) * record.timeline.count,
        prices=scaled(prices, PRICE_UNIT),
        payment=cleared.payment / MONEY_UNIT if cleared else 0.0,
        total=record.gains().get(member, 0) / MONEY_UNIT if record.finished else None,
        problem=problem,
    )
    return _explained(result, record, member) if cleared else result


def _explained(result: Result, record: SealedBidRecord, member: str) -> Result:
    cleared, metering, grid = record.cleared[member], record.meterings.get(member), record.delivery.grid
    fills = cleared.fills
    paid = zip(record.prices, cleared.adjustments.tolist(), fills.tolist(), strict=True)
    result = replace(
        result,
        paid_prices=scaled(
            [round(price + more / wh) if wh else None for price, more, wh in paid], PRICE_UNIT
        ),
        corrections=scaled(cleared.adjustments, MONEY_UNIT),
    )
    if record.stage != Stage.SETTLED:
        return result
    missed = fills if not metering or metering.readings is None else gaps(fills, metering.readings)
    own_prices = np.where(fills > 0, grid.feed_in, grid.retail).astype(object)
    alone, missed_alone = (int((wh * own_prices).sum()) for wh in (fills - missed, missed))
    return replace(
        result,
        saving=(record.gains().get(member, 0) - alone) / MONEY_UNIT,
        missed_kwh=int(np.abs(missed).sum()) / WH_PER_KWH,
        missed_cost=(-(metering.from_grid if metering else 0) - missed_alone) / MONEY_UNIT,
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
