"""The routes of a live game. An answer counts only with its member's signature."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field

from peerwatt.chain.node.keys import parse_address, signer_of
from peerwatt.chain.node.wallets import SIGNATURE_HEX, wallet_signed
from peerwatt.markets.schedule.games import MOST_VALUES, Question, Value, answer_digest
from peerwatt.markets.schedule.hosting import sitting_at
from peerwatt.model.errors import InputError
from peerwatt.oracle.desk import Desk

_LOOK_SECONDS = 0.02
router = APIRouter(prefix="/game", tags=["games"])
ROUTERS = [router]


class Asked(BaseModel):
    question: Question | None


class SignedAnswer(BaseModel):
    model_config = ConfigDict(extra="forbid")

    question: str = Field(pattern="^[0-9a-f]{64}$", description="its id")
    values: list[Value] = Field(max_length=MOST_VALUES)
    signature: str = Field(pattern=f"^0x{SIGNATURE_HEX}$")


async def _oracles_desk(request: Request) -> Any:
    return request.app.state.window.service.desk


_Desk = Annotated[Desk, Depends(_oracles_desk)]
_Member = Annotated[str, Path(pattern="^0x[0-9a-fA-F]{40}$")]
_Wait = Annotated[float, Query(ge=0, le=10, description="seconds to wait for a question")]


@router.get("/{member}")
async def show_question(desk: _Desk, member: _Member, wait: _Wait = 0) -> Asked:
    """What the game asks of a member now, if anything."""
    return await _await_question(desk, parse_address(member), wait, lambda: True)


@router.post("/{member}")
async def hand_in_answer(desk: _Desk, member: _Member, answer: SignedAnswer, wait: _Wait = 0) -> Asked:
    """Answer a question, and get the next while the game lasts. A second or late answer changes nothing."""
    address, market = parse_address(member), desk.community.markets.get("ScheduleMarket")
    if not market:
        raise HTTPException(404, "this community has no market for games")
    signed = answer_digest(market, answer.question, answer.values), bytes.fromhex(answer.signature[2:])
    if signer_of(*signed) != address and not await run_in_threadpool(
        wallet_signed, market.node, address, *signed
    ):
        raise InputError(f"the answer is not signed by {address}")
    if not (sitting := sitting_at(desk)):
        return Asked(question=None)
    sitting.take(address, answer.question, answer.values)
    return await _await_question(
        desk, address, wait, lambda: address in sitting.members and not sitting.result.done()
    )


async def _await_question(desk: Desk, member: str, seconds: float, may_come: Callable[[], bool]) -> Asked:
    loop = asyncio.get_running_loop()
    give_up = loop.time() + seconds
    while True:
        question = sitting.question_for(member) if (sitting := sitting_at(desk)) else None
        if question or loop.time() >= give_up or not may_come():
            return Asked(question=question)
        await asyncio.sleep(_LOOK_SECONDS)
