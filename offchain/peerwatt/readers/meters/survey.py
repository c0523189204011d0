"""All that a set of meter files holds, on one timeline, gaps included."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from itertools import chain
from pathlib import Path

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Bools, Floats, Ints
from peerwatt.readers.meters import gaps, households, slots, spikes, stays
from peerwatt.readers.meters.meter_files import read_files
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.meters.series import ALLOCATED, MeterFile, Series
from peerwatt.readers.tables.spelling import counted, listed
from peerwatt.readers.times.rhythm import minutes
from peerwatt.readers.times.zones import local_text, parse_zone

_GAPS_TOLD = 20


@dataclass(frozen=True, eq=False)
class Profile:
    """One quantity of one member in each slot. `missing` marks the gaps that are not filled.

    Outside the slots of its `stay`, the member takes no part, and its energy is zero.
    `estimated` marks the slots that hold estimated or substituted values, if there are any.
    """

    file: str
    wh: Ints
    missing: Bools
    stay: slice
    estimated: Bools | None


@dataclass(frozen=True, eq=False)
class Survey:
    """`profiles` holds each member, in order of name, with those of load, pv, import and export that it has.

    `notes` are about the files and filled gaps; `gap_notes` about the gaps that are left.
    `allocated` has the grid operator's allocation in Wh for the members that have one, NaN where they do not.
    `spikes` are the impossible readings of which the user has said nothing.
    """

    timeline: Timeline
    profiles: dict[str, dict[str, Profile]]
    files: list[MeterFile]
    notes: tuple[str, ...]
    gap_notes: tuple[str, ...]
    allocated: dict[str, Floats]
    spikes: tuple[spikes.Spike, ...]

    def total_wh(self, quantity: str) -> int | None:
        totals = [int(member[quantity].wh.sum()) for member in self.profiles.values() if quantity in member]
        return sum(totals) if totals else None


def survey_meters(paths: Sequence[Path], options: MeterOptions) -> Survey:
    """Read meter files of any shape. Gaps are filled if `options.gaps` gives a rule, and else only marked."""
    notes: list[str] = []
    stated = parse_zone(options.timezone) if options.timezone else None
    files = read_files(paths, options, stated, notes)
    notes += _file_warnings(files)
    zone = stated or _common_zone(files, notes)
    series = [one for file in files for one in file.series if one.quantity != ALLOCATED]
    timeline = slots.plan_timeline(series, zone, options.slot_minutes)
    if partial := int((stays.seconds_within(stays.span(series), timeline) < timeline.step).sum()):
        notes.append(f"the readings cover only part of {counted(partial, 'slot')} at the start or end")
    if coarse := [one for one in series if one.step > timeline.step]:
        notes.append(
            f"{listed(list(dict.fromkeys(one.file for one in coarse)), 3)}: intervals of up to "
            f"{minutes(max(one.step for one in coarse))} are spread evenly over slots of "
            f"{minutes(timeline.step)}"
        )

    grouped: dict[str, dict[str, list[Series]]] = {}
    for one in series:
        grouped.setdefault(one.member, {}).setdefault(one.quantity, []).append(one)
    rule = options.gaps if options.gaps in gaps.RULES else None
    profiles: dict[str, dict[str, Profile]] = {}
    gap_notes = []
    estimated: dict[str, int] = {}
    notes += stays.describe(
        {member: [*chain(*grouped[member].values())] for member in sorted(grouped)}, timeline
    )
    found: list[spikes.Spike] = []
    for member in sorted(grouped):
        for one in households.second_meters([*chain(*grouped[member].values())], timeline, notes):
            grouped[member].setdefault(one.quantity, []).append(one)
        for quantity, parts in grouped[member].items():
            meters = slots.join_meters(parts, zone, notes)
            meters = [_sifted(meter, options.spikes, zone, found, notes) for meter in meters]
            own = {part.meter for part in parts}
            stay = stays.span([one for one in chain(*grouped[member].values()) if one.meter in own])
            expected = stays.seconds_within(stay, timeline)
            marked = None
            if marks := [meter.take(meter.quality > 0) for meter in meters if meter.quality.any()]:
                estimated[member] = estimated.get(member, 0) + sum(len(each.wh) for each in marks)
                marked = np.any([slots.on_slots(each, timeline)[1] > 0 for each in marks], axis=0)
            wh, measured, missing = _add_up(meters, timeline, expected, rule)
            if missing.any():
                filled = (
                    f"; filled {gaps.RULES[rule]}, adding {(wh.sum() - measured) / 1000:,.3f} kWh"
                    if rule
                    else ""
                )
                gap_notes.append(
                    f"{member} has no {quantity} for {gaps.describe_gaps(missing, timeline)}{filled}"
                )
            first, last = np.flatnonzero(expected)[[0, -1]].tolist()
            profile = Profile(
                parts[0].file, slots.whole_wh(wh), missing & (rule is None), slice(first, last + 1), marked
            )
            profiles.setdefault(member, {})[quantity] = profile
    mend = {"keep": "it is kept", "drop": "it is taken as a gap"}.get(options.spikes or "", spikes.MEND)
    notes += [f"{spike.text}; {mend}" for spike in found[:_GAPS_TOLD]]
    notes += [f"{len(found) - _GAPS_TOLD:,} more readings are as far off"] * (len(found) > _GAPS_TOLD)
    unsettled = () if options.spikes in ("keep", "drop") else tuple(found)
    if estimated:
        notes.append(
            f"{listed(list(estimated), 3)}: {counted(sum(estimated.values()), 'value')} marked as estimated or "
            "substituted, not measured"
        )
    if len(gap_notes) > _GAPS_TOLD:
        more = f"{len(gap_notes) - _GAPS_TOLD:,} more series have gaps" + (", filled alike" if rule else "")
        gap_notes[_GAPS_TOLD:] = [more]
    if rule:
        notes, gap_notes = notes + gap_notes, []
    return Survey(
        timeline, profiles, files, tuple(notes), tuple(gap_notes), _allocated(files, timeline), unsettled
    )


def _sifted(
    meter: Series, rule: str | None, zone: tzinfo, found: list[spikes.Spike], notes: list[str]
) -> Series:
    """Add the meter's spikes to those `found`, and return it without them if the rule drops them."""
    odd = spikes.find_spikes(meter)
    for start, wh in zip(meter.starts[odd].tolist(), meter.wh[odd].tolist(), strict=True):
        text = f"{meter.member} has {wh / 1000:,.1f} kWh of {meter.quantity} at {local_text(start, zone)}"
        found.append(spikes.Spike(start, f"{meter.file}: {text}, far above its other readings"))
    watts = meter.wh.sum() * 3_600 / (meter.ends[-1] - meter.starts[0])
    if watts > spikes.LARGE_W and not odd.any():
        notes.append(
            f"{meter.member}'s {meter.quantity} is {watts / 1000:,.0f} kW on average; if it is a home, check the "
            "unit, and whether the values are a counter (--column 'NAME=Wh' or 'NAME=counter')"
        )
    return meter.take(~odd) if rule == "drop" else meter


