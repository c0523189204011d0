"""What can be switched on for any mechanism. Each module or folder here gives one `ADDON`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from peerwatt.model.plugins import discover
from peerwatt.model.settings import Settings
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting


@dataclass(frozen=True)
class AddOn:
    """Attributes:
    options: Its tables. It is on if a scenario has any of them.
    attach: Runs before any chain is started, so that bad input is refused at once, and may set the setting's
        `charging`. It returns what adds its own findings to the outcome.
    """

    options: tuple[type[Settings], ...]
    attach: Callable[[Setting], Callable[[Outcome], None]]


@cache
def all_addons() -> list[AddOn]:
    return discover(__name__, "ADDON")
