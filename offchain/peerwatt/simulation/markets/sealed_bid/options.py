"""The table `[sealed_bid]` of a scenario."""

from pydantic import Field

from peerwatt.mechanisms.sealed_bid.rules import MAX_DRAWS, MAX_SLOTS
from peerwatt.model.settings import Price, Settings


class SealedBidOptions(Settings):
    table = "sealed_bid"

    draws: int = Field(256, ge=1, le=MAX_DRAWS, description="samples behind each AGV expectation")
    floor: Price | None = Field(
        None, description="the lowest bid; by default the round's lowest feed-in tariff"
    )
    ceiling: Price | None = Field(
        None, description="the highest bid; by default the round's highest retail price"
    )
    order_limit_kwh: float | None = Field(
        None, ge=0.001, description="the largest order; by default large enough for any in the data"
    )
    round_slots: int | None = Field(
        None, ge=1, le=MAX_SLOTS, description="slots per round; by default a day's"
    )
    relayed: bool = Field(False, description="the oracle sends the members' signed bids in batches")
