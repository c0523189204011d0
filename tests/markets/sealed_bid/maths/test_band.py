"""The second revision of `agv` and `vcg`. Each fault is shown in the first, as its control."""

from dataclasses import replace

import numpy as np
import pytest

from peerwatt.markets.sealed_bid.maths.clearing import Bids, clear_round, clear_slot
from peerwatt.markets.sealed_bid.maths.incentives import gains_from_bidding
from peerwatt.markets.sealed_bid.maths.priors import PriceHistory, Priors
from peerwatt.markets.sealed_bid.options import AuctionRules
from peerwatt.model.delivery import GridPrices
from peerwatt.model.timeline import DAY
from tests.markets.sealed_bid.maths.books import CEILING, FLOOR, book_of, random_book, rules_of

NIGHT_AND_PEAK = GridPrices(np.array([120_000, 400_000]), np.array([50_000, 50_000]))


def play(mechanism, revision, days, **options):
    """Each day is a grid, quantities and prices by member and slot. Return the last one's clearing."""
    history = PriceHistory()
    for number, (grid, quantity, price) in enumerate(days):
        rules = AuctionRules(revision=revision, draws=64, **options).rules(mechanism, grid, 10_000, number)
        members, starts = (
            tuple(map(str, range(len(quantity)))),
            number * DAY + 3_600 * np.arange(len(grid.retail)),
        )
        bids = Bids(members, starts, np.array(quantity), np.array(price), rules.band(grid))
        scores, locks = np.zeros(len(members), int), [10**12] * len(members)
        clearing = clear_round(bids, rules, grid, reputation=scores, locks=locks, history=history)
        bids.add_to(history)
    return clearing


def at_the_tariff(seed, count):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        feed_in = rng.integers(-20_000, 90_000, 3)
        grid = GridPrices(feed_in + rng.integers(0, 300_000, 3), feed_in)
        quantity = rng.integers(-3_000, 3_000, (5, 3))
        yield grid, quantity, np.where(quantity > 0, grid.feed_in, grid.retail)


@pytest.mark.parametrize(("revision", "someone_loses"), [(1, True), (2, False)])
def test_homes_that_bid_their_tariff_never_pay_more_than_with_the_grid(revision, someone_loses):
    gains = []
    for seed in range(12):
        days = list(at_the_tariff(seed, 1 + seed))
        clearing = play("agv", revision, days)
        assert not clearing.payments.sum(axis=0).any()
        gains.append(clearing.payments - clearing.fills * days[-1][2])
    assert (np.min(gains) < 0, np.max(gains) > 0) == (someone_loses, True)


@pytest.mark.parametrize("count", [1, 8])
def test_an_order_priced_beyond_its_slots_retail_price_earns_nothing(count):
    day = (
        NIGHT_AND_PEAK,
        [[-2_000, 0], [-2_000, 0], [500, 0], [3_000, 0]],
        [[120_000] * 2] * 2 + [[50_000] * 2, [130_000] * 2],
    )
    first, second = (play("agv", revision, [day] * count) for revision in (1, 2))
    assert not second.fills[3].any()
    assert second.payments[3, 0] <= 0
    assert count > 1 or first.payments[3, 0] > 0


def idle_offers_pay(revision, days):
    """An offer above the night's retail price, in 100 books whose other orders lie anywhere in the band."""
    paid = []
    for rng in map(np.random.default_rng, range(100)):
        others = rng.integers(200, 3_000, count := rng.integers(2, 7)) * rng.choice([-1, 1], count)
        quantity = [[wh, 0] for wh in (*others, 3_000)]
        prices = [[[p] * 2 for p in (*rng.integers(50_000, 120_001, count), 130_000)] for _ in range(days)]
        paid.append(
            play("agv", revision, [(NIGHT_AND_PEAK, quantity, each) for each in prices]).payments[-1, 0]
        )
    return np.array(paid)


def test_an_idle_offer_loses_on_its_first_day_on_average_and_gets_nothing_later_whatever_others_bid():
    assert idle_offers_pay(2, 1).mean() < 0 < idle_offers_pay(1, 1).mean()
    assert idle_offers_pay(2, 2).max() == 0 < idle_offers_pay(1, 2).max()


@pytest.mark.parametrize("bids", [(120_000, 100_000), (100_000, 120_000)])
def test_a_lone_buyer_and_an_idle_offer_pay_each_other_nothing(bids):
    days = [(NIGHT_AND_PEAK, [[-3_000, 0], [3_000, 0]], [[bid] * 2, [130_000] * 2]) for bid in bids]
    assert [play("agv", revision, days).payments.any() for revision in (1, 2)] == [True, False]


@pytest.mark.parametrize("prices", [(50_000, 400_000), (130_000, 400_000)])
def test_two_accounts_that_trade_nothing_real_gain_nothing_from_vcg(prices):
    day = (NIGHT_AND_PEAK, [[5_000, 0], [-5_000, 0]], [[prices[0]] * 2, [prices[1]] * 2])
    gaps = 5_000 * (120_000 - 50_000)
    first, second = (play("vcg", revision, [day]).payments.sum() for revision in (1, 2))
    assert second <= gaps < first


def test_the_subsidy_of_a_round_is_capped():
    day = (NIGHT_AND_PEAK, [[5_000] * 2, [-5_000] * 2], [[50_000] * 2, [120_000, 400_000]])
    assert play("vcg", 1, [day], max_subsidy=0.1).payments.sum() > 10**8
    assert play("vcg", 2, [day]).payments.sum() == 5_000 * (70_000 + 350_000)
    assert 10**8 - 4 <= play("vcg", 2, [day], max_subsidy=0.1).payments.sum() <= 10**8


def history_priors(book, seed):
    past = np.random.default_rng(seed).integers(book.floor, book.ceiling + 1, (len(book.price), 3))
    return Priors(past, np.ones(past.shape, bool), book.floor, book.ceiling)


def test_payments_balance_within_the_bounds_that_the_contract_enforces():
    for seed in range(300):
        book = random_book(seed)
        rules = replace(rules_of(book, "agv", draws=8), revision=2)
        _, adjustments = clear_slot(book, rules, lambda book=book, seed=seed: history_priors(book, seed), 0)
        reach = book.size * (CEILING - FLOOR)
        assert adjustments.sum() == 0
        assert ((-2 * reach <= adjustments) & (adjustments <= reach)).all()


@pytest.mark.parametrize(("mechanism", "truthful"), [("agv", True), ("uniform", False)])
def test_a_lie_still_does_not_pay(mechanism, truthful):
    book = book_of(
        [4_000, 1_500, -2_500, -2_000, -1_500], [70_000, 90_000, 120_000, 130_000, 100_000], ceiling=400_000
    )
    priors = history_priors(replace(book, ceiling=CEILING), 3)
    rules = replace(rules_of(book, mechanism, draws=4_096), revision=2)
    gain = gains_from_bidding(book, 0, np.arange(FLOOR, 200_000, 6_000), rules, priors).max() / (
        4_000 * (CEILING - FLOOR)
    )
    assert gain < 0.003 if truthful else gain > 0.02
