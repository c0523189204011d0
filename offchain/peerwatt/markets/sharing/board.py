"""The server's view of live flows. It holds each member's newest report, in memory alone."""

from contextlib import suppress

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from peerwatt.homes.pool import spread
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.readings import day_at
from peerwatt.model.errors import InputError
from peerwatt.model.units import PRICE_UNIT, Ints
from peerwatt.readers.prices.tariffs import prices_under

LIVE_ROUND = 2**32 - 1
"""What a request for live flows names in place of a round, so that its signature serves for nothing else."""
FEWEST = 3
"""Of fewer reports, the total would tell one member what another does."""
KEPT_SECONDS = 30


class Flows(BaseModel):
    model_config = ConfigDict(extra="forbid")

    surplus_w: int = Field(ge=-(10**9), le=10**9, description="without a battery that follows the community")
    can_give_w: int = Field(default=0, ge=0, le=10**9)
    can_take_w: int = Field(default=0, ge=0, le=10**9)


class Now(BaseModel):
    surplus_w: int | None = Field(
        default=None, description="the community's, before the batteries that follow it"
    )
    battery_w: int | None = Field(
        default=None, description="what this member's battery should give, or take if negative"
    )
    price: float | None = Field(
        default=None, description="what buyers pay per shared kWh, before batteries' pay"
    )


class Board:
    def __init__(self) -> None:
        self._reports: dict[str, tuple[float, Flows]] = {}
        self._prices: tuple[int, Ints | None] = (0, None)

    def exchange(self, member: str, flows: Flows | None, time: float) -> Now:
        self._reports = {
            account: report
            for account, report in self._reports.items()
            if account != member and time - report[0] <= KEPT_SECONDS
        } | ({member: (time, flows)} if flows else {})
        if len(self._reports) < FEWEST:
            return Now()
        surplus, give, take = np.array(
            [(each.surplus_w, each.can_give_w, each.can_take_w) for _, each in self._reports.values()], float
        ).T
        total = surplus.sum()
        own = spread(-total, surplus, give if total < 0 else take)[-1]
        return Now(surplus_w=round(total), battery_w=round(own) if flows else None)

    def price(self, agreement: Agreement) -> float | None:
        """Return None where the tariff does not cover today."""
        now = agreement.community.now
        if self._prices[0] != (day := day_at(now, agreement.step, agreement.zone)).start:
            self._prices = (day.start, None)
            with suppress(InputError):
                (retail,), (feed_in,) = prices_under(agreement.timetable.tariff, day, [""])
                self._prices = (day.start, agreement.options.prices(day, retail, feed_in).buy)
        buy = self._prices[1]
        return None if buy is None else int(buy[(now - day.start) // day.step]) / PRICE_UNIT
