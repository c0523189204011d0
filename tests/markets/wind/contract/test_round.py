"""Honest wind rounds: amounts worked out by hand, and random rounds held against the Python rules."""

from dataclasses import replace

import numpy as np
import pytest

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.devnet import fund
from peerwatt.markets.wind.maths.book import Terms
from peerwatt.markets.wind.maths.settlement import (
    bounded_charges,
    delivered_of,
    producer_collateral,
    prosumer_collateral,
)
from peerwatt.markets.wind.operator import keep_imbalance_prices
from peerwatt.model.units import MAX_PRICE, MAX_WH
from peerwatt.oracle.audit import audit_round
from tests.chain.community.village import PROSUMERS, address, refused
from tests.markets.wind.contract.wind_day import (
    BUY,
    CHARGED,
    DAY_AHEAD,
    IMBALANCE,
    OFFERS,
    OUTPUT,
    RULES,
    SELL,
    WindDay,
)
from tests.markets.wind.maths.reference import grid_collateral, network_collateral

MARKETS = ["WindMarket"]

# A new producer scores one half, which widens the balancing spread by a quarter.
SHORTAGE_PRICE, SURPLUS_PRICE = 225_000, 0
PROSUMER_GAINS = {"ann": 600 * BUY - 300 * SELL, "bob": -300 * SELL, "cat": 400 * BUY}
FROM_GRID = 10_000 * DAY_AHEAD + 400 * SURPLUS_PRICE
HONEST = PROSUMER_GAINS | {"farm": FROM_GRID - sum(PROSUMER_GAINS.values()), "grid": -FROM_GRID}


def score(day, name):
    return tuple(day.market.read("prosumerScore", address(name)))


def assert_clean(day):
    assert audit_round(day.village.community, day.id).difference is None


def test_willing_prosumers_are_filled_in_order_and_the_grid_takes_the_rest(village):
    day = WindDay(village).matched()

    assert [day.called(name) for name in ("ann", "bob", "cat")] == [[600, -300], [0, -300], [400, 0]]
    assert day.settle().release() == HONEST
    assert_clean(day)


def test_scores_are_those_of_equations_11_and_12(village):
    day = WindDay(village).matched().settle()

    accuracy, efficiency = (4 / 5 + 5 / 6) / 2, 10 / 20
    assert day.market.read("producerScore", address("farm")) == pytest.approx(
        1e6 * (0.8 * accuracy + 0.2 * efficiency), abs=2
    )
    assert score(day, "ann") == (int(1e6 * (0.5 * 2 / 2 + 0.5 * 900 / 1600) / 8), 1)
    assert score(day, "dan") == (0, 0)


@pytest.mark.quick("WindMarket")
def test_non_delivery_costs_collateral_reputation_and_the_place_in_the_next_round(village):
    first = WindDay(village).matched().settle(ann=0)

    gains = first.release()
    assert gains["ann"] == -900 * RULES.penalty_price
    assert gains["grid"] == HONEST["grid"] + 600 * SHORTAGE_PRICE - 300 * SURPLUS_PRICE
    assert score(first, "ann") == (0, 3)

    second = WindDay(village).matched()
    assert [second.called(name)[0] for name in ("cat", "ann")] == [600, 400]


def test_higher_reputation_goes_first_but_after_a_newcomer(village):
    book = {"ann": (100, 0, 0, 0), "cat": (900, 0, 0, 0)}
    for _ in range(3):
        WindDay(village).matched(book).settle()

    day = WindDay(village).matched(book | {"dan": (50, 0, 0, 0)})

    assert [day.called(name)[0] for name in ("dan", "cat", "ann")] == [50, 900, 50]


def test_a_better_score_earns_a_better_balancing_price(village):
    first = WindDay(village).matched({}).settle()
    second = WindDay(village).matched({})

    assert first.record.report.balancing_price.tolist() == [SHORTAGE_PRICE, SURPLUS_PRICE]
    assert second.record.report.balancing_price.tolist() == [212_333, 10_134]


def test_a_reading_counts_only_in_the_direction_of_its_call_and_up_to_its_size(village):
    gains = WindDay(village).matched().settle(ann=(9_000, -9_000), cat=(-400, 77)).release()
    assert (gains["ann"], gains["cat"]) == (HONEST["ann"], -400 * RULES.penalty_price)


