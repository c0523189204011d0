"""Dynamic tariffs: `time,retail,feed_in`, with `member` if they differ by member."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.tariff import Tariff, refuse_inverted
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import Ints, to_price
from peerwatt.readers.prices.columns import price_column, read_prices
from peerwatt.readers.prices.spot import spot_rows, spot_times
from peerwatt.readers.tables.spelling import listed, shown
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.tables.table import Table, read_table
from peerwatt.readers.times.rhythm import interval_lengths, usual_step
from peerwatt.readers.times.row_times import TIME_NAMES, RowTimes
from peerwatt.readers.times.zones import local_text, offsets_at

_RETAIL = ("retail", "retail_price", "retail_tariff", "import_price", "buy_price")
_FEED_IN = ("feed_in", "feed_in_tariff", "feed_in_price", "export_price", "sell_price")
_MEMBER = ("member", "household")


def prices_under(
    tariff: Tariff, timeline: Timeline, members: Sequence[str], *, one_round: bool = False
) -> tuple[Ints, Ints]:
    """Return retail and feed-in prices by member and slot: a file's or the flat ones, and the periods' on top.

    Feed-in may be above retail throughout only in `one_round` of a tariff whose spread changes.
    """
    if tariff.file:
        retail, feed_in = read_tariffs(tariff.file, timeline, members)
    elif tariff.spot_file:
        spot = read_spot(tariff.spot_file, timeline, tariff.spot_column, tariff.spot_unit)
        retail, feed_in = (
            np.tile(spot + to_price(markup), (len(members), 1))
            for markup in (tariff.retail_markup, tariff.feed_in_markup)
        )
    else:
        shape = (len(members), timeline.count)
        retail, feed_in = np.full(shape, to_price(tariff.retail)), np.full(shape, to_price(tariff.feed_in))
    tariff.with_periods(retail, feed_in, timeline, members)
    if not (one_round and (tariff.file or tariff.periods)):
        refuse_inverted(retail, feed_in)
    return retail, feed_in


def read_tariffs(path: Path, timeline: Timeline, members: Sequence[str]) -> tuple[Ints, Ints]:
    """Return retail and feed-in prices by member and slot, in millionths per kWh.

    A row holds for one step of the file, and a slot gets the mean over its time. Rows with no member hold for
    each member that has none of its own. Times without an offset are on the timeline's clock.
    """
    table = read_table(path, (*TIME_NAMES, *_RETAIL, *_FEED_IN, *_MEMBER))
    retail, feed_in = price_column(table, *_RETAIL), price_column(table, *_FEED_IN)
    known = ~(retail.missing() & feed_in.missing())
    if known.any():
        table, retail, feed_in = table.take(known), retail.take(known), feed_in.take(known)
    prices = np.column_stack((read_prices(retail), read_prices(feed_in)))
    rows_of = _rows_by_member(table) if len(table) else {}
    row_times = RowTimes(table, timeline.zone, rows_of.values())
    if (prices[:, 1] > prices[:, 0]).all():
        raise feed_in.error(0, "that is above the retail price, as in every row, so check the two columns")

    if strangers := sorted(rows_of.keys() - {"", *members}):
        logging.getLogger("peerwatt").warning(
            f"{table.name}: left out {listed(strangers)}, as not among the members"
        )
    by_owner: dict[str, Ints] = {}
    result = np.empty((2, len(members), timeline.count), dtype=np.int64)
    for index, member in enumerate(members):
        owner = member if member in rows_of else ""
        if owner not in rows_of:
            raise InputError(
                f"{table.name} has no tariff for {shown(member)}; add its rows, or rows with no member"
            )
        if owner not in by_owner:
            lack = f"{table.name} has no prices" + (owner and f" for {shown(owner)}")
            by_owner[owner] = _by_slot(row_times, rows_of[owner], prices, timeline, lack)
        result[:, index] = by_owner[owner].T
    return result[0], result[1]


def read_spot(
    path: Path,
    timeline: Timeline,
    choice: str | None = None,
    unit: str | None = None,
    keys: str = "tariff.spot_",
) -> Ints:
    """Return each slot's mean day-ahead price. The last three arguments are as in `spot_rows`."""
    table, column = spot_rows(path, choice, unit, keys)
    times, prices = spot_times(table, timeline.zone), read_prices(column)[:, None]
    return _by_slot(times, np.arange(len(table)), prices, timeline, f"{table.name} has no prices")[:, 0]


