"""Offers and results in kWh and currency, as a member's script sees them."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.schedule.contract.record import ScheduleRecord
from peerwatt.markets.schedule.maths.lines import Line
from peerwatt.markets.schedule.maths.penalty import ONE
from peerwatt.member.risks import Risks
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, Ints, scaled


@dataclass(frozen=True)
class OfferedLine:
    """What a signature would bind the member to.

    Attributes:
        slots: Each slot's start.
        kwh: Per slot, the most that it sells, or buys if negative.
        prices: Per slot, the worst price; None where it does not trade.
        forecast_kwh: Per slot, the net energy that it is scored against; None in a round without scores.
        collateral: What is locked, and so the most that the round can cost.
        network_charge: The most that it pays the network per kWh sold.
        retail, feed_in: Per slot, the grid's prices, at which gaps and penalties are settled.
        readings_by: Readings that come later count as missing.
    """

    mechanism: str
    slots: tuple[datetime, ...]
    closes: datetime
    kwh: tuple[float, ...]
    prices: tuple[float | None, ...]
    forecast_kwh: tuple[float, ...] | None
    collateral: float
    network_charge: float
    retail: tuple[float, ...] = ()
    feed_in: tuple[float, ...] = ()
    readings_by: datetime | None = None


@dataclass(frozen=True)
class LineResult:
    """A member's part in a round.

    Attributes:
        stage: `bidding`, `clearing`, `delivering`, `settled` or `void`.
        kwh, prices: Per slot, what it sold, or bought if negative, after any cuts.
        total: By how much its money changed in all; None until the round has ended.
        network_charge, surcharge: What it paid the network, and the grid for its penalty. Both are in `total`.
        demerit: The day's, in a scored round that has been settled.
        problem: Why it takes no part, if so.
    """

    stage: str
    kwh: tuple[float, ...]
    prices: tuple[float | None, ...]
    total: float | None
    network_charge: float
    surcharge: float
    demerit: float | None
    problem: str | None


def offer_view(record: ScheduleRecord, line: Line) -> OfferedLine:
    return OfferedLine(
        mechanism=record.mechanism,
        slots=record.timeline.times(),
        closes=datetime.fromtimestamp(record.closes_at, UTC),
        kwh=scaled(line.quantities, WH_PER_KWH),
        prices=_prices(line.quantities, line.payments),
        forecast_kwh=None if line.forecast is None else scaled(line.forecast, WH_PER_KWH),
        collateral=line.collateral / MONEY_UNIT,
        network_charge=record.rules.grid.max_charge / PRICE_UNIT,
        retail=scaled(record.rules.grid.retail, PRICE_UNIT),
        feed_in=scaled(record.rules.grid.feed_in, PRICE_UNIT),
        readings_by=datetime.fromtimestamp(record.delivery.readings_by, UTC),
    )


def _risks(record: ScheduleRecord) -> Risks:
    grid = record.rules.grid
    return Risks(readings_by=record.delivery.readings_by, max_charge=grid.max_charge, grid=grid)


RISKS = [(ScheduleRecord, _risks)]


def result_view(record: ScheduleRecord, member: str) -> LineResult:
    fills = paid = np.zeros(record.rules.slots, dtype=np.int64)
    if record.stage in (Stage.DELIVERING, Stage.SETTLED) and member in record.lines:
        fills, paid = record.fills_of(member), record.payments[member]
    settled = record.stage == Stage.SETTLED
    metering = record.meterings.get(member) if settled else None
    assessment = record.assessments.get(member) if settled else None
    if member in record.refusals:
        problem: str | None = str(record.refusals[member])
    elif record.stage == Stage.BIDDING or member in record.locked():
        problem = None
    else:
        problem = "the round binds no line of this account"
    return LineResult(
        stage=record.stage.name.lower(),
        kwh=scaled(fills, WH_PER_KWH),
        prices=_prices(fills, paid),
        total=record.gains().get(member, 0) / MONEY_UNIT if record.finished else None,
        network_charge=metering.charge / MONEY_UNIT if metering else 0.0,
        surcharge=assessment.surcharge / MONEY_UNIT if assessment else 0.0,
        demerit=assessment.demerit / ONE if assessment else None,
        problem=problem,
    )


def _prices(energies: Ints, money: Ints) -> tuple[float | None, ...]:
    trades = zip(energies.tolist(), money.tolist(), strict=True)
    return tuple(paid / wh / PRICE_UNIT if wh else None for wh, paid in trades)
