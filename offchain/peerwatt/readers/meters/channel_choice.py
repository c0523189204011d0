"""Which of a meter's channels count, and as what."""

import re
from dataclasses import replace

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.readers.meters.channels import Amounts, Channel
from peerwatt.readers.meters.parts import best_of
from peerwatt.readers.meters.series import MeterFile
from peerwatt.readers.meters.unnamed import (
    beside_named,
    quantity_by_context,
    refuse_undecided,
    values_among,
    without_circuits,
)
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.spelling import key, listed, shown

_PARTS_OF_A_HOME = 4
_PHASE = re.compile(r"(p|ph|phase|fase|(?:active)?power|(?:wirk)?leistung)l?([123abcrst]|tot|total|sum)")


def choose_channels(
    channels: list[Channel], file: MeterFile, titles: list[str], amounts: Amounts, *, has_member: bool
) -> list[Channel]:
    """Return the channels to read, each with a quantity. `has_member` says that a column names the member."""
    named = [c for c in channels if c.meaning.quantity and not c.meaning.ignored]
    plain = [c for c in channels if not c.meaning.quantity and not c.meaning.ignored]
    if all(_is_demand(c) for c in named) and any(
        c.meaning.unit.endswith("h") and not c.meaning.rest for c in plain
    ):
        named = []
    if named:
        named = _with_either_way_settled(named)
        # Rows of `Peak` and `Off-peak` beside those of `Solar` are what was drawn.
        periods = [c for c in plain if c.in_rows and c.meaning.tariff and not c.meaning.rest]
        named += [channel.meant(quantity="consumption") for channel in periods]
        plain = [channel for channel in plain if channel not in periods]
        refuse_undecided(named, plain, amounts, file)
        named = _with_turns_as_tariffs(named, amounts, file)
        named += beside_named(without_circuits(plain, named, amounts, file), named, amounts, file)
    elif plain:
        quantity = quantity_by_context(file, titles)
        named = [
            replace(channel.meant(quantity=quantity or "consumption"), assumed=not quantity)
            for channel in values_among(plain, amounts, file)
        ]

    named = _with_phases(named, amounts, file)
    kinds = {(c.meaning.quantity, c.meaning.rest) for c in named}
    if not has_member and len(kinds) > len(dict(kinds)) and all(rest for _, rest in kinds):
        named = [replace(channel, member=channel.meaning.rest) for channel in named]
        if len(members := dict.fromkeys(channel.member for channel in named)) <= _PARTS_OF_A_HOME:
            file.warn(
                f"{listed([*map(shown, members)])} are taken as members; if they are one home's, "
                "add them up with --household, or leave some out with --column NAME=ignore"
            )
        if ignored := [shown(c.label) for c in channels if c.meaning.ignored and not c.in_rows]:
            file.warn(f"left out {listed(ignored)}, as not a member's energy; rename a column to keep it")
    groups: dict[tuple[str, str], list[Channel]] = {}
    for channel in named:
        groups.setdefault((channel.member, channel.meaning.quantity), []).append(channel)
    for (member, quantity), group in list(groups.items()):
        if (
            quantity in ("import", "load")
            and any(c.given for c in group)
            and (member, "consumption") in groups
        ):
            # One of several that look alike is named; the others are not another quantity for that.
            said = {hints.meaning(c.label).quantity for c in group}
            if said == {"consumption"}:
                group += groups.pop((member, "consumption"))
    for member in [member for member, quantity in groups if quantity == "consumption"]:
        # Registers that are not in use would be a load of zero, which a market takes before the import.
        unused, drawn = groups[member, "consumption"], groups.get((member, "import"), [])
        if drawn and not any(amounts(c).any() for c in unused) and any(amounts(c).any() for c in drawn):
            file.warn(f"left out {listed([shown(c.label) for c in unused])}, as always zero beside an import")
            del groups[member, "consumption"]
    for member in [member for member, quantity in groups if quantity == "net"]:
        # A net value says again what import and export say; it stands in for them if one is lacking.
        both = (member, "export") in groups and {(member, "import"), (member, "consumption")} & groups.keys()
        if both:
            _check_net({q: group for (m, q), group in groups.items() if m == member}, amounts, file)
        else:
            groups[member, "net"] = _signed_as_load(
                {q: g for (m, q), g in groups.items() if m == member}, amounts, file
            )
        for quantity in ("net",) if both else ("import", "export"):
            groups.pop((member, quantity), None)
    return [channel for group in groups.values() for channel in best_of(group, amounts, file)]


def _with_either_way_settled(named: list[Channel]) -> list[Channel]:
    """`Received` is import beside `Returned`, if nothing else is."""
    exports = [c for c in named if c.meaning.quantity == "export"]
    either = [c for c in exports if not c.stated and hints.EITHER_WAY.search(hints.spoken(c.label))]
    drawn = any(c.meaning.quantity in ("consumption", "load", "import", "net") for c in named)
    if drawn or not any(hints.GIVEN_BACK.search(hints.spoken(c.label)) for c in exports if c not in either):
        return named
    return [c.meant(quantity="import") if c in either else c for c in named]


