"""What an operator chooses for its wind rounds, and the market prices that it feeds them."""

from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator

from peerwatt.chain.contract import Call
from peerwatt.chain.deployment import Address
from peerwatt.chain.markets.wind.record import WindRecord
from peerwatt.chain.markets.wind.terms import Deadlines
from peerwatt.chain.rounds import Stage
from peerwatt.mechanisms.wind.book import ONE, Terms
from peerwatt.meters.tariffs import read_slot_prices
from peerwatt.meters.wind import DAY_AHEAD, IMBALANCE
from peerwatt.meters.zones import parse_zone
from peerwatt.model.errors import InputError
from peerwatt.model.settings import File, Price, Settings
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import PRICE_UNIT, Ints, to_price, to_wh
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.markets.wind.operator import keep_imbalance_prices, open_call
from peerwatt.oracle.timetable import Opening


class WindRules(Settings):
    table = "wind"

    farm_kw: float = Field(ge=1, le=2e6, description="the wind farm's capacity, in kW")
    timezone: str | None = Field(None, description="the file's clock, if its times have no offset")
    price_floor: Price = Field(-0.5, description="the lowest day-ahead or balancing price")
    price_cap: Price = Field(4.0, description="the highest one")
    surcharge: float = Field(
        0.5, ge=0, le=10, description="how much wider the balancing spread is at no reputation"
    )
    penalty: Price = Field(0.05, ge=0, description="what a home pays per kWh that it fails to deliver")

    @model_validator(mode="after")
    def _has_a_range_of_prices(self) -> Self:
        if self.price_floor > self.price_cap:
            raise ValueError("price_floor is above price_cap; lower it")
        return self

    def terms(self, timeline: Timeline, day_ahead_price: Ints) -> Terms:
        """Return the terms for these slots, whose prices must lie within them."""
        floor, cap = to_price(self.price_floor), to_price(self.price_cap)
        if (outside := (day_ahead_price < floor) | (day_ahead_price > cap)).any():
            slot = int(outside.argmax())
            raise InputError(
                f"the day-ahead price at {timeline.label(slot)} is {day_ahead_price[slot] / PRICE_UNIT:g}, outside "
                f"{self.price_floor:g} to {self.price_cap:g} per kWh; if it is per MWh, add (EUR/MWh) to the "
                "column's name, or else set wind.price_floor and wind.price_cap"
            )
        return Terms(
            capacity_wh=to_wh(self.farm_kw * timeline.step / 3_600, "the farm's kWh in one slot"),
            price_floor=floor,
            price_cap=cap,
            penalty_price=to_price(self.penalty),
            surcharge=round(self.surcharge * ONE),
        )


class LiveWind(WindRules):
    producer: Address = Field(description="the wind farm's account")
    prices: File = Field(
        description="time, day_ahead_price and imbalance_price, added to as they become known"
    )

    def prices_for(self, names: tuple[str, ...], timeline: Timeline) -> Ints:
        return read_slot_prices(
            self.prices, names, replace(timeline, zone=parse_zone(self.timezone or "UTC"))
        )


def open_wind_round(desk: Desk, opening: Opening, options: LiveWind) -> Call:
    """The producer has two stages to plan in, and the operator the third to rank."""
    delivery, (offer_by, _, plan_by, _) = opening.delivery, opening.deadlines
    timeline = delivery.timeline
    if timeline.start <= plan_by:
        raise InputError(
            "a wind plan is fixed before delivery, so past days cannot be rehearsed; use `peerwatt run`"
        )
    prices = options.prices_for(DAY_AHEAD, timeline)
    deadlines = Deadlines(offer_by, plan_by, delivery.readings_by, delivery.settle_by)
    return open_call(desk, options.producer, options.terms(timeline, prices), timeline, deadlines, prices)


def supply_imbalance_prices(desk: Desk, record: WindRecord, options: LiveWind) -> None:
    if record.stage == Stage.DELIVERING and not record.report and desk.community.now >= record.timeline.end:
        keep_imbalance_prices(desk, record, options.prices_for(IMBALANCE, record.timeline))
