"""Which of a meter's columns and registers count, and as what."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import PurePath

from peerwatt.meters import hints
from peerwatt.meters.series import MeterFile
from peerwatt.meters.spelling import key, listed, shown, split_unit
from peerwatt.model.errors import InputError

_ROLES = "load, pv, import, export or ignore"


@dataclass(frozen=True)
class Channel:
    """One run of numbers of one meter: a column, or a column within the rows of one register.

    Attributes:
        index: The caller's own number for it.
        label: The column's or register's name in the file.
        stated: Whether the user, or a tidy header, gave the quantity.
        member: The member's name, in a file that has a column or register for each.
    """

    index: int
    label: str
    meaning: hints.Meaning
    stated: bool
    in_rows: bool
    member: str = ""

    def means(self, quantity: str) -> "Channel":
        return replace(self, meaning=replace(self.meaning, quantity=quantity))


def describe(index: int, column: str, register: str, unit: str, given: Iterable[str]) -> Channel:
    """Join what a column's name, its register, its unit cell and the user's `given` meanings say."""
    meaning = hints.meaning(column)
    stated = key(column) in map(key, hints.TIDY_COLUMNS.values()) and meaning.quantity in ("load", "pv")
    if register:
        by_row = hints.meaning(register)
        rest = "" if meaning.quantity and not by_row.quantity else by_row.rest
        tariff = " ".join(
            filter(None, (meaning.tariff, by_row.tariff or ("" if rest == by_row.rest else register)))
        )
        meaning = replace(
            _overlaid(meaning, by_row), tariff=tariff, rest=rest or meaning.rest * bool(meaning.quantity)
        )
    if unit:
        meaning = replace(
            meaning, unit=hints.unit_in(unit), ignored=meaning.ignored or not hints.unit_in(unit)
        )
    for text in filter(None, given):
        said = hints.meaning(text)
        if said.quantity == "consumption":
            said = replace(said, quantity="load")
        meaning = _overlaid(meaning, said)
        if said.quantity:
            meaning, stated = replace(meaning, ignored=False, tariff=key(register or column)), True
    by_row_only = bool(register) and not hints.meaning(column).quantity
    return Channel(index, register if by_row_only else column, meaning, stated, bool(register))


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
    channels: list[Channel], file: MeterFile, titles: list[str], *, has_member: bool
) -> list[Channel]:
    """Return the channels to read, each with a quantity. `has_member` says that a column names the member."""
    named = [c for c in channels if c.meaning.quantity and not c.meaning.ignored]
    plain = [c for c in channels if not c.meaning.quantity and not c.meaning.ignored]
    if not named and not has_member and sum(not c.meaning.is_value and not c.in_rows for c in plain) > 1:
        # Among members' names, Max and Eigenheim are names too.
        plain = [c for c in channels if c in plain or (c.meaning.ignored and _may_be_a_name(c))]
    if named:
        _warn_of_unknown(named, plain, file)
    elif plain:
        named = _without_quantity(plain, file, titles)

    by_quantity: dict[str, list[Channel]] = {}
    for channel in named:
        by_quantity.setdefault(channel.meaning.quantity, []).append(channel)
    several = any(len({c.meaning.rest for c in group}) > 1 for group in by_quantity.values())
    if several and not has_member and all(c.meaning.rest for c in named):
        by_member: dict[tuple[str, str], list[Channel]] = {}
        for c in named:
            by_member.setdefault((c.meaning.rest, c.meaning.quantity), []).append(
                replace(c, member=c.meaning.rest)
            )
        return [channel for group in by_member.values() for channel in _best(group, file)]
    return [channel for group in by_quantity.values() for channel in _best(group, file)]


def _may_be_a_name(channel: Channel) -> bool:
    return not channel.in_rows and key(channel.label).rstrip("0123456789").startswith(("max", "eigenheim"))


def _warn_of_unknown(named: list[Channel], plain: list[Channel], file: MeterFile) -> None:
    unknown = [c for c in plain if c.label and (c.meaning.rest or not c.meaning.is_value)]
    if not unknown:
        return
    names = listed([shown(c.label) for c in unknown])
    mend = f"--column {shown(f'{unknown[0].label}=load')} (or {_ROLES.removeprefix('load, ')})"
    sure = any(c.stated or not c.meaning.rest for c in named)
    if (not sure and len(unknown) >= len(named)) or any(c.in_rows and c.meaning.unit for c in unknown):
        raise InputError(f"{file.name}: what {names} holds cannot be told; say so with {mend}")
    file.warn(f"left out {names}, as what it holds cannot be told; {mend} settles it")


def _without_quantity(plain: list[Channel], file: MeterFile, titles: list[str]) -> list[Channel]:
    """Give a quantity to numbers whose labels name none, from the titles or else the file's name."""
    general = [c for c in plain if c.meaning.is_value and not c.meaning.rest and not c.in_rows]
    totals = [
        c
        for c in general
        if key(split_unit(c.label)[0]) in ("total", "sum", "summe", "gesamt", "totaal", "totale")
    ]
    others = [c for c in plain if c not in general and c.label]
    if len(others) > 1 and general == totals:
        plain = others
    else:
        if general:
            _warn_of_unknown(general, others, file)
        plain = general or others or plain
    if len(unknown := {c.label for c in plain if c.in_rows and c.meaning.rest}) > 1:
        raise InputError(
            f"{file.name}: what the registers {listed([shown(name) for name in sorted(unknown)])} hold cannot be "
            f"told; say so for each, as in --column {shown(f'{min(unknown)}=import')} ({_ROLES})"
        )
    found = set().union(*map(hints.quantities_in_title, titles)) or hints.quantities_in_title(
        PurePath(file.name).stem
    )
    quantity = found.pop() if len(found) == 1 else ""
    if quantity != "consumption":
        taken = f"{quantity}, going by its title or name" if quantity else "consumption"
        file.warn(f"no header says what the values are, so they are taken as {taken}; --column changes that")
    if len(plain) > 1 and all(c.meaning.rest and not c.in_rows for c in plain):
        plain = [replace(c, meaning=replace(c.meaning, rest=_member_name(c), tariff="")) for c in plain]
    return [channel.means(quantity or "consumption") for channel in plain]


