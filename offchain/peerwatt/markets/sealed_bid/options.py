"""The table `[sealed_bid]` of a timetable and of a scenario."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from peerwatt.markets.sealed_bid.maths.payments import mechanism_named
from peerwatt.markets.sealed_bid.maths.rules import MAX_DRAWS, Bounds, Rules
from peerwatt.model.delivery import GridPrices
from peerwatt.model.settings import Price, Settings
from peerwatt.model.timeline import MAX_SLOTS
from peerwatt.model.units import to_money, to_price, to_wh


class AuctionRules(Settings):
    table = "sealed_bid"

    draws: int = Field(256, ge=1, le=MAX_DRAWS, description="samples behind each AGV expectation")
    floor: Price | None = Field(
        None, description="the lowest bid; by default the round's lowest feed-in tariff"
    )
    ceiling: Price | None = Field(
        None, description="the highest bid; by default the round's highest retail price"
    )
    order_limit_kwh: float | None = Field(
        None,
        ge=0.001,
        description="the largest order; by default 10 kW for a slot",
    )

    max_subsidy: float | None = Field(
        None,
        ge=0,
        le=1e15,
        description="under vcg, for a round; by default the gain of one largest order a slot",
    )
    revision: Literal[1, 2] = Field(
        2, description="of agv and vcg; clients before revision 2 can audit only 1"
    )

    def rules(self, mechanism: str, grid: GridPrices, default_limit_wh: int, seed: int) -> Rules:
        floor = int(grid.feed_in.min()) if self.floor is None else to_price(self.floor)
        ceiling = int(grid.retail.max()) if self.ceiling is None else to_price(self.ceiling)
        limit = to_wh(self.order_limit_kwh, "order_limit_kwh") if self.order_limit_kwh else default_limit_wh
        named = mechanism_named(mechanism)
        rules = Rules(mechanism, named.bounds, floor, ceiling, limit, self.draws, seed)
        if not named.in_band or self.revision == 1:
            return rules
        low, high = rules.band(grid)
        most = limit * sum((high - low).tolist()) if self.max_subsidy is None else to_money(self.max_subsidy)
        return replace(rules, revision=2, max_subsidy=most * (named.bounds == Bounds.SUBSIDISED))


class SealedBidOptions(AuctionRules):
    order_limit_kwh: float | None = Field(
        None, ge=0.001, description="the largest order; by default large enough for any in the data"
    )
    round_slots: int | None = Field(
        None, ge=1, le=MAX_SLOTS, description="slots per round; by default a day's"
    )
    relayed: bool = Field(False, description="the oracle sends the members' signed bids in batches")
