"""Prices of North American markets, and others that give each node or provider rows of its own."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.readers.prices.tariffs import read_spot

TORONTO, HOUR = ZoneInfo("America/Toronto"), timedelta(hours=1)
SPRING, SUMMER, AUTUMN = (datetime(2025, *day, 5, tzinfo=UTC) for day in ((3, 8), (7, 1), (11, 1)))


def hours(first, count):
    """Yield each hour's start in UTC and on the local clock, and its price."""
    return ((first + n * HOUR, (first + n * HOUR).astimezone(TORONTO), 20 + n) for n in range(count))


def is_right(path, first, count, choice=None):
    prices = read_spot(path, Timeline(int(first.timestamp()), 3600, count, TORONTO), choice)
    return prices.tolist() == [1000 * price for *_, price in hours(first, count)]


@pytest.mark.parametrize("name", ["MW", "VALUE", "PRC"])
def test_caiso_gives_the_whole_price_of_one_node(save, name):
    header = f"INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE_ID,NODE,LMP_TYPE,POS,{name},GROUP"
    lines = [
        f"{utc:%FT%T}-00:00,{utc + HOUR:%FT%T}-00:00,{local:%F},{local.hour + 1},"
        f"{node},{node},{kind},0,{price + more + part},1"
        for kind, part in (("MCE", -3), ("LMP", 0), ("MCC", -19))
        for node, more in (("SOUTH_1", 7), ("NORTH_1", 0))
        for utc, local, price in reversed([*hours(AUTUMN, 48)])
    ]
    assert is_right(save([header, *lines]), AUTUMN, 48, "NORTH_1")
    with pytest.raises(InputError, match="spot_column=SOUTH_1"):
        is_right(save([header, *lines]), AUTUMN, 48)
    with pytest.raises(InputError, match="only parts"):
        is_right(save([header, *lines[:48]]), AUTUMN, 48)


@pytest.mark.parametrize(("first", "count"), [(SPRING, 71), (AUTUMN - HOUR, 73)])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Hour Ending,Location Name,Locational Marginal Price", "{:%m/%d/%Y},{:02}{},HUB,{}"),
        ("Date (HE),Price ($),AIL Demand (MW)", "{:%m/%d/%Y} {:02}{},{},9000"),
    ],
)
@pytest.mark.parametrize("mark", ["X", "*"])
def test_hours_numbered_by_their_ends_through_both_clock_changes(save, first, count, header, row, mark):
    lines = [
        row.format(
            local, max(local.hour + 1, (utc + HOUR).astimezone(TORONTO).hour), mark * local.fold, price
        )
        for utc, local, price in hours(first, count)
    ]
    assert is_right(save([header, *lines]), first, count)


def test_ontarios_hours_are_standard_time_in_summer(save):
    lines = [f"2025-07-01,{price - 19},{price},99" for *_, price in hours(SUMMER, 24)]
    assert is_right(save(["Date,Hour,HOEP,Hour 1 Predispatch", *lines]), SUMMER, 24)
