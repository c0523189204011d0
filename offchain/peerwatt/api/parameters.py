"""The parameters that several routes share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import Depends, Path, Query, Request

from peerwatt.api import schemas
from peerwatt.api.groups import Groups
from peerwatt.api.window import Window
from peerwatt.oracle.invitations import Invitations

Key = TypeVar("Key")


@dataclass
class Paging:
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0
    limit: Annotated[int, Query(ge=1, le=200)] = 20

    def part(self, keys: Sequence[Key]) -> Sequence[Key]:
        return keys[self.offset : self.offset + self.limit]

    def page(self, keys: Sequence[Key], view: Callable[[Key], schemas.Item]) -> schemas.Page[schemas.Item]:
        return schemas.Page(items=[view(key) for key in self.part(keys)], total=len(keys))


async def _window(request: Request) -> Window:
    return request.app.state.window


def grouped(request: Request) -> tuple[Window, Groups]:
    """For the busiest routes: FastAPI takes longer to solve these as dependencies."""
    return request.app.state.window, request.app.state.groups


async def _invitations(request: Request) -> Invitations:
    return Invitations(request.app.state.deployment_file)


TheInvitations = Annotated[Invitations, Depends(_invitations)]
TheWindow = Annotated[Window, Depends(_window)]
Paged = Annotated[Paging, Depends()]
RoundId = Annotated[int, Path(ge=1, lt=2**32)]
MemberAddress = Annotated[str, Path(pattern=schemas.ADDRESS)]
