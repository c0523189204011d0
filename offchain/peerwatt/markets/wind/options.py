"""The table `[wind]` of a timetable and of a scenario."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from peerwatt.chain.community.deployment import Address
from peerwatt.markets.wind.maths.book import ONE, Terms
from peerwatt.markets.wind.maths.scenarios import MAX_SCENARIOS
from peerwatt.model.errors import InputError
from peerwatt.model.settings import File, Price, Settings, Share
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import PRICE_UNIT, Ints, to_price, to_wh
from peerwatt.readers.prices.tariffs import read_slot_prices
from peerwatt.readers.times.zones import parse_zone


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


class WindOptions(WindRules):
    flags = {"--wind": "file", "--farm-kw": "farm_kw"}

    file: File | None = Field(None, description="the wind farm's forecasts, output and market prices")
    align: Literal["calendar", "exact", "start"] = Field(
        "calendar",
        description="pairs wind and meters: exact (same times), calendar (also from other years), start (first days)",
    )
    farm_kw: float = Field(100, ge=1, le=2e6, description="the wind farm's capacity, in kW")
    capacity_mw: float | None = Field(
        None,
        gt=0,
        description="the capacity that a file in MW is of, if it names none; by default the farm's",
    )
    prices: File | None = Field(None, description="day-ahead prices as downloaded, if the file has none")
    prices_column: str | None = Field(None, description="their column or bidding zone, if there are several")
    prices_unit: Literal["EUR/MWh", "ct/kWh", "EUR/kWh"] | None = Field(
        None, description="their unit, if they name none"
    )
    scenarios: int = Field(
        50, ge=1, le=MAX_SCENARIOS, description="outputs that the plan weighs in each slot"
    )
    scenarios_from: Literal["quantiles", "errors"] | None = Field(
        None, description="quantiles (the default if the file has p10 and p90) or errors (of the days played)"
    )
    solver: Literal["enumeration", "milp"] = Field(
        "enumeration", description="enumeration, or the slower milp"
    )
    wear: Price = Field(0.02, ge=0, description="what a battery's wear costs per kWh discharged")
    concession: Share = Field(
        0.5, description="how far homes move their limits from the safe price to the likely one"
    )
