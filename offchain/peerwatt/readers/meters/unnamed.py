"""Channels whose names give no quantity: the values, members, circuits, or a question for the user."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import Floats
from peerwatt.readers.meters.channels import Amounts, Channel
from peerwatt.readers.meters.series import MeterFile
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.spelling import listed, shown, split_unit

_FLAGS_TOLD = 20
_MAINS = ((49, 51), (59, 61), (108, 132), (207, 254))


def values_among(plain: list[Channel], amounts: Amounts, file: MeterFile) -> list[Channel]:
    """Of channels that name no quantity, return the one called `Value` or the like, or one per member."""
    if len({c.label for c in plain if c.in_rows}) > 1 and (
        odd := [c for c in plain if c.in_rows and c.meaning.rest]
    ):
        raise unknown_meaning(odd, file)
    general = [c for c in plain if c.in_rows or (c.meaning.is_value and not c.meaning.rest)]
    others = [c for c in plain if c not in general and c.label]
    only_totals = all(hints.TOTAL.fullmatch(hints.spoken(split_unit(c.label)[0])) for c in general)
    with_unit = [c for c in others if c.meaning.unit]
    if general and not (only_totals and len(others) > 1):
        if apart := [c for c in with_unit if _runs_apart(c, general, amounts)]:
            raise unknown_meaning([*apart, *general], file)
        _leave_out(others, general, file)
        return general
    if len(with_unit) == 1:
        _leave_out([c for c in others if c not in with_unit], [replace(with_unit[0], stated=True)], file)
        return with_unit
    if len(others) > 1 and all(c.meaning.rest for c in others):
        _refuse_whole_with_circuits(others, general, amounts, file)
        # Members' columns are alike and in use; a device's are of many units, or mostly idle.
        idle = sum(not amounts(channel).any() for channel in others)
        ends = any(c.meaning.may_count and hints.END.search(hints.spoken(c.label)) for c in others)
        if (
            len({c.meaning.unit for c in others}) > 1
            or 2 * idle > len(others)
            or ends
            or _has_mains(others, amounts)
        ):
            raise unknown_meaning(others, file)
        if codes := _codes_among(others, amounts):
            raise InputError(
                f"{file.name}: {shown(codes[0].label)} may be a status and no member, going by its values; say which "
                f"with --column {shown(f'{codes[0].label}=ignore')} or --column {shown(f'{codes[0].label}=interval')}"
            )
        return [c.meant(rest=hints.without_unit(c.label), tariff="", may_count=False) for c in others]
    return others or plain


def quantity_by_context(file: MeterFile, titles: list[str]) -> str:
    found = {quantity for title in titles for quantity in hints.quantities_in_title(title)}
    found = found or hints.quantities_in_title(PurePath(file.name).stem)
    quantity = found.pop() if len(found) == 1 else ""
    if quantity != "consumption":
        taken = f"{quantity}, going by its title or name" if quantity else "consumption"
        file.warn(f"no header says what the values are, so they are taken as {taken}; --column changes that")
    return quantity


def beside_named(
    plain: list[Channel], named: list[Channel], amounts: Amounts, file: MeterFile
) -> list[Channel]:
    """Return the channel called just `Energy` that is import beside an export, or PV beside both.

    Other energy of unknown meaning is refused, unless the `named` channels give both directions.
    """
    has = {channel.meaning.quantity for channel in named}
    draws, feeds = has & {"consumption", "load", "import", "net"}, has & {"pv", "export", "net"}
    like = {(c.is_power, c.meaning.counter, c.meaning.may_count) for c in named}
    alike = [c for c in plain if (c.is_power, c.meaning.counter, c.meaning.may_count) in like]
    periods = {c.meaning.tariff for c in named} - {""}
    general = [c for c in plain if c in alike or c.meaning.tariff in periods]
    general = [c for c in general if c.meaning.is_value and not c.meaning.rest]
    if has == {"import", "export"} and len(general) == 1 and _is_generation(general[0], named, amounts):
        file.warn(
            f"{shown(general[0].label)} holds all that is exported and rests at night, so it is taken as pv"
        )
        _leave_out([c for c in plain if c not in general], named, file)
        return [general[0].meant(quantity="pv")]
    general = [] if draws else general
    if has == {"export"} and general:
        file.warn(f"{shown(general[0].label)} stands beside an export, so it is taken as import")
        _leave_out([c for c in plain if c not in general], named, file)
        return [channel.meant(quantity="import") for channel in general]
    doubtful = general or [c for c in alike if c.meaning.unit and c.meaning.rest]
    if doubtful and not (draws and feeds) and not any(channel.stated for channel in named):
        raise unknown_meaning(doubtful, file)
    _leave_out(plain, named, file)
    return []


def without_circuits(
    plain: list[Channel], named: list[Channel], amounts: Amounts, file: MeterFile
) -> list[Channel]:
    """Leave out the columns that a monitor has beside the mains, and that stay within them."""
    mains = [c for c in named if hints.MAINS.search(hints.spoken(c.label)) and not c.in_rows]
    alike = [c for c in plain if mains and c.meaning.rest and c.meaning.unit == mains[0].meaning.unit]
    whole = np.sum([amounts(c) for c in mains if alike], axis=0)
    circuits = [
        c
        for c in alike
        if amounts(c).shape == whole.shape and (np.abs(amounts(c)) > 1.05 * whole).mean() < 0.05
    ]
    if circuits:
        file.warn(f"left out {listed([shown(c.label) for c in circuits])}, as behind the mains; see --column")
    return [channel for channel in plain if channel not in circuits]


def refuse_undecided(named: list[Channel], plain: list[Channel], amounts: Amounts, file: MeterFile) -> None:
    """A flag for one of several columns of energy does not settle the others, unless they are part of it."""
    given = [c for c in named if c.given and not c.in_rows and "Layout" not in file.facts]
    unclear = {hints.unit_in(c.label) for c in given if not hints.meaning(c.label).quantity} - {""}
    undecided = [c for c in plain if c.meaning.unit in unclear and not c.in_rows]
    undecided = [c for c in undecided if not any(_stays_within(amounts(c), amounts(g)) for g in given)]
    for channel in (c for c in named if given and not c.stated and not c.in_rows):
        quantity = hints.meaning(channel.label).quantity
        alike = [c for c in given if hints.meaning(c.label).quantity == quantity == "consumption"]
        alike = [c for c in alike if c.meaning.quantity in ("import", "load")]
        if alike and _runs_apart(channel, alike, amounts):
            undecided.append(channel)
    if undecided:
        raise unknown_meaning(undecided, file)


def _stays_within(part: Floats, whole: Floats) -> bool:
    return part.shape == whole.shape and bool((np.abs(part) > 1.05 * np.abs(whole)).mean() < 0.05)


def _is_generation(channel: Channel, grid: list[Channel], amounts: Amounts) -> bool:
    """Tell energy that is more than the export and never less, and rests while the home draws from the grid."""
    made = amounts(channel)
    if any(c.meaning.unit != channel.meaning.unit or amounts(c).shape != made.shape for c in grid):
        return False
    drawn, sold = (sum(amounts(c) for c in grid if c.meaning.quantity == q) for q in ("import", "export"))
    rests = ((made == 0) & (drawn != 0)).mean() > 0.2
    return bool(rests and _stays_within(np.asarray(sold), made) and made.sum() > 1.05 * np.sum(sold) > 0)


def _leave_out(plain: list[Channel], kept: list[Channel], file: MeterFile) -> None:
    """Report the channels that say nothing of themselves, or refuse if the `kept` ones say little more."""
    owners = {"", *(channel.meaning.rest for channel in kept)}
    unknown = [c for c in plain if c.label and (c.meaning.rest not in owners or not c.meaning.is_value)]
    if not unknown:
        return
    both_ways = {"import", "export"} <= {c.meaning.quantity for c in kept} and len(owners) == 2
    sure = both_ways or any(c.stated or not c.meaning.rest for c in kept)
    if (not sure and len(unknown) >= len(kept)) or any(c.in_rows for c in unknown):
        raise unknown_meaning(unknown, file)
    file.warn(f"left out {listed([shown(c.label) for c in unknown])}, as of unknown meaning; see --column")


def unknown_meaning(channels: list[Channel], file: MeterFile) -> InputError:
    labels = list(dict.fromkeys(channel.label for channel in channels))
    flags = listed([f"--column {shown(f'{label}=load')}" for label in labels], _FLAGS_TOLD).replace(
        ", -", " -"
    )
    return InputError(
        f"{file.name}: the meaning of {listed([shown(label) for label in labels])} cannot be told; "
        f"give {'each' if labels[1:] else 'it'} as in {flags} (or pv, import, export, net or ignore)"
    )


def _refuse_whole_with_circuits(
    others: list[Channel], totals: list[Channel], amounts: Amounts, file: MeterFile
) -> None:
    """A total that is well above the sum of the other columns may be a home's, and they its circuits."""
    wholes = totals or [c for c in others if hints.WHOLE.search(hints.spoken(c.label))]
    if len(wholes) != 1 or wholes[0].given:
        return
    whole = wholes[0]
    parts = (amounts(c).sum() for c in others if c is not whole)
    if whole.meaning.unit == others[-1].meaning.unit and amounts(whole).sum() > 1.05 * abs(sum(parts)):
        raise InputError(
            f"{file.name}: {shown(whole.label)} is more than the other columns together; if they are its circuits, "
            f"give --column {shown(f'{whole.label}=load')}, and if members, --column {shown(f'{whole.label}=ignore')}"
        )


