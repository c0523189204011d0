import numpy as np
import pytest

from peerwatt.model.errors import InputError
from peerwatt.model.units import round_keeping_sum, to_money, to_price, to_wh


def test_price_times_energy_is_money():
    assert to_wh(1.234) * to_price(0.058) == to_money(0.071572)


@pytest.mark.parametrize("value", [float("nan"), float("inf"), 1e12])
def test_unusable_numbers_are_refused_by_name(value):
    with pytest.raises(InputError, match="the offer"):
        to_wh(value, "the offer")


def test_rounding_keeps_the_sum_and_moves_each_value_by_less_than_one():
    rng = np.random.default_rng(1)
    for size in range(1, 60):
        values = rng.normal(0, 1e6, size)
        values += (7 - values.sum()) / size
        whole = round_keeping_sum(values, 7)
        assert whole.sum() == 7
        assert np.abs(whole - values).max() < 1
