"""Zones that a file names in its header, after its times or beside them."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from peerwatt.model.errors import InputError

NEW_YORK, STANDARD = ZoneInfo("America/New_York"), timezone(timedelta(hours=-5))
SPRING, SUMMER, AUTUMN = (datetime(2025, *day, tzinfo=STANDARD) for day in ((3, 8), (7, 1), (11, 1)))
WH = [100 + hour * 37 % 90 for hour in range(72)]


def rows(header, row, first, zone):
    times = ((first + timedelta(hours=hour)).astimezone(zone) for hour in range(72))
    return [f"{header},Usage (Wh)", *(f"{time:{row}},{wh}" for time, wh in zip(times, WH, strict=True))]


def is_right(data, first):
    return data.timeline.start == first.timestamp() and data.load_wh.tolist() == [WH]


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
@pytest.mark.parametrize("zone", [NEW_YORK, STANDARD])
@pytest.mark.parametrize("told", [None, "America/New_York", "America/Chicago"])
@pytest.mark.parametrize(("header", "row"), [("Start (EST)", "%F %R"), ("Date,Start (EST)", "%F,%R")])
def test_a_clock_change_shows_what_est_means(read, first, zone, told, header, row):
    assert is_right(read(rows(header, row, first, zone), timezone=told), first)


def test_est_in_summer_gives_a_warning_whose_flag_settles_it(save, summary, read):
    lines = rows("Start (EST)", "%F %R", SUMMER, STANDARD)
    [warning] = summary(save(lines))["warnings"]
    assert is_right(read(lines, timezone=warning.split("--timezone ")[1]), SUMMER)
    [warning] = summary(save(rows("Start", "%F %R EST", SUMMER, STANDARD)))["warnings"]
    assert "in summer too" in warning


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        *(("Start", f"%F %T{name}") for name in (" America/New_York", "[US/Eastern]", " (ET)", " %z %Z")),
        ("Start", "%m/%d/%Y %I:%M %p Eastern Time"),
        ("Date,Start", "%F,%R %Z"),
        ("Start,Time zone", "%F %R,America/New_York"),
    ],
)
def test_a_zone_after_each_time_is_its_clock(read, first, header, row):
    assert is_right(read(rows(header, row, first, NEW_YORK)), first)


def test_zones_that_differ_or_are_unknown_are_refused(read):
    lines = rows("Start", "%F %R Europe/London", SUMMER, UTC)
    with pytest.raises(InputError, match="other times are in Europe/London"):
        read([*lines, "2025-07-09 00:00 Europe/Paris,5"])
    with pytest.raises(InputError, match="that zone is not known"):
        read([line.replace("London", "Atlantis") for line in lines])