def _by_slot(row_times: RowTimes, rows: Ints, prices: Ints, timeline: Timeline, lack: str) -> Ints:
    rows, starts = row_times.in_order(rows, prices)
    ends = _ends(starts, timeline) if row_times.lengths is None else starts + row_times.lengths[rows]
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    _refuse_gaps(starts, ends, timeline, lack)
    return _slot_means(starts, prices[rows], timeline)


def read_slot_prices(path: Path, names: Sequence[str], timeline: Timeline) -> Ints:
    """Return each slot's mean of one column of prices, which may be empty at other times."""
    table = read_table(path, (*TIME_NAMES, *names))
    column, row_times = price_column(table, *names), RowTimes(table, timeline.zone)
    known, prices = ~column.empty(), np.zeros((len(table), 1), dtype=np.int64)
    prices[known, 0] = read_prices(column.take(known))
    rows, starts = row_times.in_order(np.arange(len(table)), prices)
    ends = _ends(starts, timeline) if row_times.lengths is None else starts + row_times.lengths[rows]
    _refuse_gaps(starts[known[rows]], ends[known[rows]], timeline, f"{table.name} has no {column.name}")
    return _slot_means(starts, prices[rows], timeline)[:, 0]


def _rows_by_member(table: Table) -> dict[str, Ints]:
    column = table.find(*_MEMBER)
    if column is None:
        return {"": np.arange(len(table))}
    order = np.argsort(column.codes, kind="stable")
    return {
        column.text(rows[0]): rows
        for rows in np.split(order, np.flatnonzero(np.diff(column.codes[order])) + 1)
    }


def _ends(starts: Ints, timeline: Timeline) -> Ints:
    """Return when each row stops holding. Steps of a day or a month follow the local calendar."""
    step = usual_step(starts) or timeline.step
    if step <= HOUR:
        return starts + interval_lengths(starts, step, ends=False)
    wall = starts + offsets_at(timeline.zone, starts)
    months = wall.astype("datetime64[s]").astype("datetime64[M]")
    if (months.astype("datetime64[s]").astype(np.int64) == wall).all():
        lengths = (months + 1).astype("datetime64[s]").astype(np.int64) - wall
    else:
        lengths = np.full(len(wall), usual_step(np.unique(wall)) or DAY)
    return np.asarray(wall + lengths - offsets_at(timeline.zone, starts + lengths))


def _refuse_gaps(starts: Ints, ends: Ints, timeline: Timeline, lack: str) -> None:
    froms = np.maximum(np.append(timeline.start, ends), timeline.start)
    untils = np.minimum(np.append(starts, timeline.end), timeline.end)
    if (gap := froms < untils).any():
        since, until = (local_text(times[gap.argmax()], timeline.zone) for times in (froms, untils))
        raise InputError(f"{lack} from {since} to {until}; add rows for that time, or run a shorter period")


def _slot_means(starts: Ints, prices: Ints, timeline: Timeline) -> Ints:
    slot_starts = timeline.starts()
    cuts = np.union1d(slot_starts, starts[(starts > timeline.start) & (starts < timeline.end)])
    pieces = (
        prices[np.searchsorted(starts, cuts, side="right") - 1] * np.diff(cuts, append=timeline.end)[:, None]
    )
    totals = np.add.reduceat(pieces, np.searchsorted(cuts, slot_starts))
    return np.asarray((totals + timeline.step // 2) // timeline.step)
