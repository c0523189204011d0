"""What a community consumed and generated."""

from bisect import bisect
from dataclasses import dataclass, replace

import numpy as np

from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class MeterData:
    """Energy by member (rows, sorted by name) and slot (columns), with no gaps.

    For a meter that sees only the grid connection, import stands for load and export for PV.
    `notes` holds what a reader of the results must know about the data, such as filled gaps.
    `allocated_wh` is the grid operator's own allocation of shared energy to each consuming member, unrounded:
    NaN where the files have none, and None if they have none at all.
    `estimated` marks the readings that the files give as estimated or substituted; None if there are none.
    `metered` marks the slots from each member's first reading to its last; None if that is all of them.
    """

    timeline: Timeline
    members: tuple[str, ...]
    load_wh: Ints
    pv_wh: Ints
    notes: tuple[str, ...] = ()
    allocated_wh: Floats | None = None
    estimated: Bools | None = None
    metered: Bools | None = None

    @property
    def metered_slots(self) -> Bools:
        return np.ones(self.load_wh.shape, bool) if self.metered is None else self.metered

    @property
    def surplus_wh(self) -> Ints:
        return self.pv_wh - self.load_wh

    def with_idle(self, member: str) -> "MeterData":
        """Add a member that draws and generates nothing, unless there is one of that name."""
        if member in self.members:
            return self
        row = bisect(self.members, member)
        arrays = {
            name: np.insert(values, row, np.nan if values.dtype.kind == "f" else 0, axis=0)
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray)
        }
        return replace(self, members=(*self.members[:row], member, *self.members[row:]), **arrays)  # type: ignore[arg-type]

    def part(self, slots: slice) -> "MeterData":
        return replace(
            self,
            timeline=self.timeline.part(slots),
            load_wh=self.load_wh[:, slots],
            pv_wh=self.pv_wh[:, slots],
            allocated_wh=None if self.allocated_wh is None else self.allocated_wh[:, slots],
            estimated=None if self.estimated is None else self.estimated[:, slots],
            metered=None if self.metered is None else self.metered[:, slots],
        )
