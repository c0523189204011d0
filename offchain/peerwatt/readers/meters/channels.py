"""Which of a meter's columns and registers count, and as what."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import Floats
from peerwatt.readers.meters.series import MeterFile
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.sections import is_sum
from peerwatt.readers.tables.spelling import key, listed, shown, split_unit

_PARTS_OF_A_HOME = 4
_FLAGS_TOLD = 20


@dataclass(frozen=True)
class Channel:
    """One run of numbers of one meter: a column, or a column within the rows of one register.

    Attributes:
        index: The caller's own number for it.
        label: The column's or register's name in the file.
        stated: Whether the user, or a tidy header, gave the quantity.
        in_rows: Whether `label` is a register's.
        member: The member's name, in a file that has a column or register for each.
        assumed: Whether it is taken as consumption only because nothing says otherwise.
        given: What the user said of it.
        place: The column's place in the file.
    """

    index: int
    label: str
    meaning: hints.Meaning
    stated: bool
    in_rows: bool
    member: str = ""
    assumed: bool = False
    given: str = ""
    place: int = 0

    @property
    def is_power(self) -> bool:
        return self.meaning.unit.endswith("W") or (self.meaning.is_power and not self.meaning.unit)

    def meant(self, **changes: Any) -> "Channel":
        return replace(self, meaning=replace(self.meaning, **changes))


Amounts = Callable[[Channel], Floats]
"""Returns a channel's energy row by row, a counter's as its rises, for holding names against numbers."""


def describe(index: int, column: str, register: str, unit: str, given: Iterable[str], place: int) -> Channel:
    """Join what a column's name, its register, its unit cell and the user's `given` meanings say."""
    meaning = hints.meaning(column)
    stated = hints.is_tidy(column)
    in_rows = bool(register) and not meaning.quantity and not meaning.ignored
    if register:
        by_row = hints.meaning(hints.suffix_spelt_out(register))
        # Under a header that gives the quantity, any register is one part of it.
        part = by_row.tariff or ("" if in_rows or by_row.quantity else register)
        if meaning.quantity and by_row.quantity == "consumption":
            by_row = replace(by_row, quantity="")
        in_rows = in_rows and (meaning.is_value or not meaning.rest)
        meaning = _overlaid(meaning, by_row if in_rows or meaning.quantity else meaning)
        meaning = replace(
            meaning, tariff=f"{meaning.tariff} {part}".strip(), rest=(by_row if in_rows else meaning).rest
        )
    if unit:
        meaning = replace(
            meaning, unit=hints.unit_in(unit), ignored=meaning.ignored or not hints.unit_in(unit)
        )
    given = list(filter(None, given))
    for text in given:
        said = hints.meaning(text)
        meaning = _overlaid(meaning, said)
        if said.quantity:
            quantity = "load" if said.quantity == "consumption" else said.quantity
            part = key(register) if in_rows else f"{key(column)} {key(register)}".strip()
            meaning, stated = replace(meaning, quantity=quantity, ignored=False, tariff=part, rest=""), True
    return Channel(
        index, register if in_rows else column, meaning, stated, in_rows, given=" ".join(given), place=place
    )


def _overlaid(under: hints.Meaning, over: hints.Meaning) -> hints.Meaning:
    return replace(
        under,
        quantity=over.quantity or under.quantity,
        unit=over.unit or under.unit,
        ignored=over.ignored or under.ignored,
        counter=under.counter if over.counter is None else over.counter,
        may_count=over.may_count or under.may_count,
        is_power=over.is_power or under.is_power,
        is_value=over.is_value or under.is_value,
    )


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
        _refuse_undecided(named, plain, amounts, file)
        named = _with_turns_as_tariffs(named, amounts, file)
        named += _beside_named(_without_circuits(plain, named, amounts, file), named, file)
    elif plain:
        quantity = _quantity_by_context(file, titles)
        named = [
            replace(channel.meant(quantity=quantity or "consumption"), assumed=not quantity)
            for channel in _values_among(plain, amounts, file)
        ]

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
    for member in [member for member, quantity in groups if quantity == "net"]:
        # A net value says again what import and export say; it stands in for them if one is lacking.
        both = (member, "export") in groups and {(member, "import"), (member, "consumption")} & groups.keys()
        if both:
            _check_net({q: group for (m, q), group in groups.items() if m == member}, amounts, file)
        for quantity in ("net",) if both else ("import", "export"):
            groups.pop((member, quantity), None)
    return [channel for group in groups.values() for channel in _best(group, amounts, file)]


def _refuse_undecided(named: list[Channel], plain: list[Channel], amounts: Amounts, file: MeterFile) -> None:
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
        raise _unknown(undecided, file)


def _stays_within(part: Floats, whole: Floats) -> bool:
    return part.shape == whole.shape and bool((np.abs(part) > 1.05 * np.abs(whole)).mean() < 0.05)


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


def _without_circuits(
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


def _beside_named(plain: list[Channel], named: list[Channel], file: MeterFile) -> list[Channel]:
    """Return the channel that is import for being called just `Energy` beside an export, if there is one.

    Other energy of unknown meaning is refused, unless the `named` channels give both directions.
    """
    has = {channel.meaning.quantity for channel in named}
    draws, feeds = has & {"consumption", "load", "import", "net"}, has & {"pv", "export", "net"}
    like = {(c.is_power, c.meaning.counter, c.meaning.may_count) for c in named}
    alike = [c for c in plain if (c.is_power, c.meaning.counter, c.meaning.may_count) in like]
    periods = {c.meaning.tariff for c in named} - {""}
    general = [c for c in plain if c in alike or c.meaning.tariff in periods]
    general = [c for c in general if c.meaning.is_value and not c.meaning.rest and not draws]
    if has == {"export"} and general:
        file.warn(f"{shown(general[0].label)} stands beside an export, so it is taken as import")
        _leave_out([c for c in plain if c not in general], named, file)
        return [channel.meant(quantity="import") for channel in general]
    doubtful = general or [c for c in alike if c.meaning.unit and c.meaning.rest]
    if doubtful and not (draws and feeds) and not any(channel.stated for channel in named):
        raise _unknown(doubtful, file)
    _leave_out(plain, named, file)
    return []


def _leave_out(plain: list[Channel], kept: list[Channel], file: MeterFile) -> None:
    """Report the channels that say nothing of themselves, or refuse if the `kept` ones say little more."""
    owners = {"", *(channel.meaning.rest for channel in kept)}
    unknown = [c for c in plain if c.label and (c.meaning.rest not in owners or not c.meaning.is_value)]
    if not unknown:
        return
    sure = any(c.stated or not c.meaning.rest for c in kept)
    if (not sure and len(unknown) >= len(kept)) or any(c.in_rows for c in unknown):
        raise _unknown(unknown, file)
    file.warn(f"left out {listed([shown(c.label) for c in unknown])}, as of unknown meaning; see --column")


def _unknown(channels: list[Channel], file: MeterFile) -> InputError:
    labels = list(dict.fromkeys(channel.label for channel in channels))
    flags = listed([f"--column {shown(f'{label}=load')}" for label in labels], _FLAGS_TOLD).replace(
        ", -", " -"
    )
    return InputError(
        f"{file.name}: the meaning of {listed([shown(label) for label in labels])} cannot be told; "
        f"give {'each' if labels[1:] else 'it'} as in {flags} (or pv, import, export, net or ignore)"
    )


def _values_among(plain: list[Channel], amounts: Amounts, file: MeterFile) -> list[Channel]:
    """Of channels that name no quantity, return the one called `Value` or the like, or one per member."""
    if len({c.label for c in plain if c.in_rows}) > 1 and (
        odd := [c for c in plain if c.in_rows and c.meaning.rest]
    ):
        raise _unknown(odd, file)
    general = [c for c in plain if c.in_rows or (c.meaning.is_value and not c.meaning.rest)]
    others = [c for c in plain if c not in general and c.label]
    only_totals = all(hints.TOTAL.fullmatch(hints.spoken(split_unit(c.label)[0])) for c in general)
    with_unit = [c for c in others if c.meaning.unit]
    if general and not (only_totals and len(others) > 1):
        if apart := [c for c in with_unit if _runs_apart(c, general, amounts)]:
            raise _unknown([*apart, *general], file)
        _leave_out(others, general, file)
        return general
    if len(with_unit) == 1:
        _leave_out([c for c in others if c not in with_unit], [replace(with_unit[0], stated=True)], file)
        return with_unit
    if len(others) > 1 and all(c.meaning.rest for c in others):
        _refuse_whole_with_circuits(others, general, amounts, file)
        # Members' columns are alike and in use; a device's are of many units, or mostly idle.
        idle = sum(not amounts(channel).any() for channel in others)
        if len({c.meaning.unit for c in others}) > 1 or 2 * idle > len(others):
            raise _unknown(others, file)
        if codes := _codes_among(others, amounts):
            raise InputError(
                f"{file.name}: {shown(codes[0].label)} may be a status and no member, going by its values; say which "
                f"with --column {shown(f'{codes[0].label}=ignore')} or --column {shown(f'{codes[0].label}=interval')}"
            )
        return [c.meant(rest=hints.without_unit(c.label), tariff="", may_count=False) for c in others]
    return others or plain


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


def _codes_among(channels: list[Channel], amounts: Amounts) -> list[Channel]:
    """Return the channels with no unit that hold a few whole numbers, beside one that holds many fractions."""
    seen = {channel: np.unique(amounts(channel)[:500]) for channel in channels}
    if not any(len(values) > 10 and (values % 1).any() for values in seen.values()):
        return []
    few = [c for c, values in seen.items() if len(values) < 5 and values.any() and not (values % 1).any()]
    return [channel for channel in few if not channel.meaning.unit and not channel.given]


def _quantity_by_context(file: MeterFile, titles: list[str]) -> str:
    found = {quantity for title in titles for quantity in hints.quantities_in_title(title)}
    found = found or hints.quantities_in_title(PurePath(file.name).stem)
    quantity = found.pop() if len(found) == 1 else ""
    if quantity != "consumption":
        taken = f"{quantity}, going by its title or name" if quantity else "consumption"
        file.warn(f"no header says what the values are, so they are taken as {taken}; --column changes that")
    return quantity


def _best(group: list[Channel], amounts: Amounts, file: MeterFile) -> list[Channel]:
    """Of channels of one quantity, keep the parts that add up, and drop those that say the same again."""

    def rank(channel: Channel) -> tuple[bool, ...]:
        """Prefer energy to power, intervals to counters, plain names to longer ones, a whole to parts."""
        meaning = channel.meaning
        is_part = bool(meaning.tariff) and not hints.OWN_CIRCUIT.search(meaning.tariff)
        return not channel.stated, channel.is_power, bool(meaning.counter), bool(meaning.rest), is_part

    if len(group) == 1:
        return group
    if not any(channel.stated for channel in group):
        # A register that is not in use must not hide the one that is.
        group = [channel for channel in group if amounts(channel).any()] or [min(group, key=rank)]
    first = min(map(rank, group))
    best = [
        c
        for c in group
        if rank(c) == first or (hints.OWN_CIRCUIT.search(c.meaning.tariff) and rank(c)[:3] == first[:3])
    ]
    sure = {c.meaning.tariff for c in best if not c.meaning.may_count}
    best = [c for c in best if not (c.meaning.may_count and c.meaning.tariff in sure)]
    if best[0].stated:
        return [c.meant(tariff=f"{c.meaning.tariff} {c.place}") for c in best] if _same_parts(best) else best
    daily = [c for c in best if hints.SINCE_MIDNIGHT.search(hints.spoken(c.label))]
    if len(best) == 2 and len(daily) == 1 and all(c.meaning.may_count for c in best):
        # The day's counter may have finer steps than the lifetime's, but loses the interval before it restarts.
        finest = max([c for c in best if c not in daily] + daily, key=lambda c: np.count_nonzero(amounts(c)))
        first_sum, second_sum = (amounts(c).sum() * hints.WH_PER_UNIT.get(c.meaning.unit, 1) for c in best)
        best = [finest] if np.isclose(first_sum, second_sum, rtol=0.05, atol=1_000) else best
    if _same_parts(best):
        kept = _without_restated(best, amounts)
        group, best = [c for c in group if c in kept or c not in best], kept
    if _same_parts(best):
        raise _which(best, "all look like", file)
    alike = [c for c in group if rank(c)[:3] == first[:3] and c.meaning.unit == best[0].meaning.unit]
    best = _by_numbers(best, [c for c in alike if c not in best], amounts, file)
    if apart := [c for c in group if c not in best and c.meaning.rest not in ("", best[0].meaning.rest)]:
        file.warn(
            f"left out {listed([shown(c.label) for c in apart])}, "
            f"taken to be part of {shown(best[0].label)}; "
            "to add them up, give each the same meaning with --column"
        )
    return best


def _without_restated(channels: list[Channel], amounts: Amounts) -> list[Channel]:
    """Leave out a signed net value beside the gross one, and the same values again in a larger unit."""
    signed = [c for c in channels if "net" in hints.spoken(c.label).split() and (amounts(c) < 0).any()]
    kept = [c for c in channels if c not in signed] or channels
    scales = {c: hints.WH_PER_UNIT.get(c.meaning.unit, 0) for c in kept}
    if len(kept) != 2 or len(set(scales.values()) - {0}) != 2:
        return kept
    fine, coarse = sorted(kept, key=scales.__getitem__)
    first, second = (amounts(c) * scales[c] for c in kept)
    same = first.shape == second.shape and np.allclose(first, second, rtol=0.01, atol=scales[coarse] / 100)
    return [fine] if same else kept


def _same_parts(channels: list[Channel]) -> bool:
    return len({channel.meaning.tariff for channel in channels}) < len(channels)


def _by_numbers(
    best: list[Channel], others: list[Channel], amounts: Amounts, file: MeterFile
) -> list[Channel]:
    """Hold the names' choice against the numbers: a whole is the sum of its parts, and no part is larger."""
    total = {channel: float(np.abs(amounts(channel)).sum()) for channel in (*best, *others)}
    whole = max(best, key=total.__getitem__)
    parts = [amounts(channel) for channel in best if channel is not whole]
    same_rows = not whole.in_rows and len(np.unique(amounts(whole))) > 3
    if len(parts) > 1 and same_rows and np.allclose(np.sum(parts, axis=0), amounts(whole), rtol=0.01):
        return [whole]
    read = sum(total[channel] for channel in best)
    if others and same_rows and not any(channel.meaning.may_count for channel in others):
        in_use = [np.any([amounts(channel) != 0 for channel in side], axis=0) for side in (best, others)]
        if not (in_use[0] & in_use[1]).any() and all(channel.meaning.tariff for channel in others):
            return [*best, *others]
    registers = sum(
        total[c] for c in others if c.meaning.tariff and not c.meaning.rest and not c.meaning.may_count
    )
    larger = max([registers, *(total[c] for c in others if not c.meaning.may_count)])
    apart = [c for c in others if c.meaning.rest and not c.meaning.may_count and same_rows and not c.in_rows]
    passes = any((amounts(c) > 1.05 * sum(map(amounts, best))).mean() > 0.05 for c in apart)
    if passes or (larger > read and not is_sum(larger, read, 0.05)):
        raise _which([*best, *others], "do not add up as a whole and its parts of", file)
    return best


def _which(channels: list[Channel], problem: str, file: MeterFile) -> InputError:
    first, labels = channels[0], [channel.label for channel in channels]
    quantity = first.meaning.quantity.replace("consumption", "import")
    name = f"#{first.place}" if labels.count(first.label) > 1 and not first.in_rows else first.label
    return InputError(
        f"{file.name}: {listed([shown(label) for label in labels])} {problem} {quantity}; name the one to read, "
        f"or each one to add up, as in --column {shown(f'{name}={quantity}')}"
    )
