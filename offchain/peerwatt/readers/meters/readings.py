"""One register's stamped numbers, turned into energy per interval."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY
from peerwatt.model.units import MAX_WH, Bools, Floats, Ints
from peerwatt.readers.meters import counters
from peerwatt.readers.meters.channels import Channel
from peerwatt.readers.meters.series import MeterFile, Qualities, Series
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import counted, shown
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.times import rhythm
from peerwatt.readers.times.clock import repeated_hour_mend, wall_text

_FALLS_TOLD = 20
_BLANKS_KEPT = 100


@dataclass(frozen=True, eq=False)
class Readings:
    """Numbers with their times and rows. NaN is a missing reading; `lengths` are seconds, 0 if not given."""

    label: str
    owner: str
    utc: Ints
    wall: Ints
    values: Floats
    rows: NDArray[np.int32]
    lengths: Ints
    quality: Qualities | None = None

    @property
    def title(self) -> str:
        return shown(self.label) + (f" of {self.owner}" if self.owner else "")

    def take(self, which: Bools | Ints) -> "Readings":
        if which.dtype == bool and which.all():
            return self
        arrays = (
            self.utc[which],
            self.wall[which],
            self.values[which],
            self.rows[which],
            self.lengths[which],
        )
        return Readings(
            self.label, self.owner, *arrays, None if self.quality is None else self.quality[which]
        )

    def present(self) -> "Readings":
        return self.take(~np.isnan(self.values))

    def error(self, file: MeterFile, index: int, problem: str) -> InputError:
        return InputError(f"{file.name}, row {self.rows[index]}: {problem}")


@dataclass(frozen=True, eq=False)
class Energy:
    """Wh per interval, with the file's row for each. `step` is as in `Series`."""

    starts: Ints
    ends: Ints
    wh: Floats
    rows: NDArray[np.int32]
    step: int
    quality: Qualities | None = None


def in_order(readings: Readings, file: MeterFile, remarks: Sequence[Column] = ()) -> Readings:
    """Sort by time. A repeated row counts once, and the better quality wins; else two values are refused.

    One of the table's `remarks` may show why there are two.
    """
    steps = np.diff(readings.utc)
    if len(steps) and steps.min() == steps.max() > 0 and not steps[0] % 60 and not readings.utc[0] % 60:
        return readings
    if not (steps > 0).all():
        ranks = () if readings.quality is None else (readings.quality,)
        readings = readings.take(np.lexsort((*ranks, np.isnan(readings.values), readings.utc)))
    if (readings.utc % 60).any():
        readings = replace(readings, utc=rhythm.without_jitter(readings.utc))
    again = np.diff(readings.utc, prepend=-1) == 0
    if not again.any():
        return readings
    if readings.quality is not None:
        best = readings.quality[np.flatnonzero(~again)][np.cumsum(~again) - 1]
        if (worse := readings.quality > best).any():
            file.skip(
                f"{counted(int(worse.sum()), 'estimate')} of {readings.title} replaced by better values"
            )
            return in_order(readings.take(~worse), file, remarks)
    values = readings.values
    if (clash := again & (np.abs(np.diff(values, prepend=0)) > 1e-9)).any():
        index = int(clash.argmax())
        rows = sorted(readings.rows[index - 1 : index + 1])
        mend = (
            "delete one, or if the rows belong to different members, "
            "name the column that says so with --column NAME=member"
        )
        days = not (readings.wall % DAY).any()
        mend += "; if a column gives the time of day, name it with --column NAME=time" * days
        if apart := [c for c in remarks if len({c.text(i) for i in np.searchsorted(c.rows, rows)}) > 1]:
            name = apart[0].name or f"#{apart[0].place}"
            flags = " or ".join(
                f"--column {shown(f'{name}={role}')}" for role in ("time", "register", "member")[not days :]
            )
            mend = f"delete one, or say what {shown(name)} tells apart with {flags}"
        if section := [row for row in file.sections if rows[0] < row < rows[1]]:
            raise InputError(
                f"{file.name}, row {section[-1]}: a second section begins here, and gives other values for the "
                "same times; save each section as a file of its own, or delete the one that is not wanted"
            )
        one_hour = np.ptp(readings.wall[clash]) <= HOUR and file.zone is None
        if one_hour and (zone := repeated_hour_mend(int(readings.wall[index]))):
            mend += f"; if the clocks went back then, {zone}"
        raise readings.error(
            file,
            index,
            f"{readings.title} is {values[index]:g} at {wall_text(readings.wall[index])}, "
            f"but {values[index - 1]:g} in row {readings.rows[index - 1]}; {mend}",
        )
    if (twice := again & ~np.isnan(values)).any():
        file.skip(
            f"{counted(int(twice.sum()), 'repeated row')} counted once, first row {readings.rows[twice].min()}"
        )
    return readings.take(~again)


