"""A proposed schedule: `time,member,kwh,payment`, with `forecast_kwh` or `buy_price,sell_price` if it needs them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from peerwatt.markets.schedule.maths.penalty import Scoring
from peerwatt.markets.schedule.maths.proposal import MAX_PAYMENT, Schedule
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, Ints, decimal
from peerwatt.readers.tables.column import Column
from peerwatt.readers.tables.spelling import text_cell
from peerwatt.readers.tables.table import read_table
from peerwatt.readers.times.row_times import TIME_NAMES, RowTimes

_UNITS = {
    "kwh": WH_PER_KWH,
    "payment": MONEY_UNIT,
    "forecast_kwh": WH_PER_KWH,
    "buy_price": PRICE_UNIT,
    "sell_price": PRICE_UNIT,
}


def read_proposal(path: Path, timeline: Timeline, scoring: Scoring) -> tuple[list[str], Schedule]:
    """Return the members that have rows in the timeline, and their lines. Each needs a row for every slot."""
    table = read_table(path, (*TIME_NAMES, "member", *_UNITS))
    wanted = ["kwh", "payment", *(["forecast_kwh"] if scoring else [])]
    wanted += ["buy_price", "sell_price"] if table.find("buy_price", "sell_price") else []
    values = np.column_stack([_whole(table.column(name), _UNITS[name]) for name in wanted])
    times, names = RowTimes(table, timeline.zone), np.array(table.column("member").texts())
    members, lines = [], []
    for name in dict.fromkeys(names.tolist()):
        rows, starts = times.in_order(np.flatnonzero(names == name), values)
        inside = (timeline.start <= starts) & (starts < timeline.end)
        if inside.any():
            if not np.array_equal(starts[inside], timeline.starts()):
                raise InputError(f"{table.name}: {name} needs one row for each slot from {timeline.label(0)}")
            members.append(name)
            lines.append(values[rows[inside]])
    if not members:
        raise InputError(
            f"{table.name} has no rows from {timeline.label(0)} to {timeline.label(timeline.count)}"
        )

    columns = dict(zip(wanted, np.array(lines).transpose(2, 0, 1), strict=True))
    schedule = Schedule(
        quantities=columns["kwh"],
        payments=columns["payment"],
        scoring=scoring,
        forecast=columns.get("forecast_kwh"),
    )
    if "buy_price" not in columns:
        return members, schedule
    buy, sell = columns["buy_price"], columns["sell_price"]
    if (buy != buy[0]).any() or (sell != sell[0]).any():
        raise InputError(f"{table.name}: members have different posted prices in one slot; give all the same")
    return members, replace(schedule, buy_prices=buy[0], sell_prices=sell[0])


def proposal_csv(members: Sequence[str], days: Sequence[tuple[Timeline, Schedule]]) -> Iterator[str]:
    scored, posted = any(each.forecast is not None for _, each in days), days[0][1].buy_prices is not None
    header = ["kwh", "payment", *["forecast_kwh"] * scored, *["buy_price", "sell_price"] * posted]
    yield f"time,member,{','.join(header)}\n"
    places, names = [len(str(_UNITS[name])) - 1 for name in header], [text_cell(member) for member in members]
    for timeline, schedule in days:
        forecast = schedule.quantities if schedule.forecast is None else schedule.forecast
        parts = [schedule.quantities, schedule.payments, *[forecast] * scored]
        parts += [each for each in (schedule.buy_prices, schedule.sell_prices) if each is not None]
        for slot, rows in enumerate(np.array(np.broadcast_arrays(*parts)).T.tolist()):
            time = timeline.label(slot)
            for name, row in zip(names, rows, strict=True):
                yield f"{time},{name},{','.join(map(decimal, row, places))}\n"


def _whole(column: Column, unit: int) -> Ints:
    values = column.numbers() * unit
    column.refuse(np.abs(values) > MAX_PAYMENT, "that is too large")
    return np.rint(values).astype(np.int64)
