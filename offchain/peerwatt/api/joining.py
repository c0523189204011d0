"""Routes from an invitation to its enrolment. An invitation is accepted by signing in with it."""

from contextlib import suppress

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from peerwatt.api import schemas
from peerwatt.api.parameters import TheInvitations, TheWindow
from peerwatt.api.sign_in import SignedIn
from peerwatt.api.window import Window
from peerwatt.billing.member_list import read_member_list
from peerwatt.model.errors import InputError

router = APIRouter(tags=["sign-in"])


class Invitation(schemas.Request):
    invitation: str = Field(pattern=schemas.INVITATION)


class Invited(BaseModel):
    name: str


class Joined(Invited):
    account: str
    meter: str


class Waiting(BaseModel):
    items: list[Joined]


@router.post("/invitations")
def show_invitation(window: TheWindow, invitations: TheInvitations, body: Invitation) -> Invited:
    """Whom an unused invitation is for. Its secret is in the body, so that no proxy logs it."""
    member = invitations.name_of(body.invitation)
    # A fault in the list must not show its rows.
    with suppress(InputError, KeyError):
        if file := window.timetable.invoice.members:
            return Invited(name=read_member_list(file)[member].name)
    return Invited(name=member)


@router.get("/joined")
def list_joined(window: TheWindow, invitations: TheInvitations, account: SignedIn) -> Waiting:
    """For the owner and the operator: who has accepted an invitation, and is not on the roster yet."""
    _require_in_charge(window, account)
    return Waiting(items=[Joined(**each._asdict()) for each in invitations.accepted()])


@router.post("/joined")
def name_enrolled(window: TheWindow, invitations: TheInvitations, account: SignedIn) -> Waiting:
    """Put on the roster those of them whom the owner has enrolled, and list the rest."""
    _require_in_charge(window, account)
    with window.fresh() as community:
        invitations.complete([each for each in invitations.accepted() if each.account in community.members()])
    return list_joined(window, invitations, account)


def _require_in_charge(window: Window, account: str) -> None:
    with window.fresh() as community:
        if account not in (window.desk.key.address, community.registry.read("owner")):
            raise HTTPException(403, "this is for the community's owner and its operator")
