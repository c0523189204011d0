"""Counters into slots, and a battery's limits."""

import numpy as np
import pytest

from peerwatt.house.limits import allowed_watts
from peerwatt.house.options import Storage
from peerwatt.house.tally import Tally
from peerwatt.model.timeline import Timeline

START = 1_750_000_500
QUARTERS = Timeline(START, 900, 4)


def slots(samples, alive=()):
    """Each sample is a minute and a counter's Wh. The tally is stored and read back after each."""
    tally = Tally()
    for minute, wh in sorted([*samples, *((each, None) for each in alive)], key=lambda each: each[0]):
        if wh is None:
            tally.hear(START + 60 * minute)
        else:
            tally.count("exported", 1, START + 60 * minute, wh, 20_000)
        tally = Tally.model_validate_json(tally.model_dump_json())
    return tally.take(QUARTERS).tolist()


@pytest.mark.parametrize(
    ("samples", "wh"),
    [
        ([(0, 50_000), (10, 50_100), (20, 50_300), (30, 50_300)], [200, 100, 0, 0]),
        ([(0, 50_000), (5, 50_100), (6, 0), (10, 40), (15, 90)], [190, 0, 0, 0]),
        ([(0, 500), (5, 0), (6, 0), (10, 600), (15, 700)], [200, 0, 0, 0]),
        ([(0, 500), (5, 9e6), (10, 600), (15, 700)], [200, 0, 0, 0]),
        ([(0, 500), (5, 499), (10, 500), (15, 510)], [10, 0, 0, 0]),
        ([(0, 500), (5, 9e6), (10, 9e6 + 30), (15, 9e6 + 70)], [70, 0, 0, 0]),
        ([(0, 500), (5, 600), (45, 2_000), (50, 2_050)], [100, 0, 0, 50]),
    ],
    ids=["between samples", "reset", "zeros after a boot", "spike", "jitter", "another meter", "silence"],
)
def test_a_counter(samples, wh):
    assert slots(samples) == wh


def test_a_counter_that_speaks_only_when_it_moves_loses_nothing_while_the_meter_lives():
    assert slots([(0, 500), (50, 600)], alive=range(0, 50, 5)) == [0, 0, 0, 100]
    assert slots([(0, 500), (50, 600)], alive=[5, 45]) == [0, 0, 0, 0]
    assert slots([(0, 500), (50, 16_000)], alive=range(0, 50, 5)) == [0, 0, 0, 0]


def test_a_clock_that_is_set_back_loses_no_energy_and_counts_none_twice():
    tally = Tally()
    for minute, wh in ((10, 0), (20, 100), (5, 110), (15, 210)):
        tally.count("exported", 1, START + 60 * minute, wh, 20_000)
    assert tally.take(QUARTERS).sum() == 210


@pytest.mark.parametrize("seed", range(5))
def test_counters_and_power_agree_with_a_sum_by_the_second(seed):
    rng, counted, integrated = np.random.default_rng(seed), Tally(), Tally()
    times = [0, *sorted(rng.choice(np.arange(1, 3_600), 80, replace=False).tolist()), 3_600]
    watts = np.repeat(rng.integers(-5_000, 5_000, 81), np.diff(times))
    for second in times:
        for sign in (1, -1):
            counted.count(
                str(sign), sign, START + second, np.maximum(sign * watts[:second], 0).sum() / 3_600, 20_000
            )
        integrated.integrate(START + second, watts[min(second, 3_599)])
    for tally in (counted, integrated):
        assert tally.take(QUARTERS) == pytest.approx(watts.reshape(4, -1).sum(axis=1) / 3_600, abs=1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("every", [1, 7, 60])
def test_a_battery_that_does_all_it_may_stops_at_its_reserve_and_at_full(sign, every):
    topic = {"topic": "t"}
    battery = Storage.read(
        {"kwh": 1, "kw": 3, "reserve": 0.2, "power": topic, "charge": topic, "set_point": "s"}
    )
    percent, levels = 50.0, []
    for second in range(3_000):
        if second % every == 0:
            reported = percent
        if second % 59 == 0:
            give, take = allowed_watts(battery, reported, second % every, 60)
            assert max(give, take) <= 3_000
        levels.append(percent := percent + (-give / 0.9 if sign > 0 else take * 0.9) / 36_000)
    assert 20 <= min(levels) <= max(levels) <= 100
    assert levels[-1] == pytest.approx(20 if sign > 0 else 100, abs=1)
