"""Day-ahead prices as markets and suppliers publish them."""

import logging
import re
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.readers.prices.columns import price_unit
from peerwatt.readers.prices.entsoe import price_rows
from peerwatt.readers.prices.hours import hours_in_rows
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.cells import Sheet, read_sheets, sheet_of
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.numbers import MISSING, parse_number
from peerwatt.readers.tables.sections import timed_table
from peerwatt.readers.tables.sources import Source
from peerwatt.readers.tables.spelling import key, listed, shown
from peerwatt.readers.tables.stamps import HOUR, parse_clock
from peerwatt.readers.tables.table import Table
from peerwatt.readers.tables.xml_root import is_xml, xml_root
from peerwatt.readers.times.row_times import RowTimes
from peerwatt.readers.times.zones import fixed_zone

_A_PRICE = r"pri[cjsx]|preis|pre(zzo|cio|co)|hin[dt]|\bcena|kaina|spot"
_PRICE = re.compile(rf"{_A_PRICE}|day ahead|value|[km]wh|megawatt hour|^rrp$|\blb?mp\b|^hoep$")
_LESSER = (
    r"intraday|imbalance|congestion|\bloss|system energy",
    r"forecast|predict|progno",
    rf"^(?!.*({_A_PRICE}|eur|usd|gbp|[€$£])).*[km]wh",
    r"inc vat|incl|inkl|brutto",
    r"export|outgoing",
)
"""Prices that stand beside the day-ahead price, and give way to it."""
_AREAS = re.compile(
    r"area|(?<!time )(?<!time)(?<!zeit)zone|region|country|map ?code|node|^name$|geoname|connection|settlement point"
    r"|location|provider|mercado"
)
_HOUR = re.compile(r"(hour|stunde|he?)? ?\d")
_UNSAID_UNITS = {
    **dict.fromkeys(("valueexcvat", "valueincvat"), "p/kWh"),
    **dict.fromkeys(("marketprice", "rrp", "hoep"), "per MWh"),
}
"""Of Octopus, aWATTar, AEMO and IESO."""
_PER_MWH = re.compile(r"delivery start|hour (utc|dk)|time dk|locational marginal|ail demand")
"""Columns of Nord Pool, Energinet, ISO New England and AESO, whose prices name at most the currency."""
_SMALL_MONEY = re.compile(r"\b(czk|kc|huf|ft|isk|jpy|yen|krw|inr|rub|uah|[dns][eko]k|kr)\b|円")
"""Currencies of which a kWh may cost several."""
_SMARD = re.compile(
    r"originalauflosung|berechnete auflosung|(original|calculated) resolution|elspot prices|^omie "
)
_OMIE = ["year", "month", "day", "period", "OMIE PT (EUR/MWh)", "OMIE ES (EUR/MWh)"]
"""The columns of the Iberian market's file, which has a title in their place."""


def spot_rows(path: Path, choice: str | None, unit: str | None, keys: str) -> tuple[Table, Column]:
    """Return the rows that have a price, and the column of prices, named with its unit.

    `choice` names the column, the area, or both as `DK1 & EUR`. `keys` is how the settings for that
    and for `unit` begin.
    """
    table = hours_in_rows(_whole_prices(timed_table(path, read=_sheets)))
    area, _, currency = (choice or "").partition(" & ")
    table, chosen = _one_area(table, area, keys)
    column = _price_column(table, currency if chosen else choice, keys, f"{area} & " * chosen)
    known = ~column.missing()
    table, column = table.take(known), column.take(known)
    name = column.name.replace("(", " ").replace(")", " ").replace("[", " ").replace("]", " ").strip()
    return table, replace(column, name=f"{name} ({unit or _unit(table, column, keys)})")


def spot_times(table: Table, zone: tzinfo | None) -> RowTimes:
    """Times are on the clock that the file names or its publisher keeps, and else on that of `zone`."""
    texts = [*(column.name for column in table.columns), *(cell for row in table.titles for cell in row)]
    if any(name.startswith("HOEP") for name in texts):  # Ontario's market keeps no summer time.
        return RowTimes(table, fixed_zone(-5 * HOUR))
    central = any(_SMARD.search(hints.spoken(text)) for text in texts)
    return RowTimes(table, ZoneInfo("Europe/Berlin") if central else zone)


def _sheets(source: Source) -> list[Sheet]:
    if is_xml(source):
        return [sheet_of(source.name, "XML", price_rows(source.name, xml_root(source)))]
    return [
        replace(sheet, head=[_OMIE, *sheet.head[1:]]) if sheet.head[:1] == [["MARGINALPDBC", ""]] else sheet
        for sheet in read_sheets(source)
    ]


def _whole_prices(table: Table) -> Table:
    """CAISO gives each part of a price a row of its own, and calls dollars per MWh `MW`."""
    kinds = table.find("LMP_TYPE")
    values = kinds and table.find("MW", "PRC", "VALUE", "LMP_PRC")
    if not kinds or not values:
        return table
    if "LMP" not in kinds.distinct:
        raise InputError(f"{table.name} has only parts of prices; give the file whose LMP_TYPE is LMP")
    columns = tuple(replace(c, name="LMP (USD/MWh)") if c is values else c for c in table.columns)
    return replace(table, columns=columns).take(kinds.codes == kinds.distinct.index("LMP"))


