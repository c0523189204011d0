"""Meter files in, one community's load and generation out."""

from collections.abc import Sequence
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np

from peerwatt.meters.table import read_table
from peerwatt.meters.times import read_times
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.meter_options import MeterOptions
from peerwatt.model.timeline import Timeline


def read_meters(paths: Sequence[Path], options: MeterOptions) -> MeterData:
    """Read a tidy meter file."""
    if len(paths) != 1:
        raise InputError("give one tidy meter file")
    table = read_table(paths[0], ("time", "member"))
    times = read_times(table.column("time"), order=options.date_order)
    offset = np.zeros_like(times.wall) if times.offset is None else times.offset
    starts, slot = np.unique(times.wall - offset, return_inverse=True)
    members, member = np.unique(table.column("member").texts(), return_inverse=True)
    steps = np.unique(np.diff(starts))
    if len(steps) != 1 or not len(np.unique(slot * len(members) + member)) == len(table) == len(starts) * len(
        members
    ):
        raise InputError(f"{table.name} needs one row for each member and interval")
    energy = np.zeros((2, len(members), len(starts)), dtype=np.int64)
    for index, names in enumerate((("load_kwh", "import_kwh"), ("pv_kwh", "export_kwh"))):
        energy[index, member, slot] = np.rint(table.column(*names).numbers() * 1000)
    timeline = Timeline(
        int(starts[0]), int(steps[0]), len(starts), timezone(timedelta(seconds=int(offset[0])))
    )
    return MeterData(timeline, tuple(members.tolist()), energy[0], energy[1])