@pytest.mark.parametrize("book", [{}, {"ann": (600, BUY + 1, 300, SELL - 1)}], ids=["nobody", "unwilling"])
def test_without_a_willing_prosumer_the_grid_takes_it_all(village, book):
    from_grid = 10_000 * DAY_AHEAD - 1_000 * SHORTAGE_PRICE + 1_000 * SURPLUS_PRICE
    assert WindDay(village).matched(book).settle().release() == {"farm": from_grid, "grid": -from_grid}


def test_negative_prices_a_zero_forecast_and_negative_output_are_ordinary(village):
    day = WindDay(village, day_ahead=-50_000).offer({"ann": (600, -60_000, 0, 0)}).close()
    day.plan(forecast=0, quantity=0, buy=-55_000).rank().pass_delivery()

    gains = day.report(output=(-200, 0), imbalance=-90_000).match().settle().release()

    assert gains == {"ann": -200 * 55_000, "farm": 200 * 55_000}
    assert day.market.read("producerScore", address("farm")) == 800_000


def test_every_pass_resumes_batch_by_batch(village):
    day = WindDay(village).planned().rank(size=2).pass_delivery().report()

    assert len(day.record.runs) == 2
    assert day.match(size=1).settle(size=1).release() == HONEST
    assert_clean(day)


def test_the_oracle_waits_for_prices_and_readings_and_then_finishes(village):
    day, desk = WindDay(village).planned(), village.desk
    assert village.oracle.advance(day.id).stage == Stage.DELIVERING

    day.pass_delivery().post_reading("farm", OUTPUT)
    assert village.oracle.advance(day.id).report is None
    keep_imbalance_prices(desk, day.record, np.array(IMBALANCE))
    assert village.oracle.advance(day.id).stage == Stage.DELIVERING
    for name in OFFERS:
        desk.accept_readings(day.record, address(name), day.reading(name, day.called(name)))

    assert village.oracle.advance(day.id).stage == Stage.SETTLED
    assert village.gains() == HONEST


def test_an_overdue_reading_counts_as_nothing_delivered_and_holds_up_nobody(village):
    day = WindDay(village).matched().post_reading("ann", (600, -300)).post_reading("bob", (0, -300))

    village.oracle.advance(day.pass_readings_deadline().id)

    gains = village.gains()
    assert (gains["ann"], gains["cat"]) == (HONEST["ann"], -400 * RULES.penalty_price)
    assert_clean(day)


def test_sellers_pay_their_charges_to_the_network_account_which_pays_the_rebates(village):
    charges = {"ann": 600 * CHARGED.max_charge, "cat": -400 * CHARGED.max_rebate, "farm": 1_234}
    day = WindDay(village, rules=CHARGED).matched().settle(size=1, charges=charges)

    after = {name: gain - charges.get(name, 0) for name, gain in HONEST.items()}
    assert day.release() == after | {"network": sum(charges.values())}
    assert_clean(day)


def test_a_network_charge_must_keep_within_its_bounds_on_what_was_delivered(village):
    day, most, rebate = WindDay(village, rules=CHARGED).matched(), CHARGED.max_charge, CHARGED.max_rebate
    # Ann supplies 500 of her 600 Wh and absorbs 100 of 300. Bob absorbs 300, and sells nothing.
    for name, sold in (("ann", 500), ("bob", 0), ("farm", 400)):
        for charge in (sold * most + 1, -sold * rebate - 1):
            with refused("ChargeOutOfBounds"):
                day.settle(charges={name: charge}, ann=(500, -100))

    day.settle(charges={"ann": 500 * most, "farm": -400 * rebate}, ann=(500, -100))
    assert day.release()["network"] == 500 * most - 400 * rebate


def test_a_seller_at_a_negative_price_has_locked_enough_for_the_highest_charge(village):
    day = WindDay(village, rules=CHARGED).offer({"ann": ((600, 0), -60_000, 0, 0)}).close()
    day.plan(buy=-60_000).rank().pass_delivery().report().match()

    gains = day.settle(charges={"ann": 600 * CHARGED.max_charge}).release()

    assert gains["ann"] == -600 * 90_000 == -day.record.locked()[address("ann")]