def is_counter(
    readings: Readings, channel: Channel, file: MeterFile, *, beside_counter: bool, tidy: bool, large: float
) -> bool:
    """Hold the header against the numbers. `large` is more than a home uses in one of these intervals."""
    meaning, values = channel.meaning, readings.present().values
    if (told := hints.meaning(channel.given).counter) is not None:
        return told
    if not meaning.counter and meaning.quantity != "net" and counters.jumps_about(values[:1_000]):
        return False
    verdict = counters.looks_like_counter(values, hinted=meaning.may_count)
    still = verdict is not True and counters.stands_still(values)
    if meaning.counter:
        verdict = None if meaning.quantity != "net" and counters.jumps_about(values) else True
    elif meaning.counter is False:
        verdict = (
            None
            if counters.climbs(values) or (verdict and len(values) > 5 and values.min() > large)
            else False
        )
    elif beside_counter and len(values) > 1 and (np.diff(values) >= 0).all():
        verdict = True
    elif tidy:
        sure = verdict and (counters.climbs(values) or (len(values) > 5 and values.min() > large))
        creeps = counters.stands_still(values) and (
            values[0] > 10 * large or 0 < np.ptp(values) < values[0] / 20
        )
        verdict = True if sure else None if counters.climbs(values) or creeps else False
    elif (still and (meaning.may_count or values[0] > large or 0 < np.ptp(values) < values[0])) or (
        counters.climbs(values) and not verdict
    ):
        verdict = None
    elif meaning.quantity == "net" and not verdict and counters.wanders(values):
        verdict = beside_counter or None
    if verdict is None and counters.restarts_daily(readings.present().wall, values):
        verdict = True
    if verdict is None:
        doubt = "falls too often for" if meaning.counter else "may be"
        raise InputError(
            f"{file.name}: {readings.title} {doubt} a running counter, going by its values; say which with "
            f"--column {shown(f'{readings.label}=counter')} or --column {shown(f'{readings.label}=interval')}"
        )
    if verdict and not (meaning.counter or meaning.may_count):
        file.warn(f"{shown(readings.label)} is taken as a running counter, going by its values")
    return verdict


def from_counter(readings: Readings, unit: str, file: MeterFile, *, net: bool = False) -> Energy:
    """A `net` counter runs backwards during export, so its falls are no faults."""
    if blank := int(np.isnan(readings.values).sum()):
        file.warn(
            f"{readings.title} has {counted(blank, 'row')} with no reading; "
            "energy is spread evenly across them"
        )
    readings = readings.present()
    if len(readings.utc) < 2:
        raise readings.error(file, 0, f"{readings.title} is a counter with one reading; two are needed")
    readings = _from_midnight(readings)
    utc, values = readings.utc, readings.values
    utc, amounts, falls = (utc, np.diff(values), []) if net else counters.difference(utc, values)
    for index, remedy in falls[:_FALLS_TOLD]:
        file.warn(
            f"{readings.title} falls from {readings.values[index - 1]:.10g} to {readings.values[index]:.10g} "
            f"in row {readings.rows[index]} ({wall_text(readings.wall[index])}); {remedy}"
        )
    if len(falls) > _FALLS_TOLD:
        file.warn(f"{readings.title} falls {counted(len(falls) - _FALLS_TOLD, 'more time')}")

    step = rhythm.usual_step(readings.utc)
    steady = (
        rhythm.is_regular(readings.utc, step) and HOUR % step == 0 and not readings.utc[0] % min(step, 900)
    )
    step = step if steady else 0
    silences = np.diff(utc)
    if (long := (silences > (step or 1.1 * HOUR)) & (amounts > 0)).any():
        file.warn(
            f"{readings.title} has {counted(int(long.sum()), 'gap')} between readings, the longest of "
            f"{silences[long].max() / HOUR:.3g} hours; their energy is spread evenly"
        )
    kept = readings.take(np.searchsorted(readings.utc, utc))
    quality = None if kept.quality is None else np.maximum(kept.quality[:-1], kept.quality[1:])
    energy = Energy(utc[:-1], utc[1:], amounts * hints.WH_PER_UNIT[unit], kept.rows[1:], step, quality)
    return checked(energy, readings, file)


def _from_midnight(readings: Readings) -> Readings:
    """Give a counter that restarts each day the zero from which its first reading has climbed."""
    wall, step = readings.wall, rhythm.usual_step(readings.utc[:100])
    if wall[0] % DAY != step or step > HOUR or not counters.is_daily(wall, readings.values, readings.label):
        return readings
    readings = readings.take(np.append(0, np.arange(len(wall))))
    readings.utc[0], readings.wall[0], readings.values[0] = readings.utc[0] - step, readings.wall[0] - step, 0
    return readings


