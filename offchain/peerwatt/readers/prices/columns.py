"""Columns of prices, in the units in which they are published."""

import re

import numpy as np

from peerwatt.model.units import MAX_PRICE, PRICE_UNIT, Ints
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import words
from peerwatt.readers.tables.table import Table

_CURRENCIES = (
    "EUR",
    "€",
    "euro",
    "USD",
    "$",
    "GBP",
    "£",
    "CHF",
    "AUD",
    "CAD",
    "NZD",
    "SEK",
    "NOK",
    "DKK",
    "PLN",
)
_CENTS = ("ct", "c", "cent", "cents", "¢", "p", "pence", "Rp", "öre", "øre", "EUR ct")
_UNITS = {
    **{"per kWh": 1.0, "per MWh": 1e-3, "ct/kWh": 0.01, "MWh": 1e-3, "kWh": 1.0},
    **{f"{money}{per}": 1.0 for money in _CURRENCIES for per in ("", "/kWh", " per kWh")},
    **{f"{money}{per}": 1e-3 for money in _CURRENCIES for per in ("/MWh", " per MWh")},
    **{f"{cents}{per}": 0.01 for cents in _CENTS for per in ("", "/kWh", " per kWh")},
}


def price_column(table: Table, *names: str) -> Column:
    """Return the column with one of `names`, to which `_per_kwh` or `_eur_kwh` may be added."""
    return table.column(
        *(name + unit for unit in ("", " per kWh", " EUR/kWh", " EUR per kWh") for name in names)
    )


def price_unit(text: str) -> str:
    """Return the unit that a header or a title names anywhere in it; empty if it names none."""
    said = words(text)
    if re.search(r"mwh[er]?\b|megawatt ?hour", said):
        return "per MWh"
    cents = "|".join(words(name) for name in (*_CENTS, "eurocent", "snt", "gr"))
    cents += r"|c ?(?:€|eur)|cts|cent(?:en|im\w+|esim\w+)|senti?|senttia|rappen|grosz\w*"
    if re.search(rf"(?<!\S)({cents})( per| pro)? ?kwh\b|\b(cents?|pence|ct)\b", said):
        return "ct/kWh"
    return "per kWh" if re.search(r"kwh\b", said) else ""


def read_prices(column: Column) -> Ints:
    """Return millionths of the currency per kWh."""
    prices = np.rint(column.numbers(_UNITS) * PRICE_UNIT)
    column.refuse(np.abs(prices) > MAX_PRICE, f"the limit is {MAX_PRICE // PRICE_UNIT:,} per kWh")
    return prices.astype(np.int64)
