import numpy as np
import pytest

from peerwatt.markets.sealed_bid.maths.allocation import allocate
from peerwatt.markets.sealed_bid.maths.incentives import gains_from_bidding
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from tests.markets.sealed_bid.maths.books import (
    CEILING,
    FLOOR,
    best_welfare,
    book_of,
    cleared,
    random_book,
    rules_of,
    uniform_priors,
    with_prices,
)

DRAWS = 8


def welfare(book):
    return -(allocate(book).fills * book.price).sum()


def expectation(book, value):
    """Clear every member's auction in every draw, one by one."""
    draws = np.vstack(list(uniform_priors(book).draw(DRAWS, (0, 0)))) + book.floor
    members = range(len(book.price))
    return np.array(
        [np.mean([value(with_prices(book, p, i, book.price[i]), i) for p in draws]) for i in members]
    )


def others_welfare(book, row):
    return welfare(book) + allocate(book).fills[row] * book.price[row]


def without(book, row):
    return book_of(np.delete(book.quantity, row), np.delete(book.price, row), floor=book.floor)


@pytest.mark.parametrize("floor", [FLOOR, -200_000])
def test_vcg_pays_what_the_linear_programs_say(floor):
    for seed in range(40):
        book = random_book(seed, floor=floor)
        fills, payments = cleared(book, "vcg")
        best = best_welfare(book)
        assert payments.tolist() == [
            best + fills[i] * book.price[i] - best_welfare(book, i) for i in range(len(fills))
        ]


@pytest.mark.parametrize("seed", range(4))
def test_vcg_on_a_large_book_equals_clearing_it_without_each_member(seed, monkeypatch):
    monkeypatch.setattr("peerwatt.markets.sealed_bid.maths.payments._BLOCK", (7, 100, 1_000, 10_000)[seed])
    book = random_book(seed, members=1_500)
    fills, payments = cleared(book, "vcg")
    rows = [*np.flatnonzero((fills != 0) & (fills != book.quantity))[:20], *range(40)]
    assert payments[rows].tolist() == [
        others_welfare(book, row) - welfare(without(book, row)) for row in rows
    ]


def test_hour_sixteen_of_chen_2023():
    book = book_of([-68_730, -42_210, 50_000, 43_870], [147_000, 144_000, FLOOR, FLOOR], ceiling=147_000)
    fills, payments = cleared(book, "vcg")
    assert fills[1] == -25_140
    assert payments.sum() / 1e9 == pytest.approx(6.74, abs=0.005)


@pytest.mark.parametrize("floor", [FLOOR, -200_000])
def test_agv_follows_its_formula(floor):
    def vcg_less_uniform(book, row):
        allocation = allocate(book)
        return (
            others_welfare(book, row) - welfare(without(book, row)) - allocation.fills[row] * allocation.price
        )

    for seed in range(12):
        book = random_book(seed, floor=floor)
        bonus, share, allocation = (
            expectation(book, vcg_less_uniform),
            book.size / book.size.sum(),
            allocate(book),
        )
        burden = bonus / (1 - share)
        expected = allocation.fills * allocation.price + bonus - share * (burden.sum() - burden)
        assert np.abs(cleared(book, "agv", draws=DRAWS)[1] - expected).max() <= 1


@pytest.mark.parametrize("floor", [FLOOR, -200_000])
def test_classic_agv_follows_its_formula(floor):
    for seed in range(12):
        book = random_book(seed, floor=floor)
        reward = expectation(book, others_welfare)
        expected = reward - (reward.sum() - reward) / (len(reward) - 1)
        assert np.abs(cleared(book, "agv-classic", draws=DRAWS)[1] - expected).max() <= 1


def test_papers_agv_takes_the_others_at_their_means_and_charges_only_traders():
    book = book_of([3_000, 2_000, -2_000, -2_000], [60_000, 130_000, 140_000, 100_000])
    means = (
        np.rint(np.vstack(list(uniform_priors(book).draw(DRAWS, (0, 0)))).mean(axis=0)).astype(int) + FLOOR
    )
    reward = np.array(
        [others_welfare(with_prices(book, means, row, book.price[row]), row) for row in (0, 2, 3)]
    )

    payments = cleared(book, "agv-paper", draws=DRAWS)[1]

    assert payments[1] == 0
    assert np.abs(payments[[0, 2, 3]] - (reward - (reward.sum() - reward) / 2)).max() <= 1


@pytest.mark.parametrize("mechanism", sorted(mechanisms().keys() - {"vcg"}))
def test_payments_sum_to_exactly_zero(mechanism):
    assert {int(cleared(random_book(seed), mechanism)[1].sum()) for seed in range(60)} == {0}


def test_agv_stays_within_the_bounds_that_the_contract_enforces():
    for seed in range(300):
        book = random_book(seed)
        fills, payments = cleared(book, "agv", draws=seed % 3 + 1)
        adjustments, reach = payments - fills * allocate(book).price, book.size * (CEILING - FLOOR)
        assert ((-2 * reach <= adjustments) & (adjustments <= reach)).all()


@pytest.mark.parametrize("mechanism", mechanisms())
def test_one_sided_book_moves_no_money(mechanism):
    assert cleared(book_of([5, 7, 9], [FLOOR, CEILING, FLOOR]), mechanism)[1].tolist() == [0, 0, 0]


SELLER = book_of([4_000, 1_000, -3_000, -2_000], [70_000] * 4)
BIDS = np.array([FLOOR, 70_000, 85_000, 100_000, 120_000])
STAKE = 4_000 * (CEILING - FLOOR)


def best_lie(mechanism):
    """Return the seller's largest mean gain over the truth, clearing whole books with fresh prices of the others."""
    rng = np.random.default_rng(1)
    # A Latin hypercube, which needs far fewer books than plain draws do.
    others = FLOOR + (np.argsort(rng.random((300, 4)), axis=0) + 0.5) / 300 * (CEILING - FLOOR)
    payoffs = np.zeros(len(BIDS))
    for seed, prices in enumerate(others.astype(int)):
        for position, bid in enumerate(BIDS):
            fills, payments = cleared(with_prices(SELLER, prices, 0, bid), mechanism, draws=32, seed=seed)
            payoffs[position] += (payments[0] - fills[0] * 70_000) / len(others)
    return (payoffs.max() - payoffs[1]) / STAKE


@pytest.mark.parametrize(
    ("mechanism", "truthful"), [("agv", True), ("agv-classic", True), ("vcg", True), ("uniform", False)]
)
def test_a_lie_pays_only_under_the_uniform_price(mechanism, truthful):
    gain = best_lie(mechanism)
    assert gain < 0.003 if truthful else gain > 0.02

    quick = gains_from_bidding(
        SELLER, 0, BIDS, rules_of(SELLER, mechanism, draws=2_048), uniform_priors(SELLER)
    )
    assert quick.max() / STAKE == pytest.approx(gain, abs=0.01)
