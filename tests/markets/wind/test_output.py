"""Wind in MW, as grid operators publish it."""

import pytest

from peerwatt.markets.wind.files import read_wind
from peerwatt.markets.wind.options import WindOptions
from peerwatt.model.errors import InputError

IN_MW = "forecast (MW),actual (MW),day_ahead_price (EUR/MWh),imbalance_price (EUR/MWh)"


def wind(path, **keys):
    return read_wind(path, None, WindOptions.read(keys))


def test_megawatts_are_of_the_farm_or_of_the_capacity_given(save, hourly):
    path = save(hourly(IN_MW, ["0.2,0.3,60,80", "0.4,0.5,60,80", "0.4,,60,"]))
    assert wind(path, farm_kw=500).actual.tolist() == [0.6, 1]
    with pytest.raises(InputError, match=r"row 2.*0.1 MW.*wind.capacity_mw"):
        wind(path, farm_kw=100)
    assert wind(path, farm_kw=100, capacity_mw=2).forecast.tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    "names",
    [
        "Solar capacity (MW),Installed capacity of wind (MW)",
        "Wind capacity factor,Total wind capacity",
        "Zone,Puissance installée (MW)",
        "Zona,Potencia instalada (MW)",
    ],
)
def test_a_capacity_is_found_by_its_words(save, hourly, names):
    header = f"{IN_MW},{names}"
    assert wind(save(hourly(header, ["20,30,60,80,7,50"] * 2))).actual.tolist() == [0.6, 0.6]


def test_the_whole_system_goes_before_its_zones(save, hourly):
    header = (
        "GEN_WEST,STWPF_WEST,SYSTEM_WIDE_GEN,STWPF_SYSTEM_WIDE,day_ahead_price (EUR/MWh),imbalance (EUR/MWh)"
    )
    data = wind(save(hourly(header, ["3,2,30,20,60,80"] * 2)), capacity_mw=50)
    assert (data.forecast.tolist(), data.actual.tolist()) == ([0.4, 0.4], [0.6, 0.6])


def test_the_date_of_a_forecast_is_not_the_forecast(save, hourly):
    header = (
        "Forecast issue date,Forecast output (MW),Actual (MW),day_ahead_price (EUR/MWh),imbalance (EUR/MWh)"
    )
    assert (
        wind(save(hourly(header, ["yesterday,20,30,60,80"] * 2)), capacity_mw=50).forecast.tolist()
        == [0.4] * 2
    )


def test_power_with_no_unit_is_megawatts_of_the_capacity_given(save, hourly):
    path = save(hourly(IN_MW.replace(" (MW)", ""), ["20,30,60,80"] * 2))
    with pytest.raises(InputError, match=r"wind\.capacity_mw"):
        wind(path)
    assert wind(path, capacity_mw=50).actual.tolist() == [0.6, 0.6]


def test_regions_make_one_fleet_and_prices_come_from_a_file_of_their_own(save, hourly):
    header = "Region,Measured & Upscaled,Most recent forecast,Day Ahead 11AM forecast,Monitored capacity"
    lines = hourly(header, ["North,100,1,50,300", "North,200,1,80,300"])
    path = save(lines + hourly(header, ["South,20,1,30,100", "South,0,1,40,100"])[1:])
    with pytest.raises(InputError, match=r"wind\.prices=FILE"):
        wind(path)
    found = wind(path, prices=save(hourly("Price [EUR/MWh]", [60, -5]), "prices.csv"))
    assert [*found.actual, *found.forecast] == pytest.approx([0.3, 0.5, 0.2, 0.3])
    assert found.day_ahead_price.tolist() == found.imbalance_price.tolist() == [60_000, -5_000]
    assert "no imbalance prices" in found.notes[0]
