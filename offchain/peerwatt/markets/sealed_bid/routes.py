"""What the page for a phone shows of sealed-bid rounds."""

from typing import Annotated

from fastapi import APIRouter, Path, Request
from pydantic import BaseModel, Field

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import parse_address
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.views import Result, Round, result_view, round_view
from peerwatt.model.units import PRICE_UNIT, scaled
from peerwatt.oracle.reception import Counter

_CONTRACT = "SealedBidMarket"
_MOST_ROUNDS = 400
router = APIRouter(prefix="/sealed-bid", tags=["sealed bids"])
ROUTERS = [router]
PAGES = [(_CONTRACT, __package__)]


class OpenRound(BaseModel):
    round: Round
    retail: tuple[float | None, ...]
    feed_in: tuple[float | None, ...]
    public_key: str = Field(description="to which a bid is encrypted")


class OwnBid(BaseModel):
    round: Round
    result: Result


class OwnRounds(BaseModel):
    open: list[OpenRound] = Field(description="those that the member can bid in, the first to close first")
    bids: list[OwnBid] = Field(description=f"in the newest {_MOST_ROUNDS} rounds, newest first")


@router.get("/members/{member}")
def show_own_rounds(
    request: Request, member: Annotated[str, Path(pattern="^0x[0-9a-fA-F]{40}$")]
) -> OwnRounds:
    counter: Counter = request.app.state.window
    account, found = parse_address(member), OwnRounds(open=[], bids=[])
    with counter.fresh() as community:
        last_bid = community.now + counter.programme.timetable.relay_margin_seconds
        for number in community.round_ids(_CONTRACT)[::-1][:_MOST_ROUNDS]:
            record = community.round_as(SealedBidRecord, number)
            if account in record.bids or account in record.refusals:
                found.bids.append(OwnBid(round=round_view(record), result=result_view(record, account)))
            elif record.stage == Stage.BIDDING and last_bid < record.closes_at:
                grid = record.delivery.grid
                terms = OpenRound(
                    round=round_view(record),
                    retail=scaled(grid.retail, PRICE_UNIT),
                    feed_in=scaled(grid.feed_in, PRICE_UNIT),
                    public_key=f"0x{record.terms.public_key.hex()}",
                )
                found.open.insert(0, terms)
    return found
