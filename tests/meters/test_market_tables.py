"""Bid, wind and tariff files."""

import pytest

from peerwatt.meters.bids import read_bids
from peerwatt.meters.tariffs import read_tariffs
from peerwatt.meters.wind import read_wind
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline

BIDS = "slot,member,side,kwh,price\n1,007,sell,1.5,0.08\n1,b,buy,2,0.12\n"
WIND = "forecast,actual,day_ahead_price,imbalance_price"
JULY = 1_751_328_000


@pytest.mark.parametrize(
    "content",
    [
        BIDS,
        BIDS.replace(",", ";").replace(".", ",").encode("utf-16"),
        "Orders\n\nPrice (ct/kWh),Side,Member,Energy (Wh),Slot\n8,SELL,007,1500,1\n\n12, Buy ,b,2000,1\n",
    ],
)
def test_bids_are_read_in_whole_units_however_they_were_saved(save, content):
    bids = read_bids(save(content))
    assert (bids.slots, bids.members) == (("1", "1"), ("007", "b"))
    assert (bids.quantity.tolist(), bids.price.tolist()) == ([1500, -2000], [80_000, 120_000])


def test_two_spellings_of_one_instant_are_one_slot(save):
    text = BIDS.replace("\n1,007", "\n2025-07-01T02:00+02:00,007").replace("\n1,b", "\n2025-07-01 00:00Z,b")
    assert read_bids(save(text)).slots == ("2025-07-01T02:00+02:00",) * 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("buy", "take", "row 3: side is 'take'; write buy or sell"),
        ("1.5", "-1.5", "row 2.*above zero"),
        ("1.5", "nan", "row 2.*give a number"),
        ("0.12", "12", "row 3.*above the ceiling"),
        ("0.08", "0.01", "row 2.*below the floor"),
        (",b,", ",007,", "row 3.*already bids.*row 2"),
        ("member", "who", "no column 'member'"),
    ],
)
def test_a_faulty_bid_is_refused_with_its_row(save, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_bids(save(BIDS.replace(old, new)), floor=58_000, ceiling=144_000)


def test_a_history_may_hold_two_bids_of_one_member(save):
    assert read_bids(save(BIDS.replace(",b,", ",007,")), history=True).members == ("007", "007")


def test_wind_is_sorted_and_converted_with_its_negative_values(save, hourly):
    header, *rows = hourly(
        "Forecast (%),actual,Day-ahead price (EUR/MWh),imbalance_price", ["50,-0.01,-5,0.2", "25,0.3,80,0.1"]
    )
    wind = read_wind(save([header, *reversed(rows)]))
    assert (wind.timeline.start, wind.timeline.step, wind.p10) == (JULY, 3600, None)
    assert (wind.forecast.tolist(), wind.actual.tolist()) == ([0.5, 0.25], [-0.01, 0.3])
    assert wind.day_ahead_price.tolist() == [-5_000, 80_000]


def test_wind_in_megawatts_or_with_a_gap_is_refused(save, hourly):
    with pytest.raises(InputError, match="share of installed capacity"):
        read_wind(save(hourly(WIND, ["500,480,0.1,0.1"] * 2)))
    lines = hourly(WIND, ["0.5,0.5,0.1,0.1"] * 5)
    with pytest.raises(InputError, match=r"row 4.*add the missing rows"):
        read_wind(save(lines[:3] + lines[4:]))


def test_a_slot_gets_the_mean_tariff_over_its_time(save):
    rows = [f"2025-07-01T00:{minute:02}Z,0.{minute + 10},0.05" for minute in (0, 15, 30, 45)]
    retail, feed_in = read_tariffs(save(["time,retail,feed_in", *rows]), Timeline(JULY, 1800, 2), ["a"])
    assert (retail.tolist(), feed_in.tolist()) == ([[175_000, 475_000]], [[50_000, 50_000]])


def test_a_members_own_tariff_goes_before_the_general_one(save, hourly):
    header = "member,retail,feed_in"
    lines = hourly(header, [",0.3,0", ",0.2,0"]) + hourly(header, ["b,0.1,-0.02", "b,0.4,0"])[1:]
    retail, feed_in = read_tariffs(save(lines), Timeline(JULY + 1800, 1800, 2), ["a", "b"])
    assert retail.tolist() == [[300_000, 200_000], [100_000, 400_000]]
    assert feed_in.tolist() == [[0, 0], [-20_000, 0]]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["a,0.3,0.1"] * 2, "no prices for 'a' from 2025-07-01T02:00"),
        (["b,0.3,0.1"] * 3, "no tariff for 'a'"),
        (["a,0.1,0.3"] * 3, "row 2.*above the retail price"),
    ],
)
def test_a_tariff_that_does_not_fit_the_run_is_refused(save, hourly, cells, cause):
    with pytest.raises(InputError, match=cause):
        read_tariffs(save(hourly("member,retail,feed_in", cells)), Timeline(JULY, 3600, 3), ["a"])
