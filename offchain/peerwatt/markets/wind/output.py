"""A wind file's forecasts and output as shares of capacity, from shares or from MW."""

import logging
import re
from dataclasses import replace

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import Floats
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import listed, shown
from peerwatt.readers.tables.table import Table

NAMES = {
    "forecast": ("forecast", "day_ahead_11am_forecast", "dayahead11hforecast", "day_ahead_forecast"),
    "actual": ("actual", "measured", "output", "measured_upscaled"),
    "p10": ("p10", "day_ahead_11am_p10", "dayahead11hconfidence10", "day_ahead_p10", "p10_mw", "p10_kw"),
    "p90": ("p90", "day_ahead_11am_p90", "dayahead11hconfidence90", "day_ahead_p90", "p90_mw", "p90_kw"),
}
_FORECAST = "forecast|progno|day ahead|prevision|stwpf"
_ACTUAL = r"actual|measured|metered|hochrechnung|\bist\b|tatsachlich|reali[sz]|outturn|generation|\bgen\b|production"
_SAYS = {"forecast": _FORECAST, "actual": f"^(?!.*({_FORECAST})).*({_ACTUAL})"}
_NOT_WIND = re.compile(
    r"pri[cx]|preis|[km]wh|capacit|install|instala|error|\b[pq] ?\d|confidence|intraday|current|recent"
    r"|solar|\bpv\b|load|demand|consum|\bdate\b|\btime\b(?<!real time)"
)
_CAPACITY = ("capacity", "monitored_capacity", "installed_capacity", "capacity_mw", "capacity_kw")
_SAYS_CAPACITY = r"^(?!.*(solar|pv|factor|share|%)).*(capacit|install|instala|opgesteld)"
_KW = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}
_SHARE_RANGE = (-0.25, 1.25)


def named(table: Table) -> Table:
    """Find the forecast and the output by the words of their headers, where no column has a known name."""
    columns = list(table.columns)
    for name, says in _SAYS.items():
        if table.find(*NAMES[name]):
            continue
        said = {column: hints.spoken(column.name) for column in table.columns if not column.missing().all()}
        found = [c for c, text in said.items() if re.search(says, text) and not _NOT_WIND.search(text)]
        for surer in ("wind", "day ahead", "system wide"):
            found = [column for column in found if surer in said[column]] or found
        if len(found) > 1:
            raise InputError(
                f"{table.name}: each of {listed([shown(column.name) for column in found])} may be the "
                f"wind farm's {name}; rename one to '{name} (MW)'"
            )
        for column in found:
            logging.getLogger("peerwatt").warning(f"{table.name}: took {shown(column.name)} as '{name}'")
            unit = _unit(column) or "%" * ("%" in column.name)
            columns[columns.index(column)] = replace(column, name=f"{name} ({unit})" if unit else name)
    return replace(table, columns=tuple(columns))


def capacities(table: Table, capacity_kw: float | None) -> Floats:
    """Return each row's capacity in kW: the file's own, or else the one given; NaN with neither."""
    column = _capacity(table)
    if column is None:
        return np.full(len(table), capacity_kw or np.nan)
    kw = _kilowatts(column, _bare_unit(table))
    column.refuse(kw < 0, "give a capacity of zero or more")
    return kw


def has_capacity(table: Table) -> bool:
    return _capacity(table) is not None


def _capacity(table: Table) -> Column | None:
    said = [c for c in table.columns if re.search(_SAYS_CAPACITY, hints.spoken(c.name))]
    said = [c for c in said if _unit(c) or "wind" in hints.spoken(c.name)]
    return table.find(*_CAPACITY) or (said[0] if len(said) == 1 else None)


def shares(table: Table, column: Column, capacity: Floats, *, stated: bool) -> Floats:
    """Return NaN where a cell is empty. `stated` says that the user gave the capacity that the file is of."""
    mend = (
        "give a share of installed capacity, where 1 is full output, or for MW give --set wind.capacity_mw=X"
    )
    if _unit(column) or ((stated or has_capacity(table)) and _exceeds_one(table) and "%" not in column.name):
        kw = _kilowatts(column, _bare_unit(table))
        if np.isnan(capacity).all():
            raise InputError(f"{table.name}: {shown(column.name)} is power; set wind.capacity_mw")
        values = np.divide(kw, capacity, out=kw * 0, where=capacity > 0)
        mend = f"that is far from a capacity of {np.nanmax(capacity) / 1000:,g} MW"
        if not has_capacity(table):
            mend += "; give the capacity that the file is of with --set wind.capacity_mw=X"
    else:
        values = column.numbers({"share": 1, "p.u.": 1, "%": 0.01}, blank=True)
    column.refuse((values < _SHARE_RANGE[0]) | (values > _SHARE_RANGE[1]), mend)
    return values


def _unit(column: Column) -> str:
    unit = hints.unit_in(column.figures()[1]) or hints.unit_in(column.name)
    return unit if unit in _KW else "GW" * ("gw" in hints.spoken(column.name).split())


def _bare_unit(table: Table) -> str:
    """Return the unit of the columns that name none: that of the others, or MW, as grid operators publish."""
    columns = (table.find(*names) for names in (*NAMES.values(), _CAPACITY))
    return next(filter(None, (_unit(column) for column in columns if column)), "MW")


def _exceeds_one(table: Table) -> bool:
    """Tell power from shares, where a file has a capacity but no units."""
    return bool((table.column(*NAMES["forecast"]).figures()[0] > _SHARE_RANGE[1]).any())


def _kilowatts(column: Column, usual: str) -> Floats:
    return column.figures()[0] * _KW[_unit(column) or usual]
