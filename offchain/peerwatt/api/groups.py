"""Takes all submissions that wait as one group: one look at the chain, and one write to disk."""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from fastapi import HTTPException
from fastapi.concurrency import run_in_threadpool

from peerwatt.api.window import Window
from peerwatt.model.errors import PeerwattError

_MOST = 200

Answer = TypeVar("Answer")


class _Job(NamedTuple):
    work: Callable[[], Any]
    bid: tuple[int, bytes] | None
    outcome: asyncio.Future[Any]


class Groups:
    def __init__(self, window: Window) -> None:
        self._window = window
        self._waiting: list[_Job] = []
        self._worker: asyncio.Task[None] | None = None

    async def run(self, work: Callable[[], Answer], bid: tuple[int, bytes] | None = None) -> Answer:
        """Do `work` inside `Window.fresh`, and return once what it stored is on disk. `bid` is the one it takes."""
        self._waiting.append(job := _Job(work, bid, asyncio.Future()))
        if not self._worker or self._worker.done():
            self._worker = asyncio.create_task(self._work_off())
        if isinstance(outcome := await asyncio.shield(job.outcome), Exception):
            raise outcome
        return outcome

    async def _work_off(self) -> None:
        # A group is fixed before the chain is read, so each member finds there what it has sent before.
        while jobs := self._waiting[:_MOST]:
            del self._waiting[:_MOST]
            for job, outcome in zip(jobs, await run_in_threadpool(self._take, jobs), strict=True):
                job.outcome.set_result(outcome)

    def _take(self, jobs: list[_Job]) -> list[Any]:
        try:
            with self._window.fresh(), self._window.reception.together([job.bid for job in jobs if job.bid]):
                return [_outcome(job.work) for job in jobs]
        except Exception as error:
            return [error] * len(jobs)


def _outcome(work: Callable[[], Any]) -> Any:
    """A refusal is one member's. Any other error, such as a full disk, may have undone the others' writes too."""
    try:
        return work()
    except (PeerwattError, HTTPException) as refusal:
        return refusal
