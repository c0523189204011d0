"""What an operator chooses for its auctions."""

from pydantic import Field

from peerwatt.chain.contract import Call
from peerwatt.chain.markets.sealed_bid.terms import Deadlines
from peerwatt.mechanisms.delivery import GridPrices
from peerwatt.mechanisms.sealed_bid.payments import mechanism_named
from peerwatt.mechanisms.sealed_bid.rules import MAX_DRAWS, Rules
from peerwatt.model.settings import Price, Settings
from peerwatt.model.units import to_price, to_wh
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.markets.sealed_bid.operator import open_call
from peerwatt.oracle.timetable import Opening

_HOME_CONNECTION_KW = 10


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
        description="the largest order, which sets the default lock; by default 10 kW for a slot",
    )

    def rules(self, mechanism: str, grid: GridPrices, default_limit_wh: int, seed: int) -> Rules:
        floor = int(grid.feed_in.min()) if self.floor is None else to_price(self.floor)
        ceiling = int(grid.retail.max()) if self.ceiling is None else to_price(self.ceiling)
        limit = to_wh(self.order_limit_kwh, "order_limit_kwh") if self.order_limit_kwh else default_limit_wh
        return Rules(
            mechanism, mechanism_named(mechanism).payment_rule, floor, ceiling, limit, self.draws, seed
        )


def open_auction(desk: Desk, opening: Opening, options: AuctionRules) -> Call:
    delivery = opening.delivery
    limit = _HOME_CONNECTION_KW * delivery.timeline.step * 1_000 // 3_600
    rules = options.rules(
        opening.mechanism, delivery.grid, limit, seed=int(desk.community.events.head.hash[-15:], 16)
    )
    return open_call(desk, delivery, Deadlines(*opening.deadlines), rules)
