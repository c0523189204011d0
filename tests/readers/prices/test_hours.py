"""Prices with a row for each day and a column for each hour."""

from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from peerwatt.model.timeline import Timeline
from peerwatt.readers.prices.tariffs import read_spot

BERLIN = ZoneInfo("Europe/Berlin")
DAYS = {23: datetime(2025, 3, 30, tzinfo=BERLIN), 24: datetime(2025, 6, 1, tzinfo=BERLIN)}
DAYS[25] = datetime(2025, 10, 26, tzinfo=BERLIN)
CLOCK = [f"{hour:02}:00" for hour in range(24)]
LETTERED = ["Hour 1", "Hour 2", "Hour 3A", "Hour 3B", *(f"Hour {hour}" for hour in range(4, 25))]


def spot(path, first, count, **choices):
    return read_spot(path, Timeline(int(first.timestamp()), 3600, count, first.tzinfo), **choices).tolist()


@pytest.mark.parametrize("hours", DAYS)
@pytest.mark.parametrize(
    ("names", "blanks_at"),
    [(LETTERED, 4), ([*CLOCK[:3], *CLOCK[2:]], 4), ([f"H{hour}" for hour in range(1, 26)], 25)],
)
def test_a_column_per_hour_through_both_clock_changes(save, hours, names, blanks_at):
    lines = ["Prices in EUR/MWh", ";".join(["Delivery day", *names, "Average"])]
    for day, first, count in ((DAYS[hours] + timedelta(days=1), hours, 24), (DAYS[hours], 0, hours)):
        cells = [f"{first + hour - 5},5" for hour in range(count)]
        at = blanks_at - (25 - count)
        lines.append(";".join([f"{day:%d.%m.%Y}", *cells[:at], *[""] * (25 - count), *cells[at:], "9"]))
    right = [round(float(f"{hour - 5}.5") * 1000) for hour in range(hours + 24)]
    assert spot(save(lines), DAYS[hours], hours + 24) == right


@pytest.mark.parametrize(
    "name", ["{n} (ct/kWh)", "{h:02}:00 - {n:02}:00 ct/kWh", "{n}:00 ct/kWh", "Hour {h} [ct/kWh]"]
)
def test_a_row_per_day_and_area(save, name):
    lines = [",".join(["Date,Area", *(name.format(h=hour, n=hour + 1) for hour in range(24))])]
    lines += [",".join([f"2025-06-01,DK{n}", *(str(n * hour) for hour in range(24))]) for n in (1, 2)]
    assert spot(save(lines), DAYS[24], 24, choice="DK2") == [20_000 * hour for hour in range(24)]


def test_prices_in_est_follow_meters_that_keep_standard_time(save):
    lines = ["Time (EST),Price ($/MWh)", *(f"2025-07-01 {hour}:00,{hour}" for hour in range(24))]
    first = datetime(2025, 7, 1, tzinfo=timezone(timedelta(hours=-5)))
    assert spot(save(lines), first, 24) == [1000 * hour for hour in range(24)]
