import numpy as np
import pytest

from peerwatt.markets.schedule.maths.penalty import (
    ONE,
    WORST,
    Scoring,
    Standing,
    daily_demerits,
    deviation_weights,
    deviations,
    surcharge,
)
from peerwatt.model.errors import InputError


def paper_demerit(member, net, generation, forecast, quantities):
    """Eq. 12–22 as printed, in floats."""
    share = np.abs(quantities[member]).sum() / np.abs(net[member]).sum()
    weight = 0.6 if share >= 0.2 else 0.5 if share >= 0.1 else 0.4 if share >= 0.05 else 0.3
    marks = []
    for slot, actual in enumerate(net[member]):
        deviation = abs(actual - forecast[member, slot]) / abs(forecast[member, slot])
        exported = actual / generation[member, slot] if actual > 0 else 0
        rate = exported * abs(quantities[member, slot] - actual) / np.abs(net[:, slot]).sum()
        marks.append(weight * deviation + (1 - weight) * rate)
    return np.mean(sorted(marks)[1:-1])


@pytest.mark.parametrize("slots", [3, 23, 24, 25])
def test_demerits_follow_the_papers_equations(slots):
    random = np.random.default_rng(slots)
    net = random.integers(500, 5_000, (6, slots)) * random.choice([-1, 1], (6, slots))
    tables = {
        "net": net,
        "generation": np.maximum(net, 0) + random.integers(1, 900, net.shape),
        "forecast": (net * random.uniform(0.5, 2, net.shape)).astype(np.int64),
        "quantities": (net * np.array([0, 0.03, 0.07, 0.15, 0.3, 1])[:, None]).astype(np.int64),
    }
    expected = [paper_demerit(member, **tables) for member in range(6)]
    assert daily_demerits(**tables) / ONE == pytest.approx(expected, abs=5e-6)


def test_a_zero_forecast_is_right_or_as_wrong_as_can_be():
    assert deviations(np.array([0, 900, -900]), np.zeros(3, dtype=np.int64)).tolist() == [0, WORST, WORST]


def test_each_weight_starts_at_its_bound():
    traded = np.array([0, 49, 50, 99, 100, 199, 200])[:, None]
    assert deviation_weights(np.full((7, 1), -1_000), traded).tolist() == [3, 3, 4, 4, 5, 5, 6]


def test_each_penalty_starts_at_its_bound():
    demerits = [0, 99_999, 100_000, 299_999, 300_000, 999_999, ONE]
    penalties = [Standing().after(demerit).penalty(Scoring.LAST_DAY) / ONE for demerit in demerits]
    assert penalties == [-0.2, -0.2, 0.2, 0.2, 0.4, 0.4, 0.6]


def test_method_one_forgets_and_method_two_remembers():
    standing = Standing().after(900_000).after(0)
    assert [standing.penalty(scoring) for scoring in Scoring] == [0, -200_000, 400_000]
    assert [Standing().penalty(scoring) for scoring in Scoring] == [0, 0, 0]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_penalty_hurts_buyers_and_sellers_at_prices_of_either_sign(sign):
    day = {
        "net": np.array([-30, 25]),
        "quantities": np.array([-10, 5]),
        "retail": sign * np.array([100, 100]),
        "feed_in": sign * np.array([50, 50]),
    }
    assert surcharge(400_000, **day) == 0.4 * (20 * 100 + 20 * 50)
    assert surcharge(-200_000, **day) == -600
    assert (surcharge(400_000, **day, cover=7), surcharge(-200_000, **day, cover=7)) == (7, -7)


def test_two_slots_cannot_be_scored():
    table = np.ones((3, 2), dtype=np.int64)
    with pytest.raises(InputError, match="has 2 slots"):
        daily_demerits(net=table, generation=table, forecast=table, quantities=table)
