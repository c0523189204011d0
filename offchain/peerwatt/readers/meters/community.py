"""Meter files in, one community's load and generation out."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Ints
from peerwatt.readers.meters.gaps import describe_gaps
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.meters.spikes import MEND
from peerwatt.readers.meters.survey import Profile, Survey, survey_meters
from peerwatt.readers.tables.spelling import listed

_CAVEATS = {
    ("pv",): "only generation is metered, so load is taken as zero",
    ("export",): "only export is metered, so load is taken as zero",
    ("export", "pv"): "import is not metered, so load is only the PV used at home",
    ("import", "pv"): "export is not metered, so import is taken as the whole load",
}


def read_meters(
    paths: Sequence[Path], options: MeterOptions, select: Callable[[Timeline], slice] | None = None
) -> MeterData:
    """Read files, folders and archives for a market, which needs each member's readings without gaps.

    `select` picks the slots to keep from the files' whole timeline; gaps outside them do no harm.
    """
    survey = survey_meters(paths, options)
    slots = select(survey.timeline) if select else slice(None)
    timeline = survey.timeline.part(slots)
    for spike in survey.spikes:
        if timeline.start <= spike.start < timeline.end:
            raise InputError(f"{spike.text}; {MEND}")
    estimated = np.zeros((len(survey.profiles), timeline.count), dtype=bool)
    load, pv = np.zeros((2, len(survey.profiles), timeline.count), dtype=np.int64)
    metered = np.zeros((len(survey.profiles), survey.timeline.count), dtype=bool)
    caveats: dict[str, list[str]] = {}
    for index, (member, profiles) in enumerate(survey.profiles.items()):
        if "load" in profiles and "pv" in profiles:
            profiles = {"load": profiles["load"], "pv": profiles["pv"]}
        for quantity, profile in profiles.items():
            _refuse_gaps(survey, member, quantity, profile, slots)
            metered[index, profile.stay] = True
            if profile.estimated is not None:
                estimated[index] |= profile.estimated[slots]
        load[index], pv[index] = _load_and_pv({name: profile.wh[slots] for name, profile in profiles.items()})
        if caveat := _CAVEATS.get(tuple(sorted(profiles))):
            caveats.setdefault(caveat, []).append(member)
    notes = (*survey.notes, *(f"{listed(members)}: {caveat}" for caveat, members in caveats.items()))
    none = np.full(survey.timeline.count, np.nan)
    allocated = (
        np.array([survey.allocated.get(member, none)[slots] for member in survey.profiles])
        if survey.allocated
        else None
    )
    marks = (estimated if estimated.any() else None, None if metered.all() else metered[:, slots])
    return MeterData(timeline, tuple(survey.profiles), load, pv, notes, allocated, *marks)


def _load_and_pv(wh: dict[str, Ints]) -> tuple[Ints, Ints]:
    zero = np.zeros_like(next(iter(wh.values())))
    if "pv" in wh and "export" in wh:
        # A battery can export more than the panels make; the surplus at the grid connection is what counts.
        surplus = wh["export"] - wh.get("import", zero)
        pv = np.maximum(wh["pv"], surplus)
        return pv - surplus, pv
    if "export" in wh:
        return wh.get("import", wh.get("load", zero)), wh["export"]
    return wh.get("load", wh.get("import", zero)), wh.get("pv", zero)


def _refuse_gaps(survey: Survey, member: str, quantity: str, profile: Profile, slots: slice) -> None:
    missing = profile.missing[slots]
    if not missing.any():
        return
    mend = "fill gaps with --gaps zero, --gaps interpolate or --gaps previous-day"
    if len(survey.files) > 1 and missing.mean() > 0.3:
        mend += ", or join the files of one home with --household NAME=A,B"
    elif missing.sum() * survey.timeline.step == 3600 and survey.files[0].zone is None:
        mend += ", or give --timezone if the clocks went forward then"
    timeline = survey.timeline.part(slots)
    blanks = next(file.blanks for file in survey.files if file.name == profile.file)
    row = blanks.get(member, blanks.get("", {})).get(int(timeline.starts()[missing.argmax()]))
    where = f"{profile.file}, row {row}" if row else profile.file
    raise InputError(f"{where}: {member} has no {quantity} for {describe_gaps(missing, timeline)}; {mend}")