def _allocated(files: list[MeterFile], timeline: Timeline) -> dict[str, Floats]:
    by_member: dict[str, list[Series]] = {}
    for one in (one for file in files for one in file.series if one.quantity == ALLOCATED):
        by_member.setdefault(one.member, []).append(one)
    allocated = {}
    for member, parts in by_member.items():
        meters = slots.join_meters(parts, timeline.zone, [])
        wh, covered = np.sum([slots.on_slots(meter, timeline) for meter in meters], axis=0)
        allocated[member] = np.where(covered > 0, wh, np.nan)
    return allocated


def _file_warnings(files: list[MeterFile]) -> list[str]:
    """Give each warning once, however many files share it."""
    names: dict[str, list[str]] = {}
    for file in files:
        for warning in file.warnings:
            names.setdefault(warning, []).append(file.name)
    return [f"{listed(files, 2)}: {warning}" for warning, files in names.items()]


def _common_zone(files: list[MeterFile], notes: list[str]) -> tzinfo:
    zones = Counter(file.zone for file in files if file.zone is not None)
    if zones and (bare := next((file for file in files if file.zone is None), None)):
        raise InputError(
            f"{bare.name} gives times without a zone and other files give them with one; "
            "name its zone, such as --timezone Europe/Berlin"
        )
    zone = max(zones, key=lambda zone: (zone.utcoffset(None) is None, zone != UTC, zones[zone]), default=UTC)
    if len(zones) > 1:
        notes.append(f"the files show different clocks, so results are in {zone}; --timezone chooses another")
    return zone


def _add_up(
    meters: list[Series], timeline: Timeline, expected: Floats, rule: str | None
) -> tuple[Floats, float, Bools]:
    """Return the meters' Wh in each slot with gaps filled, their measured total, and the slots with a gap.

    Each meter must be complete from its first reading to its last, and some meter must run in every slot
    in which seconds are `expected`.
    """
    total = np.zeros(timeline.count)
    running, missing = np.zeros((2, timeline.count), dtype=bool)
    for meter in meters:
        wh, covered = slots.on_slots(meter, timeline)
        if (covered == expected).all():
            total += wh
            running |= covered > 0
            continue
        first, last = np.flatnonzero(covered)[[0, -1]]
        share = np.zeros(timeline.count)
        share[first : last + 1] = np.maximum(expected - covered, 0)[first : last + 1] / timeline.step
        total += (
            gaps.fill(wh, (covered >= expected) & (covered > 0), share, rule, timeline.step) if rule else wh
        )
        running[first : last + 1] = True
        missing |= share > 0
    if rule:
        total = gaps.fill(total, running, ~running * expected / timeline.step, rule, timeline.step)
    return total, sum(float(meter.wh.sum()) for meter in meters), missing | (~running & (expected > 0))
