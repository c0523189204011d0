"""Calls, payments, locks and scores, against figures worked on paper and against plain loops."""

import numpy as np
import pytest

from peerwatt.markets.wind.maths.balancing import balancing_prices
from peerwatt.markets.wind.maths.book import ONE, Offers, Plan, Terms
from peerwatt.markets.wind.maths.reputation import ProducerRecord, ProsumerRecords, Weights
from peerwatt.markets.wind.maths.settlement import (
    match,
    producer_collateral,
    prosumer_collateral,
    settle,
    settle_unmetered,
)
from peerwatt.model.errors import InputError
from tests.markets.wind.maths.reference import grid_collateral

TERMS = Terms(capacity_wh=1000, price_floor=-300, price_cap=500, penalty_price=40)
PLAN = Plan(
    day_ahead_price=np.array([100, 100]),
    quantity_wh=np.array([500, 500]),
    sell_price=np.array([70, 70]),
    buy_price=np.array([130, 130]),
)
OFFERS = Offers(
    up_wh=np.full((3, 2), 60),
    up_limit=np.array([[130, 130], [131, 131], [90, 90]]),
    down_wh=np.full((3, 2), 30),
    down_limit=np.array([[70, 70], [80, 80], [69, 69]]),
)


def test_a_round_worked_by_hand():
    output = np.array([400, 600])
    called = match(TERMS, PLAN, OFFERS, np.array([2, 1, 0]), output)
    assert called.tolist() == [[40, -30], [0, -30], [60, 0]]

    readings = np.array([[99, -30], [5, 10], [45, 0]])
    result = settle(
        TERMS,
        PLAN,
        output_wh=output,
        imbalance_price=np.array([200, 20]),
        reputation=ONE,
        called_wh=called,
        readings_wh=readings,
    )
    assert result.prosumers == (40 * 130 - 30 * 70, -30 * 40, 45 * 130 - 15 * 40)
    assert result.balancing_wh.tolist() == [-15, 70]
    assert result.grid == -(1000 * 100 - 15 * 200 + 70 * 20)


@pytest.mark.parametrize("seed", range(100))
def test_calls_follow_algorithm_1_and_no_loss_exceeds_a_lock(seed):
    rng = np.random.default_rng(seed)
    count, slots = rng.integers(0, 7), rng.integers(1, 4)
    day_ahead, sell, buy = rng.choice([-300, -20, 0, 90, 500], (3, slots))
    plan = Plan(
        day_ahead_price=day_ahead,
        quantity_wh=rng.choice([0, 400, 1000], slots),
        sell_price=sell,
        buy_price=buy,
    )
    wh, limits = rng.integers(0, 500, (2, count, slots)), rng.choice([-300, 0, 90, 500], (2, count, slots))
    offers = Offers(up_wh=wh[0], up_limit=limits[0], down_wh=wh[1], down_limit=limits[1])
    order, output = rng.permutation(count), rng.choice([-5000, -100, 0, 400, 1000, 5000], slots)

    called = match(TERMS, plan, offers, order, output)
    for slot in range(slots):
        left = min(max(output[slot], -100), 1000) - plan.quantity_wh[slot]
        for row in order:
            take = 0
            if left < 0 and offers.up_limit[row, slot] <= buy[slot]:
                take = min(-left, offers.up_wh[row, slot])
            if left > 0 and offers.down_limit[row, slot] >= sell[slot]:
                take = -min(left, offers.down_wh[row, slot])
            assert called[row, slot] == take
            left += take

    metered = settle(
        TERMS,
        plan,
        output_wh=output,
        imbalance_price=rng.choice([-9000, 50, 9000], slots),
        reputation=int(rng.choice([0, ONE])),
        called_wh=called,
        readings_wh=called * rng.integers(-1, 3, called.shape),
    )
    unmetered = settle_unmetered(TERMS, plan, offers, order)
    for result in (metered, unmetered):
        assert result.producer + result.grid + sum(result.prosumers) == 0
        assert result.producer >= -producer_collateral(TERMS, plan)
        assert result.grid >= -grid_collateral(TERMS, day_ahead)
        assert all(np.add(result.prosumers, prosumer_collateral(TERMS, offers)) >= 0)
    assert unmetered.producer <= metered.producer, "keeping the output back must never pay"


def test_balancing_improves_with_reputation_and_never_beats_the_day_ahead_price():
    day_ahead, imbalance = np.array([100, 100, -50, 100]), np.array([20, 180, -90, 9000])
    prices = np.array([balancing_prices(TERMS, day_ahead, imbalance, score) for score in (0, ONE // 2, ONE)])
    assert prices[:, 0].tolist() == [[-20, 100, -110, 100], [0, 100, -100, 100], [20, 100, -90, 100]]
    assert prices[:, 1].tolist() == [[100, 220, -50, 500], [100, 200, -50, 500], [100, 180, -50, 500]]


def test_a_ranking_that_repeats_a_prosumer_is_refused():
    with pytest.raises(InputError, match="names a prosumer twice"):
        match(TERMS, PLAN, OFFERS, np.array([0, 0, 1]), np.array([0, 0]))


def test_the_producers_score_is_eq_11():
    forecast, output = np.array([400, 0, 0, 1000]), np.array([800, -30, 200, 1000])
    record = ProducerRecord().after(TERMS, Weights(), forecast, output)
    assert record.score == round(ONE * (0.8 * (0.5 + 1 + 0 + 1) / 4 + 0.2 * 2000 / 4000))
    assert record.after(TERMS, Weights(), forecast, None).score == round(ONE * 0.2 * 2000 / 8000)


@pytest.mark.parametrize(
    ("completion", "expected"), [(500_000, [600_000, 525_000]), (800_000, [840_000, 360_000])]
)
def test_a_prosumers_score_is_eq_12(completion, expected):
    called = np.array([[5, 5, -5, -5], [80, 0, 0, 0]])
    records = ProsumerRecords.newcomers(2).after(Weights(completion=completion, renewal=ONE), called, called)
    assert records.score.tolist() == expected


def test_non_delivery_costs_reputation_and_a_newcomers_place_while_the_uncalled_keep_theirs():
    before = ProsumerRecords(score=np.full(3, 400_000), trials=np.zeros(3, dtype=int))
    after = before.after(Weights(), np.array([[10], [10], [0]]), np.array([[0], [10], [0]]))
    assert after.score.tolist() == [175_000, 443_750, 400_000]
    assert after.trials.tolist() == [3, 1, 0]


def test_newcomers_go_first_then_higher_scores_then_earlier_members():
    records = ProsumerRecords(score=np.array([5, ONE, 0, 5]), trials=np.array([3, 3, 2, 3]))
    assert records.ranking(Weights()).tolist() == [2, 1, 0, 3]
