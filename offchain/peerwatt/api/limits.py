"""Turns away bodies that are too large and clients that are too fast, before any route runs."""

import math
import time
from collections import OrderedDict

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 64 * 1_024
_BURST_SECONDS = 10
_CLIENTS_KEPT = 50_000


class Limits:
    """Each client address has a bucket that fills at `rate` requests a second, and holds ten seconds' worth."""

    def __init__(self, app: ASGIApp, rate: float) -> None:
        self._app, self._rate = app, rate
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if wait := self._wait((scope.get("client") or ("",))[0]):
            problem = {"detail": f"too many requests; the limit is {self._rate:g} a second"}
            return await JSONResponse(problem, 429, {"Retry-After": str(math.ceil(wait))})(
                scope, receive, send
            )

        body, more = b"", True
        while more:
            message = await receive()
            if message["type"] != "http.request":
                return None
            body, more = body + message.get("body", b""), message.get("more_body", False)
            if len(body) > MAX_BODY_BYTES:
                problem = {"detail": f"the body is over the limit of {MAX_BODY_BYTES:,} bytes"}
                return await JSONResponse(problem, 413, {"Connection": "close"})(scope, receive, send)
        unread = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        return await self._app(scope, replay, send)

    def _wait(self, client: str) -> float:
        """Take one request out of the client's bucket, or return how long until it holds one."""
        now, full = time.monotonic(), max(self._rate * _BURST_SECONDS, 1)
        left, then = self._buckets.pop(client, (full, now))
        left = min(full, left + (now - then) * self._rate)
        self._buckets[client] = (left - (left >= 1), now)
        if len(self._buckets) > _CLIENTS_KEPT:
            self._buckets.popitem(last=False)
        return 0 if left >= 1 else (1 - left) / self._rate
