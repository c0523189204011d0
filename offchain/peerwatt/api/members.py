"""Routes that show members and their money."""

from typing import Annotated

from fastapi import APIRouter, Path, Response

from peerwatt.api import schemas
from peerwatt.api.parameters import MemberAddress, Paged, TheWindow
from peerwatt.api.window import moment
from peerwatt.chain.community.funds import held_by_round
from peerwatt.model.timeline import MONTH
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH
from peerwatt.readers.times.zones import parse_zone
from peerwatt.reports.statement import statement_csv

router = APIRouter(tags=["members"])


@router.get("/members")
def list_members(window: TheWindow, paging: Paged) -> schemas.Page[schemas.MemberView]:
    """In order of enrolment. One that has left has no roles."""
    with window.fresh() as community:
        names = window.names()
        return paging.page(list(community.members()), lambda address: window.member_view(address, names))


@router.get("/members/{member}")
def show_member(window: TheWindow, member: MemberAddress) -> schemas.MemberDetail:
    with window.fresh() as community:
        address = window.account(member)
        return schemas.MemberDetail(
            **window.member_view(address, window.names()).model_dump(),
            free=community.vault.read("balanceOf", address) / MONEY_UNIT,
            locked=sum(held_by_round(community, address).values()) / MONEY_UNIT,
            reputation=community.delivery_score(address, window.service.programme.contract),
        )


@router.get("/members/{member}/bills")
def list_bills(window: TheWindow, member: MemberAddress, paging: Paged) -> schemas.Page[schemas.Bill]:
    """What each ended round paid or cost the member, newest first."""
    with window.fresh():
        entries = [entry for entry in window.ledger.entries(window.account(member)) if entry.round_id][::-1]
        shown = list(paging.part(entries))
        bills = [
            schemas.Bill(
                round=entry.round_id or 0,
                time=moment(time),
                void=entry.kind != "round",
                publishes_energy=window.record(entry.round_id or 0).publishes_energy,
                sold_kwh=entry.sold_wh / WH_PER_KWH,
                bought_kwh=entry.bought_wh / WH_PER_KWH,
                amount=entry.amount / MONEY_UNIT,
            )
            for entry, time in zip(shown, window.ledger.times(shown), strict=True)
        ]
        return schemas.Page(items=bills, total=len(entries))


@router.get(
    "/members/{member}/statements/{month}",
    response_class=Response,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
def show_statement(
    window: TheWindow, member: MemberAddress, month: Annotated[str, Path(pattern=MONTH)], cents: bool = False
) -> Response:
    """A month of delivery, such as 2025-06, as CSV."""
    with window.fresh():
        address, zone = window.account(member), parse_zone(window.timetable.timezone)
        text = statement_csv(
            window.ledger, address, window.names().get(address, ""), month, zone, cents=cents
        )
    download = {"Content-Disposition": f'attachment; filename="statement-{month}-{address[:10]}.csv"'}
    return Response(text if text.isascii() else "\ufeff" + text, media_type="text/csv", headers=download)


@router.get("/reputation")
def list_reputation(window: TheWindow, paging: Paged) -> schemas.Page[schemas.Score]:
    """Scores in the market that the timetable runs, in order of enrolment."""
    with window.fresh() as community:
        names, contract = window.names(), window.service.programme.contract
        return paging.page(
            list(community.members()),
            lambda each: schemas.Score(
                member=each, name=names.get(each, ""), reputation=community.delivery_score(each, contract)
            ),
        )