def _one_area(table: Table, choice: str | None, keys: str) -> tuple[Table, bool]:
    """Keep the rows of one bidding zone and auction. The second result says whether `choice` settled that."""

    def areas(table: Table) -> list[Column]:
        named = (c for c in table.columns if _AREAS.search(hints.spoken(c.name)))
        return [c for c in named if not any(map(parse_number, c.distinct[:3]))]

    def only(column: Column, cells: list[str]) -> Table:
        return table.take(np.isin(column.distinct, cells)[column.codes])

    chosen = next((column for column in areas(table) if _matching(choice, column.distinct)), None)
    if chosen:
        table = only(chosen, _matching(choice, chosen.distinct))
    for column in areas(table):
        if len(column.cells) > 1:
            raise _which(table, column.distinct, keys)
    auction = table.find("sequence")
    if auction and (first := [text for text in auction.distinct if not re.search("[2-9]", text)]):
        table = only(auction, first)
    return table, bool(chosen)


def _price_column(table: Table, choice: str | None, keys: str, area: str) -> Column:
    def holds_numbers(column: Column) -> bool:
        cells = [text for text in column.distinct[:20] if text.lower() not in MISSING][:5]
        said = hints.spoken(column.name)
        timed = (hints.TIME.search(said) or hints.PERIOD.fullmatch(said)) and not _PRICE.search(said)
        return bool(cells) and not timed and all(parse_number(c) and parse_clock(c) is None for c in cells)

    columns = [column for column in table.columns if holds_numbers(column)]
    if not columns:
        raise InputError(f"{table.name} has no prices under {table.headers}; download a period that has them")
    if sum(bool(_HOUR.match(hints.spoken(column.name))) for column in columns) > 20:
        raise InputError(f"{table.name} has a column for each hour; give a row for each, with its time")
    if choice:
        if not (names := _matching(choice, [column.name for column in columns])):
            raise InputError(
                f"{keys}column is {shown(choice)}, but {table.name} has prices under "
                f"{listed([shown(column.name) for column in columns], 20)}; name one of them"
            )
        columns = [column for column in columns if column.name in names]
    named = [c for c in columns if _PRICE.search(hints.spoken(c.name)) and "volume" not in key(c.name)]
    columns = beside = named or columns
    for lesser in _LESSER:
        columns = [c for c in columns if not re.search(lesser, hints.spoken(c.name))] or columns
    if len(columns) > 1:
        raise _which(table, [column.name for column in columns], keys, area)
    if len(beside) > 1:
        logging.getLogger("peerwatt").warning(
            f"{table.name}: the spot price is {shown(columns[0].name)}; {keys}column names another"
        )
    return columns[0]


def _matching(choice: str | None, names: list[str]) -> list[str]:
    """Return the names that are `choice`, or else begin with it, or else hold its words."""
    if not choice:
        return []
    wanted = hints.spoken(choice)
    return (
        [name for name in names if key(name) == key(choice)]
        or [name for name in names if f"{hints.spoken(name)} ".startswith(f"{wanted} ")]
        or [name for name in names if f" {wanted} " in f" {hints.spoken(name)} "]
    )


def _which(table: Table, names: list[str], keys: str, area: str = "") -> InputError:
    return InputError(
        f"{table.name} has prices for {listed([shown(name) for name in names], 20)}; "
        f'name yours, as in --set "{keys}column={area}{names[0]}"'
    )


def _unit(table: Table, column: Column, keys: str) -> str:
    values, in_cells = column.figures()
    beside = [
        c.text(0)
        for c in table.columns
        if hints.UNIT_COLUMN.search(hints.spoken(c.name)) and len(c.cells) == 1
    ]
    titles = [cell for row in table.titles for cell in row]
    texts = (in_cells, column.name, *beside, *titles, _UNSAID_UNITS.get(key(column.name), ""))
    unit, usual = next(filter(None, map(price_unit, texts)), ""), np.median(np.abs(values))
    if unit == "per kWh" and usual > 3 and not _SMALL_MONEY.search(hints.spoken(" ".join(texts))):
        raise InputError(
            f"{table.name}: {shown(column.name)} is about {usual:g} per kWh, which may be cents; say which with "
            f"--set {keys}unit=ct/kWh, or for whole units of any currency with --set {keys}unit=EUR/kWh"
        )
    if unit:
        return unit
    if any(_PER_MWH.search(hints.spoken(each.name)) for each in table.columns):
        return "per MWh"
    if np.abs(values).max() < 5 and 0.005 < usual < 0.5:
        return "per kWh"
    raise InputError(
        f"{table.name} names no unit for {shown(column.name)}; give it with --set {keys}unit=EUR/MWh "
        "(or ct/kWh, or EUR/kWh)"
    )
