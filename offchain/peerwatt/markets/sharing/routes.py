"""The routes of a sharing community. The signature is the only authority, and only its signer sees a statement."""

import logging
import time
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request
from pydantic import BaseModel, ConfigDict, Field

from peerwatt.chain.community.deployment import Address
from peerwatt.chain.node.keys import parse_address
from peerwatt.chain.node.wallets import SIGNATURE_HEX
from peerwatt.markets.sharing import reception
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.board import LIVE_ROUND, Board, Flows, Now
from peerwatt.markets.sharing.contract.challenge import SignedChallenge
from peerwatt.markets.sharing.contract.mandates import CONTRACT, Mandate, mandates_of, sharing_market
from peerwatt.markets.sharing.contract.record import SharingRecord
from peerwatt.markets.sharing.contract.statement import Papers
from peerwatt.markets.sharing.contract.terms import MAX_DAYS
from peerwatt.markets.sharing.options import LiveSharing
from peerwatt.markets.sharing.outlook import fallback_of
from peerwatt.member.fallback import Fallback
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import MAX_SLOTS, Timeline
from peerwatt.oracle.reception import Counter

_Hex = Annotated[str, Field(pattern="^([0-9a-fA-F]{2})+$", max_length=4_096)]
_Signature = Annotated[str, Field(pattern=f"^{SIGNATURE_HEX}$")]
_Time = Annotated[int, Field(ge=0, lt=2**37)]
_Price = Annotated[int, Field(ge=-(2**47), lt=2**47)]
router = APIRouter(prefix="/sharing", tags=["sharing"])
for_agents = APIRouter(tags=["sharing"])
ROUTERS = [router, for_agents]
PAGES = [(CONTRACT, __package__)]


class SharingTerms(BaseModel):
    timezone: str
    slot_minutes: int
    period: str
    window_hours: float
    key: str
    paid_by: str
    fees: float = Field(
        description="per kWh, where the prices are fixed: the fee, the margin and batteries' pay"
    )
    retail: float | None = Field(description="the community's, if its timetable states one")
    feed_in: float | None
    unbilled_from: int = Field(description="the first second that no period covers yet")
    next_period: int = Field(description="when the period after the running one begins")


class SignedMandate(BaseModel):
    """In the contract's units, as docs/sharing-protocol.md has them."""

    model_config = ConfigDict(extra="forbid")

    member: Address
    cap: int = Field(ge=0, lt=2**64)
    cap_days: int = Field(ge=0, lt=2**8)
    window: int = Field(ge=0, lt=2**24)
    since: _Time
    until: _Time
    max_buy_price: _Price
    min_sell_price: _Price
    max_fees: int = Field(ge=0, lt=2**48)
    meter: Address
    auditor: Address
    signature: _Signature


class SignedRequest(BaseModel):
    account: Address
    deadline: _Time
    signature: _Signature


class SignedDays(SignedRequest):
    days: dict[_Time, _Hex] = Field(
        max_length=MAX_DAYS, description="by start: the readings and their signature"
    )


class DayAnswers(BaseModel):
    receipts: dict[int, str]
    refused: dict[int, str]


class PapersRequest(SignedRequest):
    offset: int | None = Field(
        None, ge=0, le=10**9, description="for the auditor: everyone's, from this entry on"
    )


class LiveRequest(SignedRequest):
    flows: Flows | None = Field(None, description="only from a member who agrees to show them")


async def _board(request: Request) -> Board:
    if not hasattr(request.app.state, "board"):
        request.app.state.board = Board()
    return request.app.state.board


async def _counter(request: Request) -> Counter:
    return request.app.state.window


_TheCounter = Annotated[Counter, Depends(_counter)]


def _agreement(counter: Counter) -> Agreement:
    options = counter.programme.running.get(CONTRACT)
    if not isinstance(options, LiveSharing):
        raise HTTPException(404, "this server's timetable does not share energy")
    return Agreement(counter.desk.community, counter.programme.timetable, options, counter.desk.names())


@router.get("")
def show_sharing(counter: _TheCounter) -> SharingTerms:
    agreement = _agreement(counter)
    options = agreement.options
    buy, sell = (options.price if own is None else own for own in (options.buy_price, options.sell_price))
    fees = round(options.fee + (0 if buy is None or sell is None else buy - sell), 6)
    with counter.fresh() as community:
        tariff = agreement.timetable.tariff
        derived = {
            "fees": max(fees, round(tariff.retail - tariff.feed_in, 6)) if options.battery_accounts else fees,
            "retail": tariff.retail if "retail" in tariff.model_fields_set else None,
            "feed_in": tariff.feed_in if "feed_in" in tariff.model_fields_set else None,
            "unbilled_from": max(agreement.first_second, sharing_market(community).read("postedUntil")),
            "next_period": agreement.period_at(community.now).end,
        }
    return SharingTerms.model_validate(dict(agreement.timetable) | dict(options) | derived)


