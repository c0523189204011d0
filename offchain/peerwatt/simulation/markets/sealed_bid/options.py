"""The table `[sealed_bid]` of a scenario."""

from pydantic import Field

from peerwatt.mechanisms.sealed_bid.rules import MAX_SLOTS
from peerwatt.oracle.markets.sealed_bid.opener import AuctionRules


class SealedBidOptions(AuctionRules):
    order_limit_kwh: float | None = Field(
        None, ge=0.001, description="the largest order; by default large enough for any in the data"
    )
    round_slots: int | None = Field(
        None, ge=1, le=MAX_SLOTS, description="slots per round; by default a day's"
    )
    relayed: bool = Field(False, description="the oracle sends the members' signed bids in batches")