def _member_name(channel: Channel) -> str:
    return channel.meaning.rest if channel.meaning.unit else channel.label


def _best(group: list[Channel], file: MeterFile) -> list[Channel]:
    """Of channels of one quantity, keep the parts that add up, and drop those that say the same again."""

    def rank(channel: Channel) -> tuple[bool, ...]:
        meaning = channel.meaning
        is_power = meaning.unit.endswith("W") or (meaning.is_power and not meaning.unit)
        is_part = bool(meaning.tariff) and not meaning.tariff.startswith(
            ("cl", "controlled", "gc", "general")
        )
        counts = bool(meaning.counter) or (meaning.counter is None and meaning.may_count and not is_part)
        return (
            not channel.stated,
            is_power,
            bool(meaning.counter),
            bool(meaning.rest),
            is_part and not whole,
            counts,
        )

    whole = not any(not c.meaning.tariff for c in group)
    group = sorted(group, key=rank)
    best = [c for c in group if rank(c)[:5] == rank(group[0])[:5]]
    best = [c for c in best if c.meaning.tariff or rank(c) == rank(group[0])]
    if len({c.meaning.tariff for c in best}) < len(best):
        raise InputError(
            f"{file.name}: {listed([shown(c.label) for c in best])} all look like {best[0].meaning.quantity}; "
            f"say which to add up with --column {shown(f'{best[0].label}={best[0].meaning.quantity}')}"
        )
    if apart := [c for c in group if c not in best and c.meaning.rest not in ("", best[0].meaning.rest)]:
        file.warn(
            f"left out {listed([shown(c.label) for c in apart])}, taken to be part of {shown(best[0].label)}; "
            "to add them up, give each the same meaning with --column"
        )
    return best
