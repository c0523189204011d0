"""Gas, water and heat, which a download may hold beside electricity."""

import re
from pathlib import PurePath

import numpy as np

from peerwatt.model.units import Bools, Floats
from peerwatt.readers.meters.layout import Renaming
from peerwatt.readers.meters.series import MeterFile, NotElectricity
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import counted, shown
from peerwatt.readers.tables.table import Table, captions

_MOST_KINDS = 30
_KINDS = re.compile(r"fuel|commodity|sparte|medium|utility|product|type?\b")
_FUELS = re.compile(r"fuel|[ck]omm?odit|sparte|medium|energietrager")
_PIPED = re.compile(
    r"warmwasser|(hot|chilled) ?water|steam|thermal( energy)?|(fern)?kalte|(district )?cooling"
    r"|ngas|propane?|lpg|(heating )?oil|heizoe?l|pellets"
    r"|heating|heizung|varme|lampo|chaleur|chauffage|calore?|verwarming"
)
CUBIC_METRES = re.compile(r"\bs?m3\b")


def is_gas(kwh: Floats, cubic_metres: Floats) -> bool:
    """Tell energy that only says a volume again, at the 8 to 13 kWh that a cubic metre of gas holds."""
    if len(kwh) != len(cubic_metres) or not cubic_metres.any() or len(np.unique(kwh)) < 4:
        return False
    ratio = kwh.sum() / cubic_metres.sum()
    return bool(8 < ratio < 13 and np.abs(kwh - ratio * cubic_metres).sum() < 0.1 * kwh.sum())


def only_electricity(table: Table, renaming: Renaming, file: MeterFile) -> Table:
    """Leave out the rows that a column marks as another commodity, and refuse a table that is all of one."""
    sheet = table.name.rpartition("[")[2].removesuffix("]") if table.name.endswith("]") else ""
    title = hints.other_commodity_in_titles([sheet, *captions(table.titles)])
    if title and not any(hints.meaning(renaming.of(column)).quantity for column in table.columns):
        raise NotElectricity(
            f"{table.name} has the title {shown(title)}, so it is not electricity; "
            "if it is, name its column with --column NAME=import"
        )
    if hints.other_commodity(re.sub(r"\d", "", PurePath(table.name).stem)):
        file.warn("its name says gas, water or heat; leave it out unless it holds electricity")
    for place in range(len(table.columns)):
        column = table.columns[place]
        if len(column.cells) > _MOST_KINDS or not any(map(str.isalpha, "".join(column.distinct))):
            continue
        if renaming.of(column) or hints.member_rank(column.name) == 0:
            continue
        other = np.array(_others(column)) & [not renaming.given(text) for text in column.distinct]
        _doubt_kinds(column, other, renaming, file)
        if not other.any():
            continue
        rows = other[column.codes]
        what = f"{column.name or 'a column'} is {shown(column.text(int(rows.argmax())))}"
        if rows.all():
            raise NotElectricity(
                f"{table.name}: {what}, not electricity; download the electricity meter's data"
            )
        file.skip(
            f"left out {counted(int(rows.sum()), 'row')} from row {table.rows[rows][0]} on, where {what}"
        )
        table = table.take(~rows)
    return table


def _doubt_kinds(column: Column, other: Bools, renaming: Renaming, file: MeterFile) -> None:
    """What stands beside a plain `Electricity` in a column may be a commodity in words that are not known here."""
    if not any(hints.ELECTRICITY.fullmatch(hints.spoken(text)) for text in column.distinct):
        return
    for text, known in zip(column.distinct, other, strict=True):
        said = hints.meaning(text)
        known = known or said.quantity or said.ignored or renaming.given(text)
        if said.rest and not known and not hints.ELECTRICITY.search(hints.spoken(text)):
            file.warn(
                f"{shown(text)} in {shown(column.name)} is taken as electricity; if it is not, delete its rows"
            )


def _others(column: Column) -> list[bool]:
    """Tell the distinct cells that name another commodity. Beside one that says electricity, less will do."""
    said = [hints.spoken(text) for text in column.distinct]
    if {"e", "g"} <= set(said) <= set("egwh") and _KINDS.search(hints.spoken(column.name)):
        return [text != "e" for text in said]
    if any(hints.ELECTRICITY.search(text) for text in said):
        of_fuels = _FUELS.search(hints.spoken(column.name))

        def is_other(text: str) -> bool:
            unknown = of_fuels and text and not hints.meaning(text).quantity and "pump" not in text
            return bool(unknown or hints.OTHER_COMMODITY.search(text) or _PIPED.fullmatch(text))

        return [is_other(text) and not hints.ELECTRICITY.search(text) for text in said]
    return [hints.other_commodity(text) for text in column.distinct]
