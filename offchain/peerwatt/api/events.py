"""The chain's events, by page and as they happen. Only their headings are shown."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from peerwatt.api import schemas
from peerwatt.api.parameters import TheWindow
from peerwatt.api.window import Window
from peerwatt.chain.community.rounds import Stage
from peerwatt.model.errors import NodeError

MOST_STREAMS = 200
_CURSOR = "^[0-9]{1,12}-[0-9]{1,9}$"
_PAGE = 200

router = APIRouter(tags=["events"])
_streams: set[object] = set()


@router.get("/events")
def list_events(
    window: TheWindow,
    after: Annotated[str, Query(pattern=_CURSOR)] = "0-0",
    limit: Annotated[int, Query(ge=1, le=_PAGE)] = 50,
) -> list[schemas.EventView]:
    """Oldest first."""
    block, position = map(int, after.split("-"))
    with window.fresh() as community:
        events = community.events.since((block, position), limit)
    return [
        schemas.EventView(
            cursor=f"{event.place[0]}-{event.place[1]}",
            name=event.name,
            round=event.args.get("round"),
            member=event.args.get("member", event.args.get("account")),
            stage=Stage(event["stage"]).name.lower() if event.name == "StageReached" else None,
            transaction=event.transaction,
        )
        for event in events
    ]


@router.get(
    "/events/live", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}}
)
async def follow_events(
    window: TheWindow,
    seconds: Annotated[int, Query(ge=0, le=300, description="after which the stream ends")] = 300,
    last_event_id: Annotated[str | None, Header(pattern=_CURSOR)] = None,
) -> StreamingResponse:
    """Server-sent events from now on, or from `Last-Event-ID`."""
    if len(_streams) >= MOST_STREAMS:
        raise HTTPException(429, f"{MOST_STREAMS} streams are open; poll /events instead")
    cursor = last_event_id or f"{window.community.events.head.number}-999999999"
    stream = _stream(window, cursor, time.monotonic() + seconds)
    return StreamingResponse(stream, media_type="text/event-stream", headers={"Cache-Control": "no-store"})


async def _stream(window: Window, cursor: str, until: float) -> AsyncIterator[str]:
    _streams.add(token := object())
    try:
        yield "retry: 1000\n\n"
        seen = None
        while not window.closing.is_set():
            # The oracle watches the chain anyway, so an idle stream asks the node nothing.
            if seen != (head := window.service.desk.community.events.head.hash):
                events = await run_in_threadpool(list_events, window, cursor, _PAGE)
                yield "".join(f"id: {event.cursor}\ndata: {event.model_dump_json()}\n\n" for event in events)
                cursor, seen = events[-1].cursor if events else cursor, head if len(events) < _PAGE else None
            if time.monotonic() >= until:
                return
            await asyncio.sleep(0.25)
    except NodeError:
        return
    finally:
        _streams.discard(token)
