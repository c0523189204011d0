"""Cents must not pass for whole units of a currency."""

import pytest

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.readers.prices.tariffs import read_spot


@pytest.fixture
def spot(save):
    def read(named, price, unit=None):
        path = save(f"time,Price ({named})\n1970-01-02T00:00Z,{price}\n1970-01-02T01:00Z,{price}\n")
        return read_spot(path, Timeline(86_400, 3_600, 2), None, unit)[0] / 1e6

    return read


@pytest.mark.parametrize(
    "cents", ["c€", "cts", "centen", "Rappen", "centesimi", "céntimos", "senti", "groszy"]
)
def test_cents_by_name(spot, cents):
    assert spot(f"{cents}/kWh", 1.5) == 0.015


def test_dear_prices_in_unknown_money_are_asked_about(spot):
    with pytest.raises(InputError, match="spot_unit=ct/kWh"):
        spot("aur/kWh", 14.5)
    assert spot("aur/kWh", 14.5, "ct/kWh") == 0.145
    assert spot("aur/kWh", 14.5, "EUR/kWh") == spot("HUF/kWh", 14.5) == 14.5
