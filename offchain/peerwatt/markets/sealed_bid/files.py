"""Bid files and history files: `slot,member,side,kwh,price`."""

import re
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from peerwatt.markets.sealed_bid.maths.order_books import BidTable
from peerwatt.model.units import MAX_WH, PRICE_UNIT, WH_PER_KWH, Ints
from peerwatt.readers.prices.columns import price_column, read_prices
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import key, shown
from peerwatt.readers.tables.stamps import parse_stamp
from peerwatt.readers.tables.table import Table, read_table
from peerwatt.readers.times.columns import read_times

_SLOT = ("slot", "time", "timestamp", "datetime", "period", "interval", "hour", "start")
_MEMBER = ("member", "bidder", "household", "participant", "prosumer", "name")
_SIDE = ("side", "direction")
_ENERGY = ("kwh", "quantity_kwh", "energy_kwh", "volume_kwh", "quantity", "energy", "volume")
_PRICE = ("price", "limit_price")
_SIGNS = {
    **dict.fromkeys(("sell", "seller", "ask", "verkauf", "verkoop", "vente", "vendita"), 1),
    **dict.fromkeys(("buy", "buyer", "bid", "kauf", "koop", "achat", "acquisto"), -1),
}


def read_bids(
    path: Path, *, history: bool = False, floor: int | None = None, ceiling: int | None = None
) -> BidTable:
    """Read orders. Only a `history` may hold several of one member in one slot.

    `floor` and `ceiling` bound the prices, in millionths per kWh.
    """
    table = read_table(path, (*_SLOT, *_MEMBER, *_SIDE, *_ENERGY, *_PRICE))
    members = table.column(*_MEMBER).texts()
    quantity = _signs(table.column(*_SIDE)) * _energy(table.column(*_ENERGY))
    price = _prices(price_column(table, *_PRICE), floor, ceiling)
    slot = table.find(*_SLOT)
    slots = [""] * len(table) if slot is None or slot.empty().all() else _labels(slot)
    if not history:
        _refuse_second_bids(table, slots, members)
    return BidTable(tuple(slots), tuple(members), quantity, price)


def read_own_orders(path: Path) -> tuple[list[str], Ints, Ints]:
    """Read one member's orders, `slot,side,kwh,price`, as slot labels, quantities and prices."""
    table = read_table(path, (*_SLOT, *_MEMBER, *_SIDE, *_ENERGY, *_PRICE))
    if (members := table.find(*_MEMBER)) is not None and len(table):
        members.refuse(
            members.codes != members.codes[0], "that is another member, so keep only your own orders"
        )
    quantity = _signs(table.column(*_SIDE)) * _energy(table.column(*_ENERGY))
    return _labels(table.column(*_SLOT)), quantity, read_prices(price_column(table, *_PRICE))


def _signs(side: Column) -> Ints:
    signs = np.array([_SIGNS.get(key(text), 0) for text in side.distinct], dtype=np.int64)[side.codes]
    side.refuse(signs == 0, "write buy or sell")
    return signs


def _energy(column: Column) -> Ints:
    wh = column.numbers({"kWh": 1, "Wh": 1e-3, "MWh": 1e3}) * WH_PER_KWH
    column.refuse(wh <= 0, "give a quantity above zero, as the side says which way it goes")
    column.refuse(wh < 1 - 1e-9, "the smallest order is 0.001 kWh")
    column.refuse(wh > MAX_WH, f"the largest order is {MAX_WH // WH_PER_KWH:,} kWh")
    return np.rint(wh).astype(np.int64)


def _prices(column: Column, floor: int | None, ceiling: int | None) -> Ints:
    price = read_prices(column)
    mend = "change the price, or widen the range with --floor and --ceiling"
    if floor is not None:
        column.refuse(price < floor, f"that is below the floor of {floor / PRICE_UNIT:g}, so {mend}")
    if ceiling is not None:
        column.refuse(price > ceiling, f"that is above the ceiling of {ceiling / PRICE_UNIT:g}, so {mend}")
    return price


def _labels(slot: Column) -> list[str]:
    """Return labels as typed, and times in ISO 8601 with one spelling for each instant."""
    typed = slot.texts()
    if not all(parse_stamp(text) and not text.isdigit() for text in slot.distinct):
        return typed
    times = read_times(slot)
    spellings: dict[int, str] = {}
    labels = np.empty(len(slot.distinct), dtype=object)
    for index in np.sort(np.unique(slot.codes, return_index=True)[1]):
        offset = 0 if times.offset is None else int(times.offset[index])
        zone = None if times.offset is None else timezone(timedelta(seconds=offset))
        time = datetime.fromtimestamp(times.wall[index], UTC).replace(tzinfo=zone)
        label = typed[index]
        if not re.fullmatch(r"\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d)?(Z|[-+]\d\d:\d\d)?)?", label):
            label = time.isoformat(timespec="seconds" if re.search(r":\d\d:\d\d", label) else "minutes")
        labels[slot.codes[index]] = spellings.setdefault(int(times.wall[index]) - offset, label)
    return list(labels[slot.codes])


def _refuse_second_bids(table: Table, slots: list[str], members: list[str]) -> None:
    seen: dict[tuple[str, str], int] = {}
    for index, (slot, member) in enumerate(zip(slots, members, strict=True)):
        if (first := seen.setdefault((slot, member), index)) != index:
            where = f"slot {shown(slot)}" if slot else "this slot"
            mend = "keep one bid per member and slot" + ("" if slot else ", or add a slot column")
            raise table.error(
                index, f"{shown(member)} already bids in {where} in row {table.rows[first]}; {mend}"
            )
