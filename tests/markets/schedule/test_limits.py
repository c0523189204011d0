from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from peerwatt.markets.schedule.limits import Limits
from peerwatt.markets.schedule.maths.lines import Line, Rules
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline

START = datetime(2026, 6, 1, 12, tzinfo=UTC)
SLOTS = Timeline(int(START.timestamp()), 3_600, 2)
RULES = Rules("test", GridPrices(np.full(2, 144_000), np.full(2, 58_000), max_charge=10_000))
# Selling 3 kWh at 0.10 can cost 3 × (0.144 + 0.01 − 0.10), and buying 2 kWh at 0.12 costs 0.24.
LINE = Line(np.array([3_000, -2_000]), np.array([300_000_000, -240_000_000]), 402_000_000)
TIGHTEST = Limits(
    start=START,
    sell_kwh=[3, 0],
    buy_kwh=[0, 2],
    retail=0.144,
    feed_in=0.058,
    min_sell_price=0.1,
    max_buy_price=0.12,
    network_charge=0.01,
    collateral=0.402,
)


def objection(line=LINE, **changes):
    return replace(TIGHTEST, **changes).objection(line, RULES, SLOTS, SLOTS.end + 15 * 60)


def test_a_line_that_just_meets_every_limit_is_signed():
    assert objection() is None


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"start": START + timedelta(days=1)}, "begins at 2026-06-01T12:00+00:00"),
        ({"slot_minutes": 30}, "lasts 60 minutes"),
        ({"readings_minutes": 16}, "due 15 minutes after"),
        ({"retail": [0.144, 0.143]}, "slot 1 has retail at 0.144, not 0.143"),
        ({"feed_in": 0.06}, "slot 0 has feed_in at 0.058, not 0.06"),
        ({"network_charge": 0.009}, "may charge 0.01 per kWh"),
        ({"sell_kwh": 2.999}, "slot 0 sells 3 kWh"),
        ({"buy_kwh": 1.999}, "slot 1 buys 2 kWh"),
        ({"min_sell_price": 0.100001}, "slot 0 sells at 0.1 per kWh"),
        ({"max_buy_price": 0.119999}, "slot 1 buys at 0.12 per kWh"),
        ({"collateral": 0.401}, "locks 0.402"),
    ],
)
def test_each_limit_is_a_reason_to_decline(changes, reason):
    assert reason in objection(**changes)


def test_without_price_limits_the_tariff_is_the_limit():
    below_feed_in = replace(LINE, payments=np.array([3_000 * 58_000 - 1, -240_000_000]))
    assert "beyond feed_in" in objection(below_feed_in, min_sell_price=None)


def test_a_line_that_could_never_clear_is_declined():
    assert "too little" in objection(replace(LINE, collateral=LINE.collateral - 1))


def test_a_member_is_scored_on_its_own_forecast_alone():
    line = replace(LINE, forecast=np.array([3_500, -2_000]))
    assert objection(line, forecast_kwh=[3.5, -2]) is None
    assert "another forecast" in objection(line, forecast_kwh=[3, -2])
    assert "no forecast_kwh" in objection(line)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sell_kwh": [1, 2, 3]}, "sell_kwh has 3 values"),
        ({"buy_kwh": "plenty"}, "buy_kwh must be a number"),
        ({"max_buy_price": float("nan")}, "max_buy_price is nan"),
        ({"start": datetime(2026, 6, 1, 12)}, "time zone"),
    ],
)
def test_a_wrong_limit_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        objection(**changes)
