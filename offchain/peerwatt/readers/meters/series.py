"""What every kind of meter file is read into."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from peerwatt.model.errors import InputError
from peerwatt.model.units import Bools, Floats, Ints

ALLOCATED = "allocated"
"""In place of a quantity: the shared energy that the grid operator allocated to a consuming point."""
SUBSTITUTE, ESTIMATE = 1, 2
Qualities = NDArray[np.int8]
"""For each value, 0 if it is measured, `SUBSTITUTE` if it stands in for good, or `ESTIMATE` if for now."""


@dataclass(frozen=True, eq=False)
class Series:
    """The energy of one register, in intervals that are sorted and do not overlap.

    Attributes:
        member: Empty if the file does not name one.
        quantity: `load`, `pv`, `import`, `export` or `ALLOCATED`.
        register: Tells apart the meters and tariff periods that add up to a member's quantity.
        step: The longest interval in seconds; 0 for samples taken at irregular times.
        meter: The meter or file that the series came from, which `--household` may have joined with others.
    """

    file: str
    member: str
    quantity: str
    register: str
    starts: Ints
    ends: Ints
    wh: Floats
    step: int
    quality: Qualities
    meter: str = ""

    def take(self, which: Bools | Ints) -> "Series":
        return replace(
            self,
            starts=self.starts[which],
            ends=self.ends[which],
            wh=self.wh[which],
            quality=self.quality[which],
        )


class NotElectricity(InputError):
    """A file or table of something else, which is left out if there are others to read."""


@dataclass
class MeterFile:
    """One file's series, with an account of how it was read.

    Attributes:
        zone: The clock that the file shows; None if it gives times without saying which.
        facts: The account, as lines under each topic.
        blanks: The start and the row of each interval without a value, by member.
        sections: The row of each further header.
    """

    name: str
    form: str
    series: list[Series] = field(default_factory=list)
    zone: tzinfo | None = None
    facts: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    blanks: dict[str, dict[int, int]] = field(default_factory=dict)
    sections: tuple[int, ...] = ()

    def tell(self, topic: str, fact: str) -> None:
        if fact not in (told := self.facts.setdefault(topic, [])):
            told.append(fact)

    def skip(self, account: str) -> None:
        """Say that rows are left out."""
        self.tell("Skipped", account)
        self.warn(account)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)