def _runs_apart(channel: Channel, kept: list[Channel], amounts: Amounts) -> bool:
    """Tell energy that flows while the `kept` channels rest: it is no part of them, but perhaps the other direction."""
    if channel.meaning.may_count or any(c.in_rows or c.meaning.unit != channel.meaning.unit for c in kept):
        return False
    flows = amounts(channel) != 0
    return bool((flows & ~np.any([amounts(c) for c in kept], axis=0)).sum() > flows.sum() / 3)


def _has_mains(channels: list[Channel], amounts: Amounts) -> bool:
    """Tell whether a channel with no unit keeps to the grid's frequency or voltage, as no member's energy does."""
    seen = (amounts(c)[:500] for c in channels if not c.meaning.unit and not c.given)
    return any(
        len(values) > 11 and any(low < values.min() and values.max() < high for low, high in _MAINS)
        for values in seen
    )


def _codes_among(channels: list[Channel], amounts: Amounts) -> list[Channel]:
    """Return the channels with no unit that hold a few whole numbers, beside one that holds many fractions."""
    seen = {channel: np.unique(amounts(channel)[:500]) for channel in channels}
    if not any(len(values) > 10 and (values % 1).any() for values in seen.values()):
        return []
    few = [c for c, values in seen.items() if len(values) < 5 and values.any() and not (values % 1).any()]
    return [channel for channel in few if not channel.meaning.unit and not channel.given]