def test_the_oracle_cuts_charges_to_what_was_delivered(village):
    day = WindDay(village, rules=CHARGED).matched().post_reading("ann", (500, -100))
    village.desk.set_charges(day.record, {address(name): 10**9 for name in (*OFFERS, "farm")})

    village.oracle.advance(day.pass_readings_deadline().id)

    assert village.gains()["network"] == (500 + 100) * CHARGED.max_charge
    assert_clean(day)


def test_a_producer_that_keeps_its_output_back_loses_its_lock_and_its_score(village):
    day = WindDay(village, rules=CHARGED).delivered()
    day.post_reading("ann", (600, 100)).pass_readings_deadline()

    village.oracle.advance(day.id)

    lock = 2 * (6_000 * RULES.price_cap - 10_000 * RULES.price_floor + 11_000 * CHARGED.max_charge)
    assert village.gains() == {"farm": -lock, "ann": 700 * BUY, "grid": lock - 700 * BUY}
    assert day.market.read("producerScore", address("farm")) == 0
    assert_clean(day)


def play_at_random(village, rng, rules, slots):
    def prices():
        low, high = rules.price_floor, rules.price_cap
        return np.where(
            rng.random(slots) < 0.3, rng.choice([low, high], slots), rng.integers(low, high, slots)
        )

    def energy(low, high):
        return np.clip(
            rng.integers(low * rules.capacity_wh, high * rules.capacity_wh, slots), -MAX_WH, MAX_WH
        )

    day = WindDay(village, slots=slots, day_ahead=prices(), rules=rules)
    names = rng.permutation(PROSUMERS).tolist()
    day.offer({name: (energy(0, 0.3), prices(), energy(0, 0.3), prices()) for name in names}).close()
    day.plan(forecast=energy(0, 1), quantity=energy(0, 1), sell=prices(), buy=prices())
    day.rank(size=rng.integers(2, 7)).pass_delivery()
    day.report(energy(-0.3, 1.2), np.clip(2 * prices(), -MAX_PRICE, MAX_PRICE)).match(size=rng.integers(2, 5))
    called = np.array([day.called(name) for name in names])
    readings = np.vstack([energy(-0.3, 0.3), energy(-0.3, 0.3), called[2:]])
    wanted = (rng.choice([-1, 1], len(names) + 1) * 2 ** rng.integers(10, 62, len(names) + 1)).tolist()
    charges = bounded_charges(rules, delivered_of(called, readings), wanted)
    day.settle(
        rng.integers(2, 5),
        dict(zip((*names, "farm"), charges, strict=True)),
        **dict(zip(names, readings, strict=True)),
    )

    record = day.record
    locks = (
        *prosumer_collateral(rules, record.book([address(name) for name in names])),
        producer_collateral(rules, record.posting.plan),
        grid_collateral(rules, day.terms.day_ahead_price),
        network_collateral(rules, slots),
    )
    assert record.locked() == dict(zip(map(address, (*names, "farm", "grid", "network")), locks, strict=True))
    assert_clean(day)
    return day


def test_python_and_contract_agree_to_the_unit_round_after_round(village):
    rng, total = np.random.default_rng(0), dict.fromkeys((*PROSUMERS, "farm", "grid", "network"), 0)
    for slots in (1, 7, 24):
        rules = replace(CHARGED, capacity_wh=2_003, surcharge=int(rng.integers(0, 10**7)))
        day = play_at_random(village, rng, rules, slots)
        total = {name: gain + day.record.gains()[address(name)] for name, gain in total.items()}

        assert day.release() == {name: gain for name, gain in total.items() if gain}


def test_python_and_contract_agree_at_the_largest_sizes_and_prices(village):
    for name in (*PROSUMERS, "farm", "grid", "network"):
        fund(village.node, [address(name)], 10**34)
        village.account(name).deposit(10**15)
    rules = Terms(capacity_wh=MAX_WH, price_floor=-MAX_PRICE, price_cap=MAX_PRICE, penalty_price=MAX_PRICE)
    rules = replace(rules, max_charge=MAX_PRICE, max_rebate=MAX_PRICE)

    day = play_at_random(village, np.random.default_rng(5), rules, slots=100)

    assert day.record.stage == Stage.SETTLED
    day.release()
