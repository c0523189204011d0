"""Who may see what. Every route passes `guard`, and one whose path names a `member` is that member's."""

from fastapi import HTTPException, Request

from peerwatt.api import members, rounds, submissions
from peerwatt.api.sign_in import account_of, signed_in

_NAMING_ALL = {members.list_members, members.list_reputation, rounds.list_results}
_RELEASED = {
    *_NAMING_ALL,
    members.show_member,
    members.list_bills,
    members.show_statement,
    submissions.show_offer,
}
"""These are open to all unless the timetable says `private`."""


async def guard(request: Request) -> None:
    window, endpoint = request.app.state.window, request.scope["endpoint"]
    member = request.path_params.get("member", "")
    if (endpoint in _RELEASED and not window.timetable.private) or not (member or endpoint in _NAMING_ALL):
        return
    if (await signed_in(request)).lower() not in (member.lower(), window.desk.key.address.lower()):
        raise HTTPException(403, "this is another member's" if member else "this is for the operator")


def troubles_for(request: Request) -> dict[str, str]:
    """Return the oracle's troubles, whose words can name members and their readings."""
    window = request.app.state.window
    if window.timetable.private and account_of(request) != window.desk.key.address:
        return dict.fromkeys(window.service.troubles, "see the server's log, or sign in as the operator")
    return window.service.troubles
