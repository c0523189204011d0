"""Reads the part of the meter data that a scenario plays."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import NamedTuple

from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import Timeline
from peerwatt.readers.meters.community import read_meters
from peerwatt.simulation.generated import generate_homes
from peerwatt.simulation.source import Source


class Period(NamedTuple):
    """Before the warm-up, `data` holds the days to forecast from, as far as there are any."""

    data: MeterData
    warm_up: slice
    reported: slice


def read_period(
    source: Source,
    generate: Callable[[Source], MeterData] = generate_homes,
    fit: Callable[[Source, Timeline], Source] = lambda source, _: source,
) -> Period:
    meters = source.meters
    if meters.files:
        starts: list[date] = []

        def select(timeline: Timeline) -> slice:
            nonlocal source
            source = fit(source, timeline)
            starts.append(source.start or timeline.time(0).date() + timedelta(source.warm_up_days))
            history, _, _, stop = _boundaries(source, timeline, starts[0])
            return slice(history, stop)

        data = read_meters(meters.files, meters.options(), select)
        start = starts[0]
    else:
        data = generate(source)
        start = source.start or data.timeline.time(0).date() + timedelta(1 + source.warm_up_days)
    _, warm_up, first, stop = _boundaries(source, data.timeline, start)
    return Period(data.part(slice(stop)), slice(warm_up, first), slice(first, stop))


def _boundaries(source: Source, timeline: Timeline, start: date) -> tuple[int, int, int, int]:
    """Return the slots at which the history, the warm-up and the report begin, and the one after the last."""
    days = timeline.days()
    covered = f"the data runs from {timeline.time(0).date()} to {timeline.time(timeline.count - 1).date()}"
    first = (start - timeline.time(0).date()).days
    if not 0 <= first < len(days):
        raise InputError(f"the first day would be {start}, but {covered}; change --start")
    if first < source.warm_up_days:
        raise InputError(f"{source.warm_up_days} warm_up_days do not fit before {start}, as {covered}")
    last = first + source.days - 1 if source.days else len(days) - 1
    if last >= len(days):
        raise InputError(f"{covered}, so from {start} --days can be {len(days) - first} at most")
    warm_up = first - source.warm_up_days
    history = max(warm_up - source.history, 0)
    return days[history].start, days[warm_up].start, days[first].start, days[last].stop
