import pytest

from peerwatt.markets.wind.files import read_wind
from peerwatt.model.errors import InputError

WIND = "forecast,actual,day_ahead_price,imbalance_price"
JULY = 1_751_328_000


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
