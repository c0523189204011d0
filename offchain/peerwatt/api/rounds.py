"""Routes that show rounds. They read the chain and never the inbox, so no unopened bid can show."""

import numpy as np
from fastapi import APIRouter

from peerwatt.api import schemas
from peerwatt.api.parameters import Paged, RoundId, TheWindow
from peerwatt.chain.community.rounds import Stage
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH

router = APIRouter(tags=["rounds"])


@router.get("/rounds")
def list_rounds(window: TheWindow, paging: Paged) -> schemas.Page[schemas.RoundView]:
    """Newest first."""
    with window.fresh() as community:
        return paging.page(community.round_ids()[::-1], lambda each: window.round_view(community.round(each)))


@router.get("/rounds/{round_id}")
def show_round(window: TheWindow, round_id: RoundId) -> schemas.RoundView:
    with window.fresh():
        return window.round_view(window.record(round_id))


@router.get("/rounds/{round_id}/results")
def list_results(window: TheWindow, round_id: RoundId, paging: Paged) -> schemas.Page[schemas.MemberResult]:
    """Each participant's trades and money, in order of joining."""
    with window.fresh():
        record, names = window.record(round_id), window.names()
        traded = record.traded() if record.stage in (Stage.DELIVERING, Stage.SETTLED) else {}
        locked, gains, nothing = record.locked(), record.gains(), np.zeros(record.timeline.count)
        return paging.page(
            window.participants(record),
            lambda member: schemas.MemberResult(
                member=member,
                name=names.get(member, ""),
                kwh=(traded.get(member, nothing) / WH_PER_KWH).tolist(),
                locked=locked.get(member, 0) / MONEY_UNIT,
                total=gains.get(member, 0) / MONEY_UNIT if record.finished else None,
            ),
        )


@router.get("/rounds/{round_id}/audit")
def show_audit(window: TheWindow, round_id: RoundId) -> schemas.Audit:
    """The operator's own audit. `peerwatt audit` repeats it without trusting this server."""
    with window.fresh():
        return window.audit(window.record(round_id))


@router.get("/rounds/{round_id}/gas")
def show_gas(window: TheWindow, round_id: RoundId) -> schemas.Gas:
    with window.fresh():
        return window.gas(window.record(round_id))


@router.get("/gas")
def list_gas(window: TheWindow, paging: Paged) -> schemas.Page[schemas.Gas]:
    """All parties' gas by round, newest first."""
    with window.fresh() as community:
        return paging.page(community.round_ids()[::-1], lambda each: window.gas(community.round(each)))
