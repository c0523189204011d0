"""The table `[sharing]` of a scenario and of a timetable."""

from collections.abc import Callable, Sequence
from datetime import date
from itertools import groupby
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from peerwatt.markets.sharing.contract.terms import MAX_DAY_SLOTS, MAX_GROUPS
from peerwatt.markets.sharing.maths.rule import WHOLE, Places, Prices
from peerwatt.model.errors import InputError
from peerwatt.model.settings import File, Price, Settings
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import PRICE_UNIT, Bools, Ints, to_price
from peerwatt.simulation.source import Meters

Day = Annotated[date, Field(strict=False)]
RowsOf = Callable[[Sequence[str], str], list[int | None]]
"""Finds the rows of the members that a key names; None for one that takes no part."""


def _mid_or_number(price: Any) -> Any:
    if isinstance(price, str) and price != "mid":
        raise ValueError(f'{price[:20]!r} is no price; give a number, or "mid"')
    return None if price == "mid" else price


class SharingOptions(Settings):
    table = "sharing"
    flags = {"--share": "enabled"}

    enabled: bool = Field(False, description="after a day-ahead market, share what its trades left over")
    key: Literal["dynamic", "static", "priority"] = Field(
        "dynamic", description="dynamic, static or priority"
    )
    price: Annotated[Price | None, BeforeValidator(_mid_or_number)] = Field(
        None, description='per shared kWh; by default "mid", half way between retail and feed-in'
    )
    buy_price: Price | None = Field(None, description="for buyers alone; the community keeps the margin")
    sell_price: Price | None = Field(None, description="for sellers alone")
    fee: Price = Field(0, ge=0, description="what buyers pay the network on top, per shared kWh")
    sit_out: bool = Field(True, description="a member sits out a slot whose price is worse than its tariff")
    period: Literal["month", "week", "day"] = Field("month", description="what is billed at once")
    percentages: dict[str, Annotated[float, Field(ge=0, le=100)]] = Field(
        {}, description="static key: each buyer's part of the surplus; by default equal"
    )
    groups: list[list[str]] = Field(
        [], max_length=MAX_GROUPS - 1, description="priority key: lists of members, served before all others"
    )
    first_day: dict[str, Day] = Field({}, description="by member; by default that of its first reading")
    last_day: dict[str, Day] = Field({}, description="by member; by default that of its last reading")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, key in (("percentages", "static"), ("groups", "priority")):
            if getattr(self, name) and self.key != key:
                raise ValueError(f'{name} needs key = "{key}"')
        if (total := sum(self.percentages.values())) > 100 + 1e-9:
            raise ValueError(f"percentages sum to {total:g}; keep them to 100")
        named = [name for group in self.groups for name in group]
        for name in (name for name in named if named.count(name) > 1):
            raise ValueError(f"groups names '{name}' twice; put it in one")
        for name in (name for name, day in self.last_day.items() if day < self.first_day.get(name, day)):
            raise ValueError(f"the last_day of '{name}' is before its first_day")
        return self

    @property
    def against_batteries(self) -> str:
        """Why batteries that follow the community cannot be paid under these rules, if so."""
        if self.key == "static":
            return 'batteries that follow the community get too little of its surplus under key = "static"; change it'
        if len(self.groups) + 1 == MAX_GROUPS:
            return f"batteries' accounts need a group of their own; keep groups to {MAX_GROUPS - 2}"
        return ""

    def prices(self, timeline: Timeline, retail: Ints, feed_in: Ints) -> Prices:
        """Given the community's tariff by slot."""
        both = (retail + feed_in) // 2 if self.price is None else np.full_like(retail, to_price(self.price))
        buy, sell = (
            both if own is None else np.full_like(both, to_price(own))
            for own in (self.buy_price, self.sell_price)
        )
        for slot in np.flatnonzero(buy < sell)[:1].tolist():
            raise InputError(
                f"sharing: at {timeline.label(slot)} buyers would pay {buy[slot] / PRICE_UNIT:g} and sellers get "
                f"{sell[slot] / PRICE_UNIT:g}; raise buy_price, or lower sell_price"
            )
        return Prices(buy + to_price(self.fee), sell, np.ones(len(buy), bool), to_price(self.fee))

    def places(self, count: int, rows_of: RowsOf, claimants: Sequence[int] | None = None) -> Places:
        """`claimants` are the rows of batteries' accounts, in a community that pays such."""
        if (claims := claimants is not None) and self.against_batteries:
            raise InputError(f"sharing: {self.against_batteries}")
        group, portion = np.full(count, len(self.groups)), None
        for number, names in enumerate(self.groups):
            group[[row for row in rows_of(names, "sharing.groups") if row is not None]] = number
        if self.key == "static":
            portion = np.full(count, 0 if self.percentages else WHOLE // max(count, 1))
            rows = rows_of(list(self.percentages), "sharing.percentages")
            for row, percentage in zip(rows, self.percentages.values(), strict=True):
                if row is not None:
                    portion[row] = round(percentage * WHOLE) // 100
        group[list(claimants or ())] = len(self.groups) + 1
        return Places(len(self.groups) + 1 + claims, group, portion, claims)

    def present(self, count: int, rows_of: RowsOf, days: Sequence[date]) -> Bools:
        """Return who takes part on which of these days."""
        present, dates = np.ones((count, len(days)), bool), np.array(days)
        for key, inside in (("first_day", np.greater_equal), ("last_day", np.less_equal)):
            given = getattr(self, key)
            for row, day in zip(rows_of(list(given), f"sharing.{key}"), given.values(), strict=True):
                if row is not None:
                    present[row] &= inside(dates, day)
        return present

    def period_of(self, day: date) -> tuple[int, ...]:
        """Return what the days of one billing period have in common."""
        parts = {"month": (day.year, day.month), "week": day.isocalendar()[:2], "day": (day.toordinal(),)}
        return parts[self.period]

    def periods(self, timeline: Timeline) -> list[slice]:
        if DAY // timeline.step >= MAX_DAY_SLOTS:
            raise InputError(
                f"sharing needs slots of 5 minutes or more, not {timeline.step // 60}; set slot_minutes"
            )
        grouped = groupby(timeline.days(), lambda day: self.period_of(timeline.time(day.start).date()))
        return [slice(days[0].start, days[-1].stop) for days in (list(days) for _, days in grouped)]


class PlayedSharing(SharingOptions):
    """With what the report prices as an extension."""

    more_battery_kwh: float = Field(10, gt=0, le=1e6, description="the report's one more battery")
    more_battery_cost: float = Field(5_000, gt=0, le=1e15, description="what that costs, installed")
    more_solar_kw: float = Field(5, gt=0, le=1e6, description="the report's further panels, at their peak")
    more_solar_cost: float = Field(7_000, gt=0, le=1e15, description="what those cost, installed")


class LiveSharing(SharingOptions):
    window_hours: float = Field(
        168, ge=0.001, le=168, description="for members to object in, before money moves"
    )
    wait_hours: float = Field(
        120, ge=0, le=2_400, description="after a period, until readings count as missing"
    )
    paid_by: Literal["vault", "bank"] = Field(
        "vault", description="vault; or bank, where the chain only records the amounts"
    )
    guarantee: float = Field(
        0, ge=0, le=1e12, description="the most that the operator advances for late payers, and so can lose"
    )
    max_kw: float = Field(1_000, gt=0, le=1e6, description="readings above this are refused")
    battery_accounts: list[str] = Field(
        [], description="the accounts through which batteries' owners are paid"
    )
    max_claim: float = Field(10, gt=0, le=1e6, description="the most that one of them may claim for a day")
    since: Day | None = Field(
        None, description="the first day to bill; by default, the period of the first mandate"
    )
    repost: list[int] = Field([], description="rounds that were vetoed or lost a dispute, to post again")
    meter_key: File | None = Field(
        None, description="one metering key, which signs the grid operator's files"
    )
    meters: Meters = Meters.read({})

    @model_validator(mode="after")
    def _can_pay_batteries(self) -> Self:
        if self.battery_accounts and self.against_batteries:
            raise ValueError(self.against_batteries)
        return self

    @property
    def window(self) -> int:
        return round(self.window_hours * 3_600)
