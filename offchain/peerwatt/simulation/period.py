"""Reads the part of the meter data that a scenario plays."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import NamedTuple

from peerwatt.meters.community import read_meters
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.scenario import Meters, Scenario
from peerwatt.model.timeline import Timeline


class Period(NamedTuple):
    """Before the warm-up, `data` holds a day to forecast from, if there is one."""

    data: MeterData
    warm_up: slice
    reported: slice


def read_period(
    scenario: Scenario,
    generate: Callable[[Scenario], MeterData],
    fit: Callable[[Scenario, Timeline], Scenario] | None = None,
) -> Period:
    meters = scenario.part(Meters)
    if meters.files:
        starts: list[date] = []

        def select(timeline: Timeline) -> slice:
            nonlocal scenario
            scenario = fit(scenario, timeline) if fit else scenario
            starts.append(scenario.start or timeline.time(0).date() + timedelta(scenario.warm_up_days))
            history, _, _, stop = _boundaries(scenario, timeline, starts[0])
            return slice(history, stop)

        data = read_meters(meters.files, meters.options(), select)
        start = starts[0]
    else:
        data = generate(scenario)
        start = scenario.start or data.timeline.time(0).date() + timedelta(1 + scenario.warm_up_days)
    _, warm_up, first, stop = _boundaries(scenario, data.timeline, start)
    return Period(data.part(slice(stop)), slice(warm_up, first), slice(first, stop))


def _boundaries(scenario: Scenario, timeline: Timeline, start: date) -> tuple[int, int, int, int]:
    """Return the slots at which the history, the warm-up and the report begin, and the one after the last."""
    days = timeline.days()
    covered = f"the data runs from {timeline.time(0).date()} to {timeline.time(timeline.count - 1).date()}"
    first = (start - timeline.time(0).date()).days
    if not 0 <= first < len(days):
        raise InputError(f"the first day would be {start}, but {covered}; change --start")
    if first < scenario.warm_up_days:
        raise InputError(f"{scenario.warm_up_days} warm_up_days do not fit before {start}, as {covered}")
    last = first + scenario.days - 1 if scenario.days else len(days) - 1
    if last >= len(days):
        raise InputError(f"{covered}, so from {start} --days can be {len(days) - first} at most")
    warm_up = first - scenario.warm_up_days
    history = max(warm_up - (scenario.forecast != "perfect"), 0)
    return days[history].start, days[warm_up].start, days[first].start, days[last].stop
