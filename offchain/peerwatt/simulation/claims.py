"""What a paper claims, and how a run tests it. A market lists its papers in `claims.PAPERS`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple

from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.player import play
from peerwatt.simulation.scenario import Scenario
from peerwatt.simulation.scenarios import build_scenario

Changes = Mapping[str, Any]
"""A scenario's keys, dotted."""


@dataclass(frozen=True)
class Lab:
    """A scenario with some keys changed. Labs made from one another play each scenario once."""

    values: Mapping[str, Any]
    changes: Changes
    _played: dict[str, Outcome] = field(default_factory=dict)

    def but(self, changes: Changes) -> "Lab":
        return replace(self, changes={**self.changes, **changes})

    @property
    def scenario(self) -> Scenario:
        return build_scenario(self.values, self.changes)

    @property
    def outcome(self) -> Outcome:
        if (key := repr(sorted(self.changes.items()))) not in self._played:
            self._played[key] = play(self.scenario, chain=False).outcome
        return self._played[key]


class Control(NamedTuple):
    """The changes that take away an effect's cause; or that bring one in, where the paper claims no effect."""

    name: str
    changes: Changes


@dataclass(frozen=True)
class Claim:
    """A figure above `least` is an effect. The paper claims one, or with `absent` that there is none.

    Attributes:
        figure: What `measure` returns, as a share. It is NaN if the case never arises.
        given: The changes under which the claim is tested. The control's come on top of them.
    """

    text: str
    published: str
    figure: str
    measure: Callable[[Lab], float]
    control: Control | None
    _: KW_ONLY
    least: float = 0.01
    absent: bool = False
    given: Changes = field(default_factory=dict)

    def holds(self, figure: float) -> bool:
        return figure <= self.least if self.absent else figure > self.least


class Untestable(NamedTuple):
    text: str
    published: str
    reason: str


@dataclass(frozen=True)
class Paper:
    """`scenario` reads as its file would, and `data` says what is in it.

    Attributes:
        quick: The changes that shrink it for `--quick`.
        ranges: By label, other inputs under which the claims are tried again.
    """

    name: str
    citation: str
    data: str
    scenario: Mapping[str, Any]
    claims: Sequence[Claim]
    untestable: Sequence[Untestable]
    quick: Changes
    ranges: Mapping[str, Changes] = field(default_factory=dict)
