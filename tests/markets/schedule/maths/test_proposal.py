from dataclasses import replace

import numpy as np
import pytest

from peerwatt.markets.schedule.maths.penalty import Scoring
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.model.errors import InputError

RETAIL, FEED_IN = np.array([144, 144]), np.array([58, 58])
QUANTITIES = np.array([[10, 0], [-10, 0]])
PEERS = Schedule(quantities=QUANTITIES, payments=QUANTITIES * 100)
POSTED = Schedule.posted(QUANTITIES, buy_prices=np.array([120, 144]), sell_prices=np.array([80, 58]))


def test_posted_prices_pay_sellers_less_than_they_charge_buyers():
    POSTED.check(RETAIL, FEED_IN)
    assert POSTED.payments.tolist() == [[800, 0], [-1200, 0]]


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (replace(PEERS, quantities=QUANTITIES / 1), "'quantities' as an int64 array"),
        (replace(PEERS, payments=QUANTITIES[:, :1]), r"'payments' as an int64 array of shape \(2, 2\)"),
        (replace(PEERS, quantities=QUANTITIES * 2**31), "'quantities' holds a value beyond"),
        (replace(PEERS, payments=QUANTITIES * 145), "slot 0 of member 0 .* outside the grid's"),
        (replace(PEERS, payments=QUANTITIES * 57), "slot 0 of member 0 .* outside the grid's"),
        (replace(PEERS, payments=np.array([[1000, 1], [-1000, -1]])), "slot 1 of member 0"),
        (replace(PEERS, quantities=np.array([[10, 0], [-9, 0]])), "energy sold equal"),
        (replace(PEERS, payments=np.array([[1000, 0], [-999, 0]])), "money received equal"),
        (replace(PEERS, scoring=Scoring.LAST_DAY), "'forecast'"),
        (replace(PEERS, scoring=Scoring.LAST_DAY, forecast=QUANTITIES), "has 2 slots; give 3"),
        (replace(POSTED, sell_prices=None), "'sell_prices'"),
        (replace(POSTED, buy_prices=np.array([120, 145])), "slot 1 .* out of order"),
        (replace(POSTED, payments=PEERS.payments), "not at the posted price"),
    ],
)
def test_a_faulty_schedule_is_refused_by_name(schedule, message):
    with pytest.raises(InputError, match=message):
        schedule.check(RETAIL, FEED_IN)
