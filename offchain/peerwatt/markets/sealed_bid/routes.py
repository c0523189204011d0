"""What the page for a phone shows of sealed-bid rounds."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Path, Request
from pydantic import BaseModel, Field

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import parse_address
from peerwatt.markets.sealed_bid.client import hidden_bounds
from peerwatt.markets.sealed_bid.contract.record import SealedBidRecord
from peerwatt.markets.sealed_bid.views import Result, Round, locks_of, result_view, round_view
from peerwatt.member.guard import leaves_no_time
from peerwatt.member.joins import Joins
from peerwatt.model.timeline import DAY
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, scaled
from peerwatt.oracle.reception import Counter

_CONTRACT = "SealedBidMarket"
_MOST_ROUNDS = 400
_Objection = Literal["bounds", "readings", "overlap"]
router = APIRouter(prefix="/sealed-bid", tags=["sealed bids"])
ROUTERS = [router]
PAGES = [(_CONTRACT, __package__)]


class OpenRound(BaseModel):
    round: Round
    retail: tuple[float | None, ...]
    feed_in: tuple[float | None, ...]
    public_key: str = Field(description="to which a bid is encrypted")
    encoded: str = Field(
        description="the terms as `abi.encode` gives them; a bid's signature names their hash"
    )
    ends: datetime = Field(description="the end of its last slot")
    locks: tuple[float, ...] = Field(description="what a bid locks: the first of these that covers it")
    objection: _Objection | None = Field(
        description="why to stay out: a payment rule that is not its mechanism's, no time for readings, "
        "or a bid in another round over the same time"
    )


class Stake(BaseModel):
    round: int
    joined: datetime = Field(description="the round's close, or now if that is earlier")
    amount: float = Field(description="the lock, or the loss once the round has ended")


class OwnBid(BaseModel):
    round: Round
    result: Result


class OwnRounds(BaseModel):
    open: list[OpenRound] = Field(description="those that the member can bid in, the first to close first")
    bids: list[OwnBid] = Field(description=f"in the newest {_MOST_ROUNDS} rounds, newest first")
    stakes: list[Stake] = Field(description="in the day-ahead rounds joined in the last 24 hours")


@router.get("/members/{member}")
def show_own_rounds(
    request: Request, member: Annotated[str, Path(pattern="^0x[0-9a-fA-F]{40}$")]
) -> OwnRounds:
    counter: Counter = request.app.state.window
    account, found = parse_address(member), OwnRounds(open=[], bids=[], stakes=[])
    with counter.fresh() as community:
        last_bid = community.now + counter.programme.timetable.relay_margin_seconds
        joins = Joins(community, account)
        for joined, time, stake in joins.since(community.now - DAY):
            found.stakes.append(
                Stake(round=joined.id, joined=datetime.fromtimestamp(time, UTC), amount=stake / MONEY_UNIT)
            )
        for number in community.round_ids(_CONTRACT)[::-1][:_MOST_ROUNDS]:
            record = community.round_as(SealedBidRecord, number)
            if account in record.bids or account in record.refusals:
                found.bids.append(OwnBid(round=round_view(record), result=result_view(record, account)))
            elif record.stage == Stage.BIDDING and last_bid < record.closes_at:
                grid, locks = record.delivery.grid, locks_of(record)
                terms = OpenRound(
                    round=round_view(record),
                    retail=scaled(grid.retail, PRICE_UNIT),
                    feed_in=scaled(grid.feed_in, PRICE_UNIT),
                    public_key=f"0x{record.terms.public_key.hex()}",
                    encoded=f"0x{record.market.abi.functions['open'].encode(record.terms.to_abi()).hex()}",
                    ends=datetime.fromtimestamp(record.timeline.end, UTC),
                    locks=scaled([step for step in locks.steps if step >= locks.standard], MONEY_UNIT),
                    objection=_objection(community, record, joins),
                )
                found.open.insert(0, terms)
    return found


def _objection(community: Community, record: SealedBidRecord, joins: Joins) -> _Objection | None:
    if hidden_bounds(record):
        return "bounds"
    if leaves_no_time(community, record):
        return "readings"
    return "overlap" if joins.overlapping(record) else None
