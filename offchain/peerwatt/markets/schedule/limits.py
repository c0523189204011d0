"""What a member is willing to sign, and why a line is not that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeAlias

import numpy as np

from peerwatt.markets.schedule.maths.lines import Line, Rules, needed_collateral
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import (
    MAX_MONEY,
    MONEY_UNIT,
    PRICE_UNIT,
    WH_PER_KWH,
    Floats,
    Ints,
    to_money,
    to_price,
    to_wh,
)

PerSlot: TypeAlias = float | Sequence[float] | Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Limits:
    """In kWh and currency. Give one number for all slots, or one for each.

    Attributes:
        start, slot_minutes: The slots that these limits are for. A round over other slots is declined.
        sell_kwh, buy_kwh: The most to sell and to buy in a slot.
        retail, feed_in: The grid's prices. The round must price gaps and penalties at just these.
        collateral: The most to lock, and so the most that the round can cost.
        min_sell_price, max_buy_price: By default the grid's prices.
        network_charge: The most to pay the network per kWh sold.
        readings_minutes: The least time that the round must leave, after delivery, to hand in readings.
        forecast_kwh: The net energy that the member expects to feed in. Without it no scored line is signed.
    """

    start: datetime
    slot_minutes: float = 60
    sell_kwh: PerSlot
    buy_kwh: PerSlot
    retail: PerSlot
    feed_in: PerSlot
    collateral: float
    min_sell_price: PerSlot | None = None
    max_buy_price: PerSlot | None = None
    network_charge: float = 0
    readings_minutes: float = 15
    forecast_kwh: PerSlot | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.start, datetime) or self.start.tzinfo is None:
            raise InputError(f"start is {self.start}; give a datetime with a time zone")

    def objection(self, line: Line, rules: Rules, slots: Timeline, readings_by: int) -> str | None:
        """Return the first reason not to sign `line`, or None."""
        return (
            self._to_times(slots, readings_by)
            or self._to_terms(rules)
            or self._to_trades(line, rules)
            or self._to_stakes(line, rules)
        )

    def _to_times(self, slots: Timeline, readings_by: int) -> str | None:
        if slots.start != self.start.timestamp():
            return f"delivery begins at {slots.label(0)}, not at start"
        if slots.step != round(60 * self.slot_minutes):
            return f"a slot lasts {slots.step / 60:g} minutes, not slot_minutes"
        if not (left := (readings_by - slots.end) / 60) >= self.readings_minutes:
            return f"readings are due {left:g} minutes after delivery, sooner than readings_minutes"
        return None

    def _to_terms(self, rules: Rules) -> str | None:
        for name, asked in (("retail", rules.grid.retail), ("feed_in", rules.grid.feed_in)):
            for slot, own in enumerate(self._by_slot(name, to_price, rules.slots)):
                if asked[slot] != own:
                    return f"slot {slot} has {name} at {asked[slot] / PRICE_UNIT:g}, not {own / PRICE_UNIT:g}"
        if rules.grid.max_charge > to_price(self.network_charge, "network_charge"):
            return (
                f"the network may charge {rules.grid.max_charge / PRICE_UNIT:g} per kWh, above network_charge"
            )
        return None

    def _to_trades(self, line: Line, rules: Rules) -> str | None:
        trades = list(zip(line.quantities.tolist(), line.payments.tolist(), strict=True))
        for sign, verb, bound, tariff in (
            (1, "sell", "min_sell_price", "feed_in"),
            (-1, "buy", "max_buy_price", "retail"),
        ):
            bound = tariff if getattr(self, bound) is None else bound
            most = self._by_slot(f"{verb}_kwh", to_wh, rules.slots)
            worst = self._by_slot(bound, to_price, rules.slots)
            for slot, (wh, money) in enumerate(trades):
                if wh * sign > max(most[slot], 0):
                    return f"slot {slot} {verb}s {abs(wh) / WH_PER_KWH:g} kWh, above {verb}_kwh"
                if wh * sign > 0 and money < wh * worst[slot]:
                    return f"slot {slot} {verb}s at {money / wh / PRICE_UNIT:g} per kWh, beyond {bound}"
        return None

    def _to_stakes(self, line: Line, rules: Rules) -> str | None:
        if line.forecast is not None:
            if self.forecast_kwh is None:
                return "the round is scored, and the limits have no forecast_kwh"
            if line.forecast.tolist() != self._by_slot("forecast_kwh", to_wh, rules.slots):
                return "the line would be scored on another forecast than forecast_kwh"
        if line.collateral > to_money(self.collateral, "collateral"):
            return f"the line locks {line.collateral / MONEY_UNIT:.9g}, above collateral"
        if line.collateral < needed_collateral(line, rules.grid):
            return "the line locks too little to be cleared"
        return None

    def _by_slot(self, name: str, convert: Callable[[float, str], int], slots: int) -> list[int]:
        try:
            values = np.asarray(getattr(self, name), dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a number, or a list of numbers") from None
        if values.shape not in ((), (slots,)):
            raise InputError(
                f"{name} has {values.size} values; give one, or one for each of the {slots} slots"
            )
        convert(float(values.flat[np.abs(values).argmax()]), name)  # refuses the largest, if any is unfit
        whole = np.rint(values * convert(1, name)).astype(np.int64)
        return whole.tolist() if whole.ndim else [int(whole)] * slots


_ANY_COLLATERAL = MAX_MONEY // MONEY_UNIT // 2


def member_limits(
    timeline: Timeline, grid: GridPrices, planned: Ints, min_sell_price: Ints, max_buy_price: Ints
) -> list[Limits]:
    """Each trades no more than it plans to feed in or draw. It accepts the round's charge, and never lacks money."""
    rows = zip(planned / WH_PER_KWH, min_sell_price / PRICE_UNIT, max_buy_price / PRICE_UNIT, strict=True)
    return [
        Limits(
            start=timeline.time(0),
            slot_minutes=timeline.step / 60,
            sell_kwh=np.maximum(kwh, 0),
            buy_kwh=np.maximum(-kwh, 0),
            retail=grid.retail / PRICE_UNIT,
            feed_in=grid.feed_in / PRICE_UNIT,
            collateral=_ANY_COLLATERAL,
            min_sell_price=floor,
            max_buy_price=ceiling,
            network_charge=grid.max_charge / PRICE_UNIT,
            forecast_kwh=kwh,
        )
        for kwh, floor, ceiling in rows
    ]
