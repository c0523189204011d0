"""The energy that a member brings to sharing: what its meter showed, less what it traded a day ahead."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.markets.sharing.contract.mandates import CONTRACT
from peerwatt.markets.sharing.contract.terms import MAX_DAYS
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import Bools, Ints


def days_from(first: date, count: int, step: int, zone: tzinfo) -> Timeline:
    start, end = (int(datetime.combine(first + timedelta(n), time(), zone).timestamp()) for n in (0, count))
    return Timeline(start, step, (end - start) // step, zone)


def day_at(moment: int, step: int, zone: tzinfo) -> Timeline:
    return days_from(datetime.fromtimestamp(moment, zone).date(), 1, step, zone)


def whole_days(timeline: Timeline, zone: tzinfo) -> Iterator[Timeline]:
    local = replace(timeline, zone=zone)
    return (day for day in map(local.part, local.days()) if day == day_at(day.start, day.step, zone))


def day_ahead_rounds(community: Community, slots: Timeline) -> Iterator[RoundRecord]:
    """Yield those that overlap these slots and are not void. Only within one market do rounds follow each other."""
    for contract in community.markets.keys() - {CONTRACT}:
        for record in map(community.round, reversed(community.round_ids(contract))):
            if record.timeline.end < slots.start - MAX_DAYS * DAY:
                break
            if record.stage != Stage.VOID and record.timeline.overlaps(slots):
                yield record


class LeftOver:
    """`accounts` are those of the data's members. Only the rounds that touch `wanted` are read."""

    def __init__(
        self, community: Community, data: MeterData, accounts: Sequence[str], wanted: Timeline
    ) -> None:
        self._timeline, self._wh, self._metered = data.timeline, data.surplus_wh, data.metered_slots
        self._running: Bools = np.zeros(self._wh.shape, bool)
        rows = {account: row for row, account in enumerate(accounts)}
        for record in day_ahead_rounds(community, wanted):
            slots = record.timeline
            traded, columns = record.traded(), (slots.starts() - data.timeline.start) // data.timeline.step
            inside = (columns >= 0) & (columns < data.timeline.count)
            for account in rows.keys() & record.parties() if inside.any() else ():
                if slots.step != data.timeline.step:
                    raise InputError(f"round {record.id} has slots of another length than sharing has")
                self._running[rows[account], columns[inside]] |= not record.finished
                if account in traded:
                    self._wh[rows[account], columns[inside]] -= traded[account][inside]

    def on(self, row: int, day: Timeline) -> Ints | None:
        """Return a member's Wh; None if it has no readings of the day, or a day-ahead round of it has not ended."""
        first, offset = divmod(day.start - self._timeline.start, day.step)
        if first < 0 or offset or day.step != self._timeline.step or day.end > self._timeline.end:
            return None
        slots = slice(first, first + day.count)
        if not self._metered[row, slots].any():
            return None
        return None if self._running[row, slots].any() else self._wh[row, slots]
