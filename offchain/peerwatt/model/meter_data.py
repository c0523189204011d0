"""What a community consumed and generated."""

from dataclasses import dataclass, replace

from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Floats, Ints


@dataclass(frozen=True, eq=False)
class MeterData:
    """Energy by member (rows, sorted by name) and slot (columns), with no gaps.

    For a meter that sees only the grid connection, import stands for load and export for PV.
    `notes` holds what a reader of the results must know about the data, such as filled gaps.
    """

    timeline: Timeline
    members: tuple[str, ...]
    load_wh: Ints
    pv_wh: Ints
    notes: tuple[str, ...] = ()
    allocated_wh: Floats | None = None

    @property
    def surplus_wh(self) -> Ints:
        return self.pv_wh - self.load_wh

    def part(self, slots: slice) -> "MeterData":
        timeline = self.timeline.part(slots)
        return replace(self, timeline=timeline, load_wh=self.load_wh[:, slots], pv_wh=self.pv_wh[:, slots])
