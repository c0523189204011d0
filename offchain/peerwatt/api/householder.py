"""The page for a phone, and the routes that it needs in any market.

A market adds to the page by listing its contract and package in `routes.PAGES`. Its folder `page` holds `part.js`.
"""

import json
from pathlib import Path
from typing import Any, Literal

from fastapi import APIRouter, FastAPI, HTTPException
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field

from peerwatt.api import schemas
from peerwatt.api.parameters import TheInvitations, TheWindow
from peerwatt.api.sign_in import SignedIn
from peerwatt.chain.community.signed_withdrawal import takes_signatures
from peerwatt.chain.node.abi import artifacts
from peerwatt.chain.node.keys import parse_address
from peerwatt.model.plugins import offered
from peerwatt.oracle.withdrawals import take_withdrawal

_PAGE = Path(__file__).with_name("home")
router = APIRouter(tags=["members"])


class Me(BaseModel):
    account: str
    name: str
    standing: Literal["member", "waiting", "left", "operator", "other"]
    meter: str | None = None
    withdraws_without_gas: bool = Field(False, description="false where the vault is too old for that")


class PageParts(BaseModel):
    languages: list[str]
    parts: list[str] = Field(description="the contracts that the timetable runs, and that add to the page")


class SignedWithdrawal(schemas.Request):
    member: schemas.Address
    amount: str = Field(
        pattern="^[0-9]{1,27}$", description="in billionths; as text, which no JSON reader rounds"
    )
    to: schemas.Address
    deadline: int = Field(ge=0, lt=2**40)
    signature: schemas.Signature


def mount_page(app: FastAPI) -> None:
    for contract, package in offered("PAGES", "routes"):
        app.mount(f"/home/parts/{contract}", StaticFiles(packages=[(package, "page")]))
    app.mount("/home", StaticFiles(directory=_PAGE, html=True))


@router.get("/page", include_in_schema=False)
def show_page_parts(window: TheWindow) -> PageParts:
    return PageParts(
        languages=sorted(file.stem for file in _PAGE.glob("texts/*.json")),
        parts=[
            contract for contract, _ in offered("PAGES", "routes") if contract in window.programme.running
        ],
    )


@router.get("/page/abi/{contract}", include_in_schema=False)
def show_abi(contract: str) -> Any:
    if contract not in artifacts():
        raise HTTPException(404, "there is no such contract")
    return json.loads(artifacts()[contract].read_text())["abi"]


@router.get("/me")
def show_me(window: TheWindow, invitations: TheInvitations, account: SignedIn) -> Me:
    """The account that has signed in. One that is `waiting` has accepted an invitation, and is not enrolled yet."""
    with window.fresh() as community:
        name = window.names().get(account, "")
        if member := community.members().get(account):
            return Me(
                account=account,
                name=name,
                standing="member" if member.roles else "left",
                meter=member.meter,
                withdraws_without_gas=takes_signatures(community),
            )
    if joiner := invitations.accepted_by(account):
        return Me(account=account, name=joiner.name, standing="waiting", meter=joiner.meter)
    is_operator = account == window.desk.key.address
    return Me(account=account, name=name, standing="operator" if is_operator else "other")


@router.post("/withdrawals", status_code=202, tags=["submissions"])
def hand_in_withdrawal(window: TheWindow, body: SignedWithdrawal) -> schemas.Accepted:
    """Have the oracle relay a member's withdrawal."""
    member, to = parse_address(body.member), parse_address(body.to, "receiving address")
    with window.fresh():
        take_withdrawal(
            window.desk, member, int(body.amount), to, body.deadline, bytes.fromhex(body.signature[2:])
        )
    return schemas.Accepted(member=member)
