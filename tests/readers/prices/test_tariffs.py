import pytest

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.readers.prices.tariffs import read_tariffs

JULY = 1_751_328_000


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


def test_a_currency_beside_the_numbers_leaves_the_headers_unit_in_force(save, hourly):
    path = save(hourly("retail (EUR/MWh),feed_in (ct/kWh)", ["€300,5", "€200,4"]))
    assert read_tariffs(path, Timeline(JULY, 3600, 2), ["a"])[0].tolist() == [[300_000, 200_000]]
