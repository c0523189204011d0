"""Sign-In with Ethereum (EIP-4361). The server words the message, and keeps sessions in memory."""

import secrets
import threading
import time
from datetime import UTC, datetime, timedelta
from typing import Annotated, Generic, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from pydantic import BaseModel, Field

from peerwatt.api import schemas
from peerwatt.api.parameters import TheInvitations, TheWindow
from peerwatt.chain.node.keys import parse_address, signer_of_text, text_digest
from peerwatt.chain.node.rpc import is_loopback
from peerwatt.chain.node.wallets import SIGNATURE_HEX, wallet_signed
from peerwatt.model.errors import InputError
from peerwatt.oracle.timetable import ORIGIN

MESSAGE_SECONDS = 600
SESSION_SECONDS = 12 * 3_600
_COOKIE = "peerwatt"
_MESSAGES_KEPT, _SESSIONS_KEPT = 20_000, 200_000

Value = TypeVar("Value")
router = APIRouter(tags=["sign-in"])


class Expiring(Generic[Value]):
    """Forgets an entry after `seconds`, and the oldest once there are `most`."""

    def __init__(self, seconds: int, most: int) -> None:
        self._seconds, self._most, self._lock = seconds, most, threading.Lock()
        self._entries: dict[str, tuple[float, Value]] = {}

    def put(self, key: str, value: Value) -> None:
        with self._lock:
            self._entries[key] = (time.time() + self._seconds, value)
            if len(self._entries) > self._most:
                del self._entries[next(iter(self._entries))]

    def get(self, key: str, *, once: bool = False) -> Value | None:
        with self._lock:
            entry = self._entries.pop(key, None) if once else self._entries.get(key)
        return entry[1] if entry and time.time() < entry[0] else None


class Sessions:
    """Attributes:
    messages: The account that may sign each, with the page's origin.
    accounts: By the secret in the cookie.
    """

    def __init__(self) -> None:
        self.messages: Expiring[tuple[str, str]] = Expiring(MESSAGE_SECONDS, _MESSAGES_KEPT)
        self.accounts: Expiring[str] = Expiring(SESSION_SECONDS, _SESSIONS_KEPT)


class Visitor(schemas.Request):
    account: schemas.Address
    origin: str = Field(pattern=ORIGIN, max_length=200, description="where the client reaches this server")


class Message(BaseModel):
    message: str


class SignedMessage(schemas.Request):
    message: str = Field(max_length=1_000)
    signature: str = Field(pattern=f"^0x{SIGNATURE_HEX}$", description="as `personal_sign` gives it")
    invitation: str | None = Field(None, pattern=schemas.INVITATION, description="to join with this account")


def account_of(request: Request) -> str | None:
    return request.app.state.sessions.accounts.get(request.cookies.get(_COOKIE, ""))


async def signed_in(request: Request) -> str:
    if not (account := account_of(request)):
        raise HTTPException(401, "sign in first")
    return account


SignedIn = Annotated[str, Depends(signed_in)]


@router.post("/sign-in/messages")
def ask_for_message(window: TheWindow, request: Request, body: Visitor) -> Message:
    """The text to sign. It can be used once, within ten minutes."""
    # A message that named any site would let that site sign in as its visitors.
    # So would one for the loopback, if it went to other machines: any program can serve a page on a member's own.
    is_near = not window.timetable.url or (request.client and request.client.host in ("127.0.0.1", "::1"))
    if body.origin.lower() != window.timetable.url and not (is_near and is_loopback(body.origin)):
        raise InputError(
            f"this server signs nobody in at {body.origin}; its operator sets `url` in the timetable"
        )
    account, now = parse_address(body.account), datetime.now(UTC)
    message = (
        f"{body.origin.partition('://')[2]} wants you to sign in with your Ethereum account:\n{account}\n\n"
        "Sign in to your energy community. This moves no money.\n\n"
        f"URI: {body.origin}\nVersion: 1\nChain ID: {window.community.deployment.chain_id}\n"
        f"Nonce: {secrets.token_hex(16)}\nIssued At: {now:%Y-%m-%dT%H:%M:%SZ}\n"
        f"Expiration Time: {now + timedelta(seconds=MESSAGE_SECONDS):%Y-%m-%dT%H:%M:%SZ}"
    )
    request.app.state.sessions.messages.put(message, (account, body.origin))
    return Message(message=message)


@router.post("/sign-in")
def sign_in(
    window: TheWindow, invitations: TheInvitations, request: Request, response: Response, body: SignedMessage
) -> schemas.Accepted:
    """Sets a cookie that holds for twelve hours, or until the server restarts."""
    sessions: Sessions = request.app.state.sessions
    if not (asked := sessions.messages.get(body.message, once=True)):
        raise InputError("this message is not the server's, has been used or has expired; sign in again")
    account, origin = asked
    signature = bytes.fromhex(body.signature[2:])
    if signer_of_text(body.message, signature) != account and not wallet_signed(
        window.community.node, account, text_digest(body.message), signature
    ):
        raise InputError(f"the message is not signed by {account}")
    with window.fresh() as community:
        backers = (community.deployment.grid, community.deployment.network, community.deployment.subsidy)
        has_a_part = account in community.members() or account in (
            *backers,
            window.desk.key.address,
            community.registry.read("owner"),
        )
    if body.invitation:
        if has_a_part:
            raise InputError(f"{account} has a part in this community already; join with a new key")
        invitations.accept(body.invitation, account)
    elif not has_a_part and not invitations.accepted_by(account):
        raise HTTPException(403, f"{account} is no member; ask the operator for an invitation")
    sessions.accounts.put(secret := secrets.token_urlsafe(32), account)
    secure = origin.startswith("https:")
    response.set_cookie(_COOKIE, secret, SESSION_SECONDS, httponly=True, samesite="strict", secure=secure)
    return schemas.Accepted(member=account)


@router.post("/sign-out", status_code=204)
async def sign_out(request: Request, response: Response) -> None:
    request.app.state.sessions.accounts.get(request.cookies.get(_COOKIE, ""), once=True)
    response.delete_cookie(_COOKIE)
