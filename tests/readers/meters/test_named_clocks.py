"""Zones that a file names in its header, after its times or beside them."""

import re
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


@pytest.mark.parametrize("first", [datetime(2025, 3, 27, tzinfo=UTC), datetime(2025, 10, 25, tzinfo=UTC)])
@pytest.mark.parametrize(
    "told", ["Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem", "Asia/Taipei", "Asia/Manila"]
)
@pytest.mark.parametrize(("header", "row"), [("Start", "%F %R %Z"), ("Date,Start", "%F,%R %Z")])
def test_the_users_zone_settles_a_name_with_several_meanings(read, first, told, header, row):
    assert is_right(read(rows(header, row, first, ZoneInfo(told)), timezone=told), first)


@pytest.mark.parametrize(
    ("header", "row", "zone"),
    [
        ("Start (CST)", "%F %R", "America/Chicago"),
        ("start_cst", "%F %R", "Asia/Shanghai"),
        ("Start,Time zone", "%F %R,CST", "Asia/Shanghai"),
        ("Time zone:,AST\n\nStart", "%F %R", "America/Halifax"),
        ("Start", "%F %R IST", "Asia/Kolkata"),
    ],
)
@pytest.mark.parametrize("told", [None, "Pacific/Auckland"])
def test_a_name_that_the_users_zone_does_not_settle_is_asked_about(read, header, row, zone, told):
    lines = rows(header, row, SPRING, ZoneInfo(zone))
    with pytest.raises(InputError, match=f"--timezone {zone}"):
        read(lines, timezone=told)
    assert is_right(read(lines, timezone=zone), SPRING)


@pytest.mark.parametrize("name", ["CST", "CDT", "CT", "America/Chicago", "Central Time"])
def test_a_header_goes_before_a_neighbouring_zone_with_a_warning(save, summary, name):
    lines = rows(f"Start ({name})", "%F %R", SPRING, ZoneInfo("America/Chicago"))
    found = summary(save(lines), "--timezone", "America/New_York")
    assert datetime.fromisoformat(found["start"]) == SPRING
    assert "names the clock of America/Chicago" in found["warnings"][0]


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("zone", "winter", "summer"),
    [
        (NEW_YORK, "Eastern Standard Time", "Eastern Daylight Time"),
        (NEW_YORK, "Eastern Standard Time", "Eastern Standard Time"),
        (STANDARD, "(Eastern Standard Time)", ""),
        (ZoneInfo("Asia/Kolkata"), "India Standard Time", ""),
    ],
)
def test_a_long_name_after_each_time_is_its_clock(read, first, zone, winter, summer):
    lines = rows("Start", "%F %R %Z", first, zone)
    lines = [re.sub("EST|IST|UTC-05:00", winter, line).replace("EDT", summer) for line in lines]
    assert is_right(read(lines), first)


@pytest.mark.parametrize(
    ("header", "row", "zone", "told"),
    [
        ("Start (GMT/BST)", "%F %R", "Europe/London", "Europe/London"),
        ("Start", "%F %R Mountain Standard Time", "America/Phoenix", "America/Phoenix"),
        ("Start,Time zone", "%F %R,GMT", "UTC", "Europe/Paris"),
        ("Start (EST)", "%F %R", "Australia/Brisbane", "Australia/Brisbane"),
        ("All times are in Pacific Time\n\nStart", "%F %R", "America/Los_Angeles", None),
        ("Start", "%a %b %d %T %Z %Y", "Asia/Shanghai", "Asia/Shanghai"),
        ("Start", "%F %T %z %Z", "Asia/Shanghai", "America/Chicago"),
        ("Start", "%F %R Greenwich Mean Time", "UTC", "Europe/Paris"),
    ],
)
def test_a_name_is_taken_in_the_sense_that_the_file_shows(read, header, row, zone, told):
    assert is_right(read(rows(header, row, SUMMER, ZoneInfo(zone)), timezone=told), SUMMER)


@pytest.mark.parametrize(
    ("header", "row", "zone"),
    [
        ("Date,Time (UTC)", "%F,%R", UTC),
        ("Date,Time (UTC-5)", "%F,%R", STANDARD),
        ("Date,Time", "%F,%R-05:00", STANDARD),
        ("Date,Time", "%F,%R+00:00", UTC),
        ("Date,Time", "%F,%R America/Chicago", ZoneInfo("America/Chicago")),
        ("Date,Time,AM/PM", "%F,%I:%M,%p", ZoneInfo("Europe/Vienna")),
        ("Time zone:,UTC-05:00\n\nStart", "%F %R", STANDARD),
        ("Time zone:,GMT+2\n\nStart", "%F %R", ZoneInfo("Europe/Vienna")),
    ],
)
def test_a_column_of_times_or_a_title_may_give_the_clock(read, header, row, zone):
    assert is_right(read(rows(header, row, SUMMER, zone), timezone="Europe/Vienna"), SUMMER)


def test_numbered_hours_may_be_in_utc(read):
    first = datetime(2025, 10, 25, tzinfo=UTC)
    assert is_right(read(rows("Date,Hour (UTC)", "%F,%H", first, UTC), timezone="Europe/Vienna"), first)


@pytest.mark.parametrize(
    ("header", "row", "hours", "local"),
    [
        ("Start (CET)", "%F %R", 1, "Europe/Vienna"),
        ("Start (MEZ)", "%F %R", 1, "Europe/Vienna"),
        ("Start,Time zone", "%F %R,UTC+01:00", 1, "Europe/Vienna"),
        ("Start,Time zone", "%F %R,GMT", 0, "Europe/London"),
        ("All times are GMT\n\nStart", "%F %R", 0, "Europe/London"),
    ],
)
def test_a_winter_name_in_summer_gives_a_warning_whose_flag_settles_it(read, header, row, hours, local):
    lines = rows(header, row, SUMMER, timezone(timedelta(hours=hours)))
    [warning] = (note for note in read(lines, timezone=local).notes if "never changes" in note)
    assert is_right(read(lines, timezone=warning.split("--timezone ")[1]), SUMMER)


@pytest.mark.parametrize("told", ["Europe/Vienna", "+01:00"])
def test_a_name_of_summer_time_leaves_no_doubt(read, told):
    data = read(rows("Start (CET/CEST)", "%F %R", SUMMER, ZoneInfo("Europe/Vienna")), timezone=told)
    assert is_right(data, SUMMER)
    assert not any("--timezone" in note for note in data.notes)


def test_ends_by_the_old_clock_show_that_cet_changes(read):
    hours = [1, 2, 3, 3, *range(4, 25)]
    lines = [
        "End (CET),Usage (Wh)",
        *(f"2025-10-26 {h:02}:00,{wh}" for h, wh in zip(hours, WH, strict=False)),
    ]
    assert read(lines).load_wh.tolist() == [WH[:25]]


def test_a_column_with_several_clocks_is_refused(read):
    header, *lines = rows("Member,Start,Time zone", "a,%F %R,Europe/Paris", SUMMER, ZoneInfo("Europe/Paris"))
    others = ["b" + line[1:] for line in lines]
    assert len(read([header, *lines, *(line.replace("Paris", "Rome") for line in others)]).members) == 2
    with pytest.raises(InputError, match="names several clocks"):
        read([header, *lines, *(line.replace("Paris", "London") for line in others)])
