"""Series that only say again what others in the same download say: in longer intervals, or summed over members."""

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.readers.meters import slots
from peerwatt.readers.meters.series import MeterFile, Series
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.sections import is_sum
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.times.clock import wall_text
from peerwatt.readers.times.rhythm import minutes

_MOST_COMPARED = 200
_VARIED = 8


def keep_finest(files: list[MeterFile]) -> None:
    """Where one meter comes in two resolutions, keep the finer. The coarser must agree with it."""
    every = [one for file in files for one in file.series if one.step]
    if len({one.step for one in every}) < 2:
        return
    for file in files:
        kept = []
        for one in file.series:
            finer = [other for other in every if other.quantity == one.quantity and other.step < one.step]
            own = [other for other in finer if _meter(other) == _meter(one)]
            rest: Series | None = one
            for other in own or finer[:_MOST_COMPARED]:
                rest = rest and _beyond(rest, other, file, same_meter=bool(own))
            kept += [rest] if rest else []
        file.series = kept


def _meter(series: Series) -> tuple[str, str, str]:
    return series.file, series.member, series.register


def _beyond(coarse: Series, fine: Series, file: MeterFile, *, same_meter: bool) -> Series | None:
    """Return what is left of `coarse` if `fine` says the same, and else all of it."""
    wh, seconds = (slots.within(fine, amounts, coarse) for amounts in (fine.wh, fine.ends - fine.starts))
    whole = seconds >= coarse.ends - coarse.starts - 0.5
    wrong = whole & (np.abs(wh - coarse.wh) > 0.01 * coarse.wh + 5 * coarse.step / fine.step)
    if same_meter and wrong.sum() > whole.sum() / 10:
        index = int(wrong.argmax())
        raise InputError(
            f"{file.name}: its {coarse.quantity} from {wall_text(coarse.starts[index])} UTC is "
            f"{coarse.wh[index] / 1000:g} kWh in one table and adds up to {wh[index] / 1000:g} in another; "
            "if they are different meters, save each as a file of its own"
        )
    telling = len(np.unique(fine.wh[:1000])) > 2 and is_sum(coarse.wh[whole].sum(), wh[whole].sum())
    if not (seconds.any() if same_meter else whole.any() and telling and not wrong.any()):
        return coarse
    file.warn(
        f"left out {coarse.quantity} per {minutes(coarse.step)}, as it is also given per {minutes(fine.step)}"
    )
    alone = seconds == 0
    return coarse.take(alone) if alone.any() and coarse.step <= HOUR else None


def drop_total_member(file: MeterFile) -> None:
    """Leave out a member whose every reading is the sum of the others'."""
    for quantity in {one.quantity for one in file.series}:
        alike = [one for one in file.series if one.quantity == quantity]
        totals = np.array([one.wh.sum() for one in alike])
        tied = [one for one, total in zip(alike, totals, strict=True) if total == totals.max()]
        largest = max(tied, key=lambda one: bool(hints.SUMMARY.fullmatch(hints.spoken(one.member))))
        others = [one for one in alike if one.member != largest.member and one.wh.any()]
        named = hints.SUMMARY.fullmatch(hints.spoken(largest.member))
        varied = len({one.member for one in others}) > 1 and len(np.unique(largest.wh[:1000])) >= _VARIED
        if others and (named or varied) and is_sum(totals.max(), totals.sum() - totals.max()):
            parts = sum(slots.within(one, one.wh, largest) for one in others)
            if np.allclose(parts, largest.wh, rtol=0.002, atol=len(others)):
                file.warn(f"left out {largest.member}, as the sum of the other members")
                file.series = [one for one in file.series if one.member != largest.member]


def drop_net(file: MeterFile, nets: list[Series]) -> None:
    """Of the file's series, `nets` came from net values. They count only for a meter that lacks a direction."""
    for member in {one.member for one in nets}:
        parts = [one for one in file.series if one.member == member and one not in nets]
        both = {one.quantity for one in parts} >= {"import", "export"}
        file.series = [one for one in file.series if one.member != member or (one in nets) != both]
        if parts:
            file.warn(
                "left out the net values, as import and export are given"
                if both
                else f"left out {parts[0].quantity}, as the net values give both directions"
            )