@router.post("/mandates", status_code=202)
def hand_in_mandate(counter: _TheCounter, body: SignedMandate) -> dict[str, str]:
    """Have the oracle relay a mandate or its revocation."""
    _agreement(counter)
    mandate = Mandate(**body.model_dump(exclude={"member", "signature"}))
    with counter.fresh():
        reception.take_mandate(counter.desk, body.member, mandate, bytes.fromhex(body.signature))
    return {"member": body.member}


@router.post("/challenges", status_code=202)
def hand_in_challenge(counter: _TheCounter, body: SignedChallenge) -> dict[str, str]:
    """Have the oracle relay a demand or an objection. Look on the chain whether it did."""
    _agreement(counter)
    with counter.fresh():
        reception.take_challenge(counter.desk, body)
    return {"member": body.member}


@router.get("/members/{member}/rounds/{round_id}")
def show_own_papers(
    counter: _TheCounter,
    member: Annotated[str, Path(pattern="^0x[0-9a-fA-F]{40}$")],
    round_id: Annotated[int, Path(ge=1, lt=2**32)],
) -> Papers:
    """A member's statement and rates, for its sign-in."""
    with counter.fresh() as community:
        record = community.round_as(SharingRecord, round_id)
        return reception.papers_for(counter.desk, record, parse_address(member), offset=None)


@for_agents.get("/members/{member}/fallback")
def show_fallback(
    counter: _TheCounter,
    member: Annotated[str, Path(pattern="^0x[0-9a-fA-F]{40}$")],
    start: Annotated[int, Query(ge=0, lt=2**37)],
    slots: Annotated[int, Query(ge=1, le=MAX_SLOTS)],
) -> Fallback:
    """What a kWh that the member does not trade a day ahead would cost and earn it, for its sign-in."""
    if CONTRACT not in counter.programme.running:
        return Fallback()
    agreement, account = _agreement(counter), parse_address(member)
    with counter.fresh():
        try:
            timeline = Timeline(start, agreement.step, slots, agreement.zone)
            prices = fallback_of(counter.desk.inbox, agreement, account, timeline)
        except InputError as error:
            # Its words can name other members.
            logging.getLogger("peerwatt").warning("an agent got no shares: %s", error)
            raise InputError("the operator's timetable or files have a fault, which its log names") from None
    return Fallback(cost=prices[0].tolist(), earning=prices[1].tolist()) if prices else Fallback()


@router.post("/days")
def hand_in_days(counter: _TheCounter, body: SignedDays) -> DayAnswers:
    """Give the oracle a meter's signed days. With a receipt, a member can prove that it did."""
    days = {start: bytes.fromhex(signed) for start, signed in body.days.items()}
    with counter.fresh():
        reception.require_signed(counter.desk, 0, body.account, body.deadline, bytes.fromhex(body.signature))
        answers = reception.take_days(counter.desk, _agreement(counter), body.account, days)
    return DayAnswers(
        receipts={start: each.hex() for start, each in answers.items() if isinstance(each, bytes)},
        refused={start: each for start, each in answers.items() if isinstance(each, str)},
    )


@router.post("/live")
def exchange_flows(counter: _TheCounter, board: Annotated[Board, Depends(_board)], body: LiveRequest) -> Now:
    """The community's surplus and price now, and a set-point for the member's battery. No flow is stored."""
    agreement = _agreement(counter)
    with counter.fresh() as community:
        reception.require_signed(
            counter.desk, LIVE_ROUND, body.account, body.deadline, bytes.fromhex(body.signature)
        )
        member, mandates = community.members().get(body.account), mandates_of(community).get(body.account)
        if not (member and member.roles and mandates and mandates[-1].until > community.now):
            raise InputError(f"{body.account} is no member with a mandate")
        if mandates[-1].is_for_claims:
            # With it, one home would count as two of the three whose total is told.
            raise InputError(f"{body.account} is a battery's account; use the home's")
        if body.flows and max(map(abs, body.flows.model_dump().values())) > agreement.options.max_kw * 1_000:
            raise InputError("the flows are above sharing.max_kw; check the unit")
        now = board.exchange(body.account, body.flows, time.monotonic())
        return now.model_copy(update={"price": board.price(agreement)})


@router.post("/rounds/{round_id}/papers")
def fetch_papers(
    counter: _TheCounter, round_id: Annotated[int, Path(ge=1, lt=2**32)], body: PapersRequest
) -> Papers:
    """A member's statement and rates, or a page of all for the auditor."""
    with counter.fresh() as community:
        record = community.round_as(SharingRecord, round_id)
        reception.require_signed(
            counter.desk, round_id, body.account, body.deadline, bytes.fromhex(body.signature)
        )
        return reception.papers_for(counter.desk, record, body.account, offset=body.offset)
