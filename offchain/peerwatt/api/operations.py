"""Routes about the community and the service itself."""

import time

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from peerwatt.api import schemas
from peerwatt.api.parameters import TheWindow
from peerwatt.api.privacy import troubles_for
from peerwatt.api.window import moment
from peerwatt.chain.community.rounds import JOIN_WINDOW
from peerwatt.model.errors import NodeError
from peerwatt.model.units import MONEY_UNIT

_STALE_SECONDS = 600
_STAGES = ("bidding", "clearing", "delivering", "settled", "void", "overdue")

router = APIRouter(tags=["service"])


@router.get("/community")
def show_community(window: TheWindow) -> schemas.CommunityView:
    with window.fresh() as community:
        return schemas.CommunityView(
            deployment=community.deployment.model_copy(update={"rpc": None}),
            operator=community.registry.read("operator"),
            mechanism=window.timetable.mechanism,
            currency=window.timetable.currency,
            timezone=window.timetable.timezone,
            time=moment(community.now),
            members=sum(bool(member.roles) for member in community.members().values()),
            paused=community.vault.read("paused"),
            relay_margin_seconds=window.reception.margin,
            confirmations=window.reception.confirmations,
            note=window.note,
            private=window.timetable.private,
        )


@router.get("/health")
def show_health(window: TheWindow, request: Request) -> schemas.Health:
    """Answers 503 while the node cannot be reached."""
    service = window.service
    with window.fresh() as community:
        idle = time.monotonic() - service.last_pass
        return schemas.Health(
            status="troubled" if service.troubles or idle > _STALE_SECONDS else "ok",
            block=community.events.head.number,
            seconds_since_pass=round(idle, 1),
            troubles=troubles_for(request),
        )


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def show_metrics(window: TheWindow, request: Request) -> Response:
    """For Prometheus."""
    registry, service = CollectorRegistry(), window.service
    figures = {
        "oracle_troubles": ("Tasks that failed in the oracle's last pass", len(service.troubles)),
        "oracle_idle_seconds": ("Time since its last pass", time.monotonic() - service.last_pass),
        "node_up": ("Whether the node answers", 0),
    }
    try:
        with window.fresh() as community:
            recent = [community.round(each) for each in community.round_ids()[-JOIN_WINDOW:]]
            stages = [record.stage_name(community.now) for record in recent]
            figures |= {
                "node_up": ("Whether the node answers", 1),
                "block": ("The newest block's number", community.events.head.number),
                "block_time_seconds": ("Its Unix time", community.now),
                "members": (
                    "Enrolled members",
                    sum(bool(each.roles) for each in community.members().values()),
                ),
                "vault_owed": ("All money in the vault", community.vault.read("totalOwed") / MONEY_UNIT),
                "operator_coins": (
                    "What it has for gas",
                    community.node.coin_balance(service.desk.key.address) / 1e18,
                ),
            }
        rounds = Gauge(
            "peerwatt_rounds", f"The newest {JOIN_WINDOW} rounds by stage", ["stage"], registry=registry
        )
        for stage in _STAGES:
            rounds.labels(stage).set(stages.count(stage))
    except NodeError:
        pass
    for name, (meaning, value) in figures.items():
        Gauge(f"peerwatt_{name}", meaning, registry=registry).set(value)
    return Response(
        generate_latest(registry) + generate_latest(request.app.state.metrics), media_type=CONTENT_TYPE_LATEST
    )
