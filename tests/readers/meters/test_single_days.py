"""Downloads of one day, and days that end with a midnight under their own date."""

import numpy as np
import pytest

from peerwatt.model.errors import InputError
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.options import MeterOptions

WH = np.random.default_rng(5).integers(50, 900, (2, 24))
DAY = ["Time;Usage (Wh)", *(f"{hour:02}:00;{wh}" for hour, wh in enumerate(WH[0]))]


@pytest.mark.parametrize(
    ("titles", "name"),
    [
        ([], "balance_2025_03_14.csv"),
        ([], "20250314.csv"),
        ([], "day 14.03.2025.csv"),
        (["Hourly usage on 2025-03-14"], "saved 2025-04-01.csv"),
        (["Exported on 2025-04-01", "Customer since 2019-03-01"], "2025-03-14.csv"),
    ],
)
def test_a_date_comes_from_the_title_or_else_the_name_with_a_warning(save, summary, titles, name):
    result = summary(save([*titles, *DAY], name))
    assert (result["start"][:16], result["import_kwh"]) == ("2025-03-14T00:00", WH[0].sum() / 1000)
    assert any("its rows have no date" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("titles", "name"),
    [([], "today.csv"), ([], "03-04-2025.csv"), (["Usage on 2025-03-14 saved 2025-04-01"], "2025-04-01.csv")],
)
def test_no_date_is_guessed(save, titles, name):
    with pytest.raises(InputError):
        read_meters([save([*titles, *DAY], name)], MeterOptions())


def test_blank_rows_and_a_total_get_no_date(save):
    path = save([DAY[0], "", *DAY[1:], ";", f"Total;{WH[0].sum()}"], "2025-03-14.csv")
    assert read_meters([path], MeterOptions()).load_wh.tolist() == [WH[0].tolist()]


def test_hours_in_words_and_price_tiers_are_one_homes(save):
    rows = [
        f"{(hour + 11) % 12 + 1}  {'ap'[hour // 12]}.m.,{wh * (hour < 20)},{wh * (hour >= 20)}"
        for hour, wh in enumerate(WH[0])
    ]
    path = save(["Time,Usage low-tier (Wh),Usage high-tier (Wh)", *rows], "2025-03-14.csv")
    assert read_meters([path], MeterOptions()).load_wh.tolist() == [WH[0].tolist()]


@pytest.mark.parametrize("between", [" ", ","])
def test_a_midnight_after_23_under_the_same_date_ends_that_day(read, between):
    rows = [
        f"2025-03-{14 + day}{between}{(hour + 1) % 24:02}:00,{wh}" for (day, hour), wh in np.ndenumerate(WH)
    ]
    data = read([f"date{between}time,Usage (Wh)", *rows])
    assert (data.timeline.label(0), data.load_wh.tolist()) == (
        "2025-03-14T00:00+00:00",
        [WH.ravel().tolist()],
    )


@pytest.mark.parametrize("between", [" ", ","])
def test_the_next_members_midnight_begins_the_same_day(read, between):
    rows = [f"home {n},2025-03-14{between}{hour:02}:00,{wh}" for (n, hour), wh in np.ndenumerate(WH)]
    header = f"member,date{between}time,Usage (Wh)"
    assert read([header, *rows]).load_wh.tolist() == WH.tolist()
    assert read([header, *rows[10:]]).load_wh.tolist() == [[0] * 10 + WH[0, 10:].tolist(), WH[1].tolist()]


def test_a_midnight_among_shuffled_rows_stays_where_it_is(read):
    hours = [*np.random.default_rng(1).permutation(np.arange(1, 23)), 23, 0]
    data = read(["time,Usage (Wh)", *(f"2025-03-14 {hour:02}:00,{WH[0, hour]}" for hour in hours)])
    assert data.load_wh.tolist() == [WH[0].tolist()]
