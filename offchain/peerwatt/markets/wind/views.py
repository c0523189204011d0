"""Wind rounds, reserves and results in kWh and currency, as a member's script sees them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from peerwatt.markets.wind.contract.record import WindRecord
from peerwatt.markets.wind.maths.book import ONE, Offers, Plan
from peerwatt.member.risks import Risks
from peerwatt.member.slots import position
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, scaled, to_price, to_wh


@dataclass(frozen=True)
class WindRound:
    """`slots` holds each slot's start. Offers are taken until `closes`, and then the plan until `plan_by`.

    `network_charge` is the most that a member pays the network per kWh that it sells. Readings after
    `readings_by` count as missing. The producer's imbalance is settled from `price_floor` to `price_cap`.
    """

    id: int
    producer: str
    producer_reputation: float
    slots: tuple[datetime, ...]
    closes: datetime
    plan_by: datetime
    capacity_kwh: float
    day_ahead_prices: tuple[float, ...]
    penalty: float
    network_charge: float
    readings_by: datetime | None = None
    price_floor: float | None = None
    price_cap: float | None = None


@dataclass(frozen=True, kw_only=True)
class Reserve:
    """Up: supply up to `kwh` at `price` or more. Down: absorb up to `kwh` at `price` or less.

    `slot` is a position in the round, or a start time.
    """

    side: str
    kwh: float
    price: float
    slot: int | datetime = 0


@dataclass(frozen=True)
class WindPlan:
    """Per slot: the day-ahead quantity, what prosumers pay for a surplus, and what they get in a shortage."""

    quantity_kwh: tuple[float, ...]
    sell_prices: tuple[float, ...]
    buy_prices: tuple[float, ...]


@dataclass(frozen=True)
class WindResult:
    """A member's part in a round.

    Attributes:
        stage: `bidding`, `clearing`, `delivering`, `settled` or `void`.
        plan: The producer's, once it is posted.
        kwh: Per slot, what the member was called to supply, or to absorb if negative.
        prices: Per slot, the price between producer and prosumers; None where nobody was called.
        network_charge: What it paid the network, or got if negative.
        total: By how much its money changed in all; None until the round has ended.
    """

    stage: str
    plan: WindPlan | None
    kwh: tuple[float, ...]
    prices: tuple[float | None, ...]
    network_charge: float
    total: float | None


def round_view(record: WindRecord) -> WindRound:
    terms, timeline = record.terms, record.timeline
    return WindRound(
        id=record.id,
        producer=terms.producer,
        producer_reputation=terms.reputation / ONE,
        slots=timeline.times(),
        closes=datetime.fromtimestamp(record.closes_at, UTC),
        plan_by=datetime.fromtimestamp(terms.deadlines.plan_by, UTC),
        capacity_kwh=terms.rules.capacity_wh / WH_PER_KWH,
        day_ahead_prices=scaled(terms.day_ahead_price, PRICE_UNIT),
        penalty=terms.rules.penalty_price / PRICE_UNIT,
        network_charge=terms.rules.max_charge / PRICE_UNIT,
        readings_by=datetime.fromtimestamp(terms.deadlines.readings_by, UTC),
        price_floor=terms.rules.price_floor / PRICE_UNIT,
        price_cap=terms.rules.price_cap / PRICE_UNIT,
    )


def _risks(record: WindRecord) -> Risks:
    rules, by = record.terms.rules, record.terms.deadlines
    return Risks(readings_by=by.readings_by, max_charge=rules.max_charge, penalty=rules.penalty_price)


RISKS = [(WindRecord, _risks)]


def plan_view(plan: Plan) -> WindPlan:
    prices = (scaled(each, PRICE_UNIT) for each in (plan.sell_price, plan.buy_price))
    return WindPlan(scaled(plan.quantity_wh, WH_PER_KWH), *prices)


def result_view(record: WindRecord, member: str) -> WindResult:
    return WindResult(
        stage=record.stage.name.lower(),
        plan=plan_view(record.posting.plan) if record.posting else None,
        kwh=scaled(record.traded().get(member, np.zeros(record.timeline.count, np.int64)), WH_PER_KWH),
        prices=scaled(record.slot_prices(), PRICE_UNIT),
        network_charge=record.charges.get(member, 0) / MONEY_UNIT,
        total=record.gains().get(member, 0) / MONEY_UNIT if record.finished else None,
    )


def offers_from(record: WindRecord, reserves: Iterable[Reserve]) -> Offers:
    """Return one prosumer's row of offers."""
    wh, limit = np.zeros((2, 2, 1, record.timeline.count), dtype=np.int64)
    for reserve in reserves:
        slot = position(record, reserve.slot)
        where = f"slot {slot} of round {record.id}"
        if reserve.side not in ("up", "down"):
            raise InputError(f"the side for {where} is {reserve.side!r}; give 'up' or 'down'")
        place = (int(reserve.side == "down"), 0, slot)
        if wh[place]:
            raise InputError(
                f"there are two {reserve.side} reserves for {where}; a member has one on each side"
            )
        wh[place] = to_wh(reserve.kwh, f"the reserve for {where}")
        limit[place] = to_price(reserve.price, f"the price for {where}")
        if wh[place] <= 0:
            raise InputError(f"the reserve for {where} is {reserve.kwh:g}; give at least 0.001 kWh")
    return Offers(up_wh=wh[0], up_limit=limit[0], down_wh=wh[1], down_limit=limit[1])
