"""The public clients of the wind market, and the audit."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from peerwatt import Reserve, WindPlan, WindProducer, WindProsumer
from peerwatt.model.errors import InputError
from peerwatt.oracle.audit import audit_round
from peerwatt.oracle.programme import read_programme
from peerwatt.oracle.service import Service
from tests.chain.community.village import address, key, meter
from tests.markets.wind.contract.wind_day import CHARGED, WindDay

MARKETS = ["WindMarket"]
PLAN = WindPlan(quantity_kwh=(5, 5), sell_prices=(0.07, 0.07), buy_prices=(0.13, 0.13))


class Operator:
    """The live oracle, with a round of two hours that it opens at once."""

    def __init__(self, village, folder, timetable=None, **wind):
        self.village, self._file = village, folder / "prices.csv"
        self._first = village.now // 7_200 * 7_200
        village.wait_until(self._first + 7_200)
        self.publish()
        table = {"producer": address("farm"), "farm_kw": 10, "prices": "prices.csv", "price_cap": 0.5} | wind
        times = {"round_slots": 2, "bidding_seconds": 7_000, "stage_seconds": 600} | (timetable or {})
        self.service = Service(
            village.desk, read_programme({"mechanism": "wind", "wind": table} | times, folder)
        )

    def publish(self, day_ahead=0.1, imbalance=""):
        times = [datetime.fromtimestamp(self._first + 3_600 * hour, UTC) for hour in range(24)]
        rows = "".join(f"{time.isoformat()},{day_ahead},{imbalance}\n" for time in times)
        self._file.write_text(f"time,day_ahead_price,imbalance_price\n{rows}")

    def work(self):
        self.service.work()
        return self.service.troubles


@pytest.fixture
def operator(village, tmp_path):
    return Operator(village, tmp_path)


@pytest.fixture
def day(operator, ann):
    assert operator.work() == {}
    return ann.open_round()


@pytest.fixture
def farm(village):
    return WindProducer(village.community, key("farm"))


@pytest.fixture
def ann(village):
    return WindProsumer(village.community, key("ann"))


def wait_past(village, moment, hours=0):
    village.wait_until(int(moment.timestamp()) + 3_600 * hours + 1)


def test_a_client_sees_the_network_charge_before_and_after_it_sells(village, ann):
    day = WindDay(village, rules=CHARGED)
    assert ann.open_round().network_charge == 0.03
    ann.offer(day.id, [Reserve(side="up", kwh=0.6, price=-0.02)])
    assert ann.locked() == pytest.approx(0.6 * (0.02 + 0.03))

    day.matched({}).settle(charges={"ann": 15_000_000})

    result = ann.result(day.id)
    assert (result.network_charge, result.total) == pytest.approx((0.015, 0.6 * 0.13 - 0.015))


def test_a_round_through_the_clients_and_the_next_plan_learns_from_it(village, operator, day, farm, ann):
    ann.offer(day, [Reserve(slot=day.slots[1], side="up", kwh=0.6, price=0.11)])
    assert ann.locked() == pytest.approx(0.6 * 0.05)
    wait_past(village, day.closes)
    farm.post_plan(farm.open_round(), [5, 5], PLAN)
    assert operator.work() == {}

    wait_past(village, day.slots[-1], hours=1)
    farm.post_readings(day, meter("farm"), [3, 3])
    ann.post_readings(day, meter("ann"), [ann.call_for(day, slot, 3) for slot in range(2)])
    assert f"prices.csv has no imbalance_price from {day.slots[0]:%Y-%m-%d}" in operator.work()["round 1"]
    operator.publish(imbalance=0.18)
    assert operator.work() == {}

    result = ann.result(day)
    assert (result.plan, result.kwh, result.prices) == (PLAN, (0, 0.6), (None, 0.13))
    assert result.total == pytest.approx(0.6 * 0.13)
    assert farm.result(day).total == pytest.approx(10 * 0.1 - 0.6 * 0.13 - 3.4 * 0.2)
    assert (ann.reputation(), farm.reputation()) == (0.125, 0.54)
    for solver in ("enumeration", "milp"):
        plan = farm.best_plan(ann.open_round(), [6, 7], scenarios=2, solver=solver)
        assert plan.quantity_kwh <= (4, 5)


def test_waiting_for_a_result_frees_the_lock_when_the_producer_never_plans(village, day, ann):
    ann.offer(day, [Reserve(side="down", kwh=1, price=0.06)])
    wait_past(village, day.slots[0])

    assert (ann.result(day, wait=True).stage, ann.balance()) == ("void", 100)


def test_a_prosumers_mistakes_are_named(day, ann):
    good = Reserve(side="up", kwh=1, price=0.1)
    for reserves, message in [
        ([replace(good, slot=2)], "has no slot 2"),
        ([replace(good, side="sell")], "give 'up' or 'down'"),
        ([good, good], "two up reserves"),
        ([replace(good, kwh=-1)], "at least 0.001 kWh"),
        ([replace(good, price=float("nan"))], "give a finite number"),
        ([replace(good, kwh=1e4)], "would lock 500, and the free balance is 100"),
    ]:
        with pytest.raises(InputError, match=message):
            ann.offer(day, reserves)
    with pytest.raises(InputError, match="has not ended"):
        ann.post_readings(day, meter("ann"), [0, 0])


def test_a_producers_mistakes_are_named(day, farm):
    for attempt, message in [
        (lambda: farm.best_plan(day, [5]), "has 1 values; round 1 has 2 slots"),
        (lambda: farm.best_plan(day, [5_000, 5]), "check its unit"),
        (lambda: farm.best_plan(day, [5, 5], p10_kwh=[4, 4]), "only one quantile"),
        (lambda: farm.best_plan(day, [5, 5], p10_kwh=[4, 6], p90_kwh=[6, 4]), "p10 is above p90 in slot 1"),
        (lambda: farm.best_plan(day, [5, 5], solver="mip"), "did you mean 'milp'"),
        (lambda: farm.post_plan(day, [5, 5], PLAN), "still takes offers"),
        (farm.open_round, "no round is open"),
    ]:
        with pytest.raises(InputError, match=message):
            attempt()


def test_the_oracle_names_what_keeps_it_from_opening_a_round(village, operator, tmp_path):
    for day_ahead, message in [("", "has no day_ahead_price from"), (95, "is 95, outside -0.5 to 0.5")]:
        operator.publish(day_ahead)
        assert message in operator.work()["opening"]

    assert (
        "not enrolled as a producer" in Operator(village, tmp_path, producer=address("ann")).work()["opening"]
    )
    assert (
        "cannot be rehearsed"
        in Operator(village, tmp_path, {"rehearse_from": "2020-01-01"}).work()["opening"]
    )
    for change, message in [({"producer": "farm"}, "wind.producer"), ({"price_floor": 1}, "above price_cap")]:
        with pytest.raises(InputError, match=message):
            Operator(village, tmp_path, **change)


def _call_for_more(record):
    record.calls[address("bob")][1] -= 1


def _overpay(record):
    record.paid[address("ann")] += 1
    record.paid[address("farm")] -= 1


def _reverse_the_turns(record):
    record.calls = dict(reversed(record.calls.items()))


def _better_the_forecast(record):
    record.posting.forecast_wh[0] = 4_000


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (_reverse_the_turns, "turn 1 went to"),
        (_call_for_more, "is called for -0.301 kWh, and Algorithm 1 gives -0.300"),
        (_better_the_forecast, "eq. 11 gives"),
        (_overpay, "is paid 0.057000001, and the rules give 0.057000000"),
    ],
)
def test_the_audit_names_what_differs_from_the_rules(village, alter, message):
    day = WindDay(village).matched().settle()

    alter(day.record)

    assert message in audit_round(village.community, day.id).difference


def test_a_home_heeds_its_tariff_and_its_budget(village, ann):
    day, reserves = WindDay(village, rules=CHARGED), [Reserve(side="down", kwh=10, price=0.1)]
    shown = ann.open_round()
    assert (shown.readings_by.timestamp(), shown.price_cap) == (day.terms.deadlines.readings_by, 0.5)
    for limits, cause in [
        ({"retail": 0.039, "feed_in": 0}, r"penalty is 0\.04, above your retail price of 0\.039"),
        ({"retail": 0.1, "feed_in": 0.071}, r"network charge is up to 0\.03, above your spread of 0\.029"),
        ({"feed_in": 0.01, "retail": 0.04, "budget": 0.99}, r"lock 1, and 0\.99 is left of your budget"),
    ]:
        ann.set_limits(**limits)
        with pytest.raises(InputError, match=cause):
            ann.offer(day.id, reserves)
    ann.set_limits(budget=1)
    ann.offer(day.id, reserves)
    assert ann.locked() == 1


def test_no_reserve_is_offered_twice_for_the_same_time(village, ann):
    first, reserves = WindDay(village), [Reserve(side="up", kwh=1, price=0.1)]
    second = WindDay(village, timeline=first.terms.timeline)
    ann.offer(first.id, reserves)
    with pytest.raises(InputError, match=f"overlaps round {first.id}"):
        ann.offer(second.id, reserves)
    with pytest.raises(InputError, match="no round is open"):
        ann.open_round()