def _is_demand(channel: Channel) -> bool:
    """Beside plain energy, a `Demand` that is not energy is the interval's peak."""
    return "demand" in hints.spoken(channel.label) and not (
        channel.stated or channel.meaning.unit.endswith("h")
    )


def _check_net(groups: dict[str, list[Channel]], amounts: Amounts, file: MeterFile) -> None:
    drawn = groups.get("import") or groups["consumption"]
    net, *parts = three = [groups["net"][0], drawn[0], groups["export"][0]]
    if len(drawn) + len(groups["export"]) > 2 or "pv" in groups or len({c.meaning.unit for c in three}) > 1:
        return
    found, (bought, sold) = abs(amounts(net).sum()), (np.abs(amounts(c)).sum() for c in parts)
    counts = any(c.meaning.counter or c.meaning.may_count for c in three)
    if not counts and abs(found - abs(bought - sold)) > 0.05 * (bought + sold):
        raise InputError(
            f"{file.name}: {shown(net.label)} is not {shown(parts[0].label)} less {shown(parts[1].label)}; "
            f"say what each holds, or leave one out, as in --column {shown(f'{net.label}=ignore')}"
        )


def _signed_as_load(groups: dict[str, list[Channel]], amounts: Amounts, file: MeterFile) -> list[Channel]:
    """Inverters differ in the sign of what they draw from the grid. Load less PV shows which it has."""
    three = [groups.get(name, [])[:1] for name in ("net", "consumption", "pv")]
    if not all(three) or three[0][0].given or len({(c.meaning.unit, len(amounts(c))) for (c,) in three}) > 1:
        return groups["net"]
    net, load, pv = (amounts(channel) for (channel,) in three)
    drawn = np.abs(load) - np.abs(pv)
    if (net * drawn < 0).sum() <= 9 * (net * drawn > 0).sum():
        return groups["net"]
    file.warn(f"{shown(groups['net'][0].label)} runs against load less PV, so its sign is turned")
    return [replace(channel, given="reversed") for channel in groups["net"]]


def _with_phases(named: list[Channel], amounts: Amounts, file: MeterFile) -> list[Channel]:
    """`P1`, `P2` and `P3` are phases if they hold power; with energy, they may be tariff periods or members."""
    found = {c: match for c in named if (match := _PHASE.fullmatch(key(c.meaning.rest)))}
    phases = {c: match[2] for c, match in found.items() if len(match[2]) == 1}
    if "".join(sorted({*phases.values()})) not in ("123", "abc", "rst") or any(
        c.given or (c.meaning.rest and c not in found) or (c in found and c.meaning.quantity == "pv")
        for c in named
    ):
        return named
    labels, as_members = (
        listed([shown(c.label) for c in phases]),
        shown(f"{next(iter(phases)).label}=interval"),
    )
    if not all(c.is_power or found[c][1] != "p" for c in phases):
        if (periods := _with_turns_as_tariffs(named, amounts, file)) is not named:
            return periods
        flags = (f"{c.label}={c.meaning.quantity.replace('consumption', 'import')}" for c in phases)
        raise InputError(
            f"{file.name}: {labels} may be phases or members; add them up with "
            f"{' '.join(f'--column {shown(flag)}' for flag in flags)}, or for members give --column {as_members}"
        )
    file.warn(
        f"{labels} are taken as the phases of one meter; if they are members, give --column {as_members}"
    )
    return [
        c.meant(rest="", tariff=f"phase {phases[c]}" if c in phases else "") if c in found else c
        for c in named
    ]


def _with_turns_as_tariffs(named: list[Channel], amounts: Amounts, file: MeterFile) -> list[Channel]:
    """Columns of consumption that keep taking turns are one meter's tariff periods, whatever they are called."""
    drawn = [c for c in named if c.meaning.quantity in ("consumption", "import") and not c.given]
    kinds = {(c.meaning.quantity, c.meaning.unit) for c in drawn}
    if not 1 < len(drawn) < 10 or len(kinds) > 1 or not any(c.meaning.rest for c in drawn):
        return named
    values = [amounts(channel) for channel in drawn]
    if len({len(each) for each in values}) > 1 or len(np.unique(values)) < 12:
        return named
    in_use = np.array(values) != 0
    turns = np.count_nonzero(np.diff(in_use.argmax(axis=0)[in_use.any(axis=0)]))
    if in_use.sum(axis=0).max() > 1 or turns < 2:
        return named
    file.warn(f"{listed([shown(c.label) for c in drawn])} take turns, so they are added up as tariff periods")
    return [c.meant(tariff=f"tariff {drawn.index(c)}", rest="") if c in drawn else c for c in named]
