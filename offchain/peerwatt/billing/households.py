"""From metering points to members."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from peerwatt.billing.member_list import Person
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.readers.tables.spelling import listed


def by_member(data: MeterData, people: Mapping[str, Person]) -> MeterData:
    """Add up each member's points, from the day it joined to the day it left. A point must be somebody's."""
    metered, rows = data.metered_slots, {point: row for row, point in enumerate(data.members)}
    known = {point for person in people.values() for point in person.points}
    if strangers := [point for point, row in rows.items() if point not in known and metered[row].any()]:
        raise InputError(
            f"the member list lacks {listed(strangers, 4)}; give each point a row, "
            "with a past day in 'left' if it takes no part"
        )
    days = np.array([time.toordinal() for time in data.timeline.times()])
    members = sorted(member for member, person in people.items() if rows.keys() & person.points)
    shape = (len(members), data.timeline.count)
    (load, pv), (present, estimated) = np.zeros((2, *shape), np.int64), np.zeros((2, *shape), bool)
    allocated = None if data.allocated_wh is None else np.full(shape, np.nan)
    for row, person in enumerate(map(people.__getitem__, members)):
        own = [rows[point] for point in person.points if point in rows]
        inside = (person.joined.toordinal() <= days) & (days <= person.left.toordinal())
        load[row], pv[row] = data.load_wh[own].sum(axis=0) * inside, data.pv_wh[own].sum(axis=0) * inside
        present[row] = metered[own].any(axis=0) & inside
        if data.estimated is not None:
            estimated[row] = data.estimated[own].any(axis=0) & inside
        if allocated is not None and data.allocated_wh is not None:
            given = np.isfinite(data.allocated_wh[own]).any(axis=0) & inside
            allocated[row, given] = np.nansum(data.allocated_wh[own], axis=0)[given]
    return replace(
        data,
        members=tuple(members),
        load_wh=load,
        pv_wh=pv,
        allocated_wh=allocated,
        estimated=estimated if estimated.any() else None,
        metered=present,
    )