def from_intervals(readings: Readings, unit: str, file: MeterFile, *, ends: bool, fallback: int) -> Energy:
    """`fallback` is the step, in seconds, of a register with too few rows to show its own."""
    step = rhythm.usual_step(readings.utc)
    step = fallback if not step or 0 < fallback <= HOUR < step else step
    sampled = False
    if not readings.lengths.all():
        if not step:
            raise readings.error(file, 0, "one time does not show an interval's length; give --slot-minutes")
        lengths = rhythm.interval_lengths(readings.utc, step, ends=ends)
        if unit.endswith("W"):
            sampled = int(np.count_nonzero(np.diff(readings.utc) % lengths[:-1])) > len(lengths) / 5
        if sampled:
            lengths, ends = np.minimum(np.diff(readings.utc, append=readings.utc[-1] + step), HOUR), False
            file.warn(
                f"{readings.title} is sampled at irregular times; each power holds until the next, "
                "up to an hour"
            )
        readings = replace(readings, lengths=lengths)

    if (blank := np.isnan(readings.values)).any():
        empty = readings.take(np.flatnonzero(blank)[:_BLANKS_KEPT])
        rows = zip((empty.utc - empty.lengths * ends).tolist(), empty.rows.tolist(), strict=True)
        file.blanks.setdefault(readings.owner, {}).update(rows)
        file.warn(
            f"{readings.title} has no value in {counted(int(blank.sum()), 'row')}, "
            f"first row {readings.rows[blank].min()}"
        )
    readings = readings.present()
    lengths = readings.lengths
    if (
        lengths.max() > 2 * HOUR
        and (long := lengths > 2 * HOUR).sum() <= len(lengths) / 10
        and np.median(lengths) <= HOUR
    ):
        index = int(long.argmax())
        raise readings.error(
            file,
            index,
            f"its interval ends {lengths[index] / DAY:.3g} days after it starts, where others last "
            f"{rhythm.minutes(int(np.median(lengths)))}; mend its end, or delete the row if it is a total",
        )
    starts = readings.utc - lengths if ends else readings.utc
    stops = starts + lengths
    if (overlap := starts[1:] < stops[:-1]).any():
        index = int(overlap.argmax()) + 1
        raise readings.error(
            file,
            index,
            f"{wall_text(readings.wall[index])} does not keep to the step of "
            f"{rhythm.minutes(lengths[index - 1])} "
            f"from row {readings.rows[index - 1]}; mend or delete one of the two",
        )
    if not sampled and lengths.min() != lengths.max():
        file.warn(
            f"its intervals vary from {rhythm.minutes(lengths.min())} to {rhythm.minutes(lengths.max())}"
        )
    wh = readings.values * hints.WH_PER_UNIT[unit]
    if unit.endswith("W"):
        wh *= lengths / HOUR
    step = 0 if sampled else int(lengths.max())
    energy = Energy(starts, stops, wh, readings.rows, step, readings.quality)
    return checked(energy, readings, file)


def checked(energy: Energy, readings: Readings, file: MeterFile) -> Energy:
    if max(energy.wh.max(initial=0), -energy.wh.min(initial=0)) > MAX_WH:
        index = int((np.abs(energy.wh) > MAX_WH).argmax())
        raise InputError(
            f"{file.name}, row {energy.rows[index]}: {readings.title} comes to {energy.wh[index] / 1000:.3g} "
            f"kWh and the limit is {MAX_WH // 1000:,}; check the value and its unit"
        )
    return energy


def add_series(
    energy: Energy,
    member: str,
    quantity: str,
    register: str,
    title: str,
    file: MeterFile,
    *,
    alone: bool = False,
) -> None:
    """Add the energy to the file's series. `alone` says that the meter has no other channel."""
    quality = np.zeros(len(energy.wh), dtype=np.int8) if energy.quality is None else energy.quality
    for name, wh in _by_direction(energy, quantity, title, file, alone=alone).items():
        file.series.append(
            Series(file.name, member, name, register, energy.starts, energy.ends, wh, energy.step, quality)
        )
    file.tell("Step", rhythm.minutes(energy.step) if energy.step else "irregular")


def _by_direction(
    energy: Energy, quantity: str, title: str, file: MeterFile, *, alone: bool
) -> dict[str, Floats]:
    """Return energy that is never negative, by quantity."""
    wh = energy.wh
    negative = wh < 0
    if quantity == "net" or (quantity == "import" and alone and negative.any()):
        file.warn(f"{title} is a net value: above zero is taken as import and below zero as export")
        return {"import": np.maximum(wh, 0), "export": np.maximum(-wh, 0)}
    if not negative.any():
        return {quantity: wh}
    if quantity != "load" and wh.max() <= 0 and not alone and -wh.min() > 20:
        file.warn(f"{title} is never above zero, so its sign is turned")
        return {quantity: -wh}
    if quantity == "pv" and -wh.min() <= max(wh.max() / 20, 20):
        file.warn(
            f"{title} is slightly below zero in {counted(int(negative.sum()), 'row')}, "
            f"as an idle inverter is; those {-wh[negative].sum() / 1000:.3f} kWh are taken as zero"
        )
        return {quantity: np.maximum(wh, 0)}
    raise InputError(
        f"{file.name}, row {energy.rows[negative.argmax()]}: {title} is negative; mend it, "
        "or if the column is import less export, say so with --column NAME=net"
    )
