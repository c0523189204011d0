"""How much of a month the files hold, point by point."""

from collections.abc import Iterator, Mapping

import numpy as np

from peerwatt.billing.member_list import Person
from peerwatt.member.clock import shown_time
from peerwatt.model.meter_data import MeterData
from peerwatt.readers.tables.spelling import listed


class Coverage:
    """`points` is one month of the files, before its points are added up by member.

    Attributes:
        seconds: By member, the sum over its points of the time that has readings.
    """

    def __init__(self, points: MeterData, people: Mapping[str, Person]) -> None:
        self._timeline, metered = points.timeline, points.metered_slots
        days = np.array([time.toordinal() for time in points.timeline.times()])
        rows = {point: row for row, point in enumerate(points.members)}
        self.seconds: dict[str, int] = {}
        self._absent: list[str] = []
        self._ended: list[str] = []
        for member, person in people.items():
            inside = (person.joined.toordinal() <= days) & (days <= person.left.toordinal())
            slots = [metered[rows[each]][inside] if each in rows else inside[:0] for each in person.points]
            self.seconds[member] = sum(int(each.sum()) for each in slots) * points.timeline.step
            for point, own in zip(person.points, slots, strict=True) if inside.any() else ():
                name = point if point == member else f"{point} of {member}"
                if not own.any():
                    self._absent.append(name)
                elif not own[-1]:
                    self._ended.append(name)

    def doubts(self) -> Iterator[str]:
        timeline = self._timeline
        start, end = timeline.time(0), timeline.time(timeline.count)
        if any((each.day, each.hour, each.minute) != (1, 0, 0) for each in (start, end)):
            since, until = (shown_time(each, timeline.zone) for each in (start, end))
            yield f"The files hold only the time from {since} to {until}."
        for doubt, points in (
            ("Not in the files this month", self._absent),
            ("Readings end early", self._ended),
        ):
            if points:
                yield f"{doubt}: {listed(points, 4)}."
