"""What the grid asks and pays: flat, by time of use, or from a file."""

import re
from collections.abc import Sequence
from datetime import time
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from peerwatt.model.errors import InputError, suggest
from peerwatt.model.settings import File, Price, Settings
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import PRICE_UNIT, Ints, to_price

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def _minutes(clock: object) -> int:
    if isinstance(clock, time):
        return clock.hour * 60 + clock.minute
    found = re.fullmatch(r"(\d?\d):([0-5]\d)", str(clock))
    if not found or (minutes := int(found[1]) * 60 + int(found[2])) > 1_440:
        raise ValueError(f'{clock!r} is no time of day; write one such as "17:00"')
    return minutes


Clock = Annotated[int, BeforeValidator(_minutes)]


class Period(Settings):
    """Prices for the slots that start from `from` until before `to`, on the local clock; it may span midnight."""

    since: Clock = Field(0, alias="from")
    to: Clock = 1_440
    days: list[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]] = []
    months: list[Annotated[int, Field(ge=1, le=12)]] = []
    members: list[str] = []
    retail: Price | None = None
    feed_in: Price | None = None


class Tariff(Settings):
    table = "tariff"

    retail: Price = Field(0.144, description="what the grid asks per kWh")
    feed_in: Price = Field(0.058, description="what the grid pays per kWh")
    file: File | None = Field(
        None, description="a dynamic tariff: time, retail, feed_in and, if wanted, member"
    )
    spot_file: File | None = Field(
        None, description="day-ahead prices as downloaded, to which the markups are added"
    )
    spot_column: str | None = Field(None, description="its column or bidding zone, if it has several")
    spot_unit: Literal["EUR/MWh", "ct/kWh", "EUR/kWh"] | None = Field(
        None, description="its unit, if it names none; EUR stands for any currency"
    )
    retail_markup: Price = Field(0, description="what the grid asks per kWh above the spot price")
    feed_in_markup: Price = Field(0, description="what it pays per kWh above it; below zero for a fee")
    periods: list[Period] = []

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.file and self.spot_file:
            raise ValueError("file and spot_file both give the prices; keep one")
        if not self.spot_file and (self.retail_markup or self.feed_in_markup):
            raise ValueError("retail_markup and feed_in_markup are added to spot prices; give spot_file too")
        return self

    def with_periods(self, retail: Ints, feed_in: Ints, timeline: Timeline, members: Sequence[str]) -> None:
        """Write the periods' prices into arrays by member and slot. A later period wins over an earlier one."""
        times = [timeline.time(slot) for slot in range(timeline.count)] if self.periods else []
        minute, weekday, month = np.array(
            [(t.hour * 60 + t.minute, t.weekday(), t.month) for t in times] or [(0,) * 3]
        ).T
        for period in self.periods:
            after, before = minute >= period.since, minute < period.to
            slots = after & before if period.since < period.to else after | before
            slots &= np.isin(weekday, [_WEEKDAYS.index(day) for day in period.days or _WEEKDAYS])
            slots &= np.isin(month, period.months or range(1, 13))
            cells = np.ix_(
                np.array(rows_of(period.members, members, "tariff.periods.members")), np.flatnonzero(slots)
            )
            for prices, price in ((retail, period.retail), (feed_in, period.feed_in)):
                if price is not None:
                    prices[cells] = to_price(price)


def refuse_inverted(retail: Ints, feed_in: Ints) -> None:
    """Refuse prices by member and slot whose feed-in is above retail throughout."""
    if feed_in.size and (feed_in > retail).all():
        raise InputError(
            f"tariff: feed_in is {feed_in[0, 0] / PRICE_UNIT:g} and retail only "
            f"{retail[0, 0] / PRICE_UNIT:g}; the grid cannot pay more than it asks"
        )


def rows_of(chosen: Sequence[str], members: Sequence[str], key: str) -> list[int]:
    """Return the positions of the members that a key names. Naming none means all."""
    position = {member: row for row, member in enumerate(members)}
    for name in chosen:
        if name not in position:
            raise InputError(f"{key}: there is no member '{name}'; {suggest(name, members[:50])}")
    return [position[name] for name in chosen or members]
