import numpy as np
import pytest

from peerwatt.markets.reputation.maths.matching import match
from peerwatt.markets.reputation.maths.price_game import Book, PriceGame, find_quotes
from peerwatt.markets.reputation.maths.relaxation import relax
from tests.markets.reputation.maths.reference import SmoothGame

RETAIL, FEED_IN = np.array(1_400_000), np.array(150_000)


def open_book(orders, penalties=None, retail=RETAIL, feed_in=FEED_IN):
    orders = np.array(orders)[:, None]
    return Book(orders, np.array(penalties or [0.0] * len(orders)), feed_in, retail, retail, feed_in)


def random_book(seed, members=6, slots=24):
    rng = np.random.default_rng(seed)
    lowest = rng.integers(150_000, 600_000, (members, 1))
    orders = rng.integers(-300_000, 300_000, (members, slots)) * (rng.random((members, slots)) < 0.9)
    penalties = rng.choice([-0.2, 0, 0.2, 0.4, 0.6], members)
    return Book(orders, penalties, lowest, lowest + rng.integers(0, 800_000, (members, 1)), RETAIL, FEED_IN)


@pytest.mark.parametrize("seed", range(8))
def test_no_member_gains_more_than_the_gap_by_changing_its_own_prices(seed):
    book = random_book(seed)
    game, quotes = PriceGame(book), find_quotes(book)
    played = (game.side * (quotes.prices - game.grid_price)).astype(float)
    assert ((game.least < played) & (played < game.most)).any()

    def gains(markups):
        tries = [game.payoffs(own, markups) for own in np.linspace(game.least, game.most, 400)]
        return (np.max(tries, axis=0) - game.payoffs(markups, markups)).sum(axis=1)

    assert gains(played).max() <= quotes.gap + 1e-12 < 1e-6
    assert gains(game.least).max() > 1


def test_the_payoff_is_turnover_times_the_mid_price_over_the_penalised_grid_price():
    game = PriceGame(open_book([100_000, -200_000], [0.2, 0.4]))
    ask, bid = 0.4, 1.0
    markups = np.array([[ask - 0.15], [1.4 - bid]]) * 1e6
    sold, bought = 100 * (1 - 0.5 * 0.25 / 1.25), 100 * (1 - 0.4 / 1.25)
    expected = [sold * (0.7 - 0.15 * 0.8), bought * (1.4 * 1.4 - 0.7)]
    assert game.payoffs(markups, markups)[:, 0] == pytest.approx(expected)


def test_the_general_solver_finds_the_same_prices_without_the_closed_form():
    book = open_book([60_000, 40_000, -90_000, -70_000], [0.0, -0.2, 0.2, 0.0])
    game = PriceGame(book)
    bounds = list(zip(game.least[:, 0] / 1e6, game.most[:, 0] / 1e6, strict=True))
    general = SmoothGame(lambda x: game.payoffs(x[:, None] * 1e6, x[:, None] * 1e6)[:, 0], range(4), bounds)
    markups = relax(general, game.least[:, 0] / 1e6).strategies[:, None] * 1e6
    assert game.quotes(markups) == pytest.approx(find_quotes(book).prices, abs=20)


def test_scarce_energy_is_dear_and_all_of_it_trades():
    prices = []
    for supply in (10_000, 60_000, 100_000, 160_000, 1_000_000):
        book = open_book([supply, -100_000])
        matches = match(book.orders_wh, find_quotes(book).prices, np.zeros(2, dtype=int))
        assert matches.energy_wh[0, 0] == min(supply, 100_000)
        prices.append(matches.money[0, 0] / matches.energy_wh[0, 0])
    assert (np.diff(prices) < 0).all()
    assert prices[2] == (RETAIL + FEED_IN) / 2


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("penalties", [(0.0, 0.2), (0.2, 0.4), (0.2, 0.6)])
def test_of_two_twins_the_one_with_the_lower_penalty_trades_first(side, penalties):
    book = open_book([side * 100_000, side * 100_000, -side * 100_000], [*penalties, 0.0])
    matches = match(book.orders_wh, find_quotes(book).prices, np.array([0, 1, 0]))
    assert matches.energy_wh[:2, 0].tolist() == [side * 100_000, 0]


def test_a_penalty_raises_an_ask_and_lowers_a_bid_by_half_of_itself():
    fixed = np.array([[400_000], [1_000_000]])
    book = Book(np.array([[100], [-100]]), np.array([0.4, 0.2]), fixed, fixed, RETAIL, FEED_IN)
    assert find_quotes(book).prices[:, 0].tolist() == [480_000, 900_000]


@pytest.mark.parametrize(
    ("retail", "feed_in"), [(144, 58), (100, 95), (100, 100), (40, -30), (-10, -50), (0, 0)]
)
def test_every_trade_lies_within_the_grids_prices_and_beats_the_grid_after_the_penalty(retail, feed_in):
    retail, feed_in, drawn = np.array(retail * 1000), np.array(feed_in * 1000), random_book(0, slots=100)
    book = Book(drawn.orders_wh, np.array([-0.2, 0, 0, 0.2, 0.4, 0.6]), feed_in, retail, retail, feed_in)
    matches = match(book.orders_wh, find_quotes(book).prices, np.zeros(6, dtype=int))
    member, slot = np.nonzero(matches.energy_wh)
    wh = matches.energy_wh[member, slot]
    price, penalty = matches.money[member, slot] / wh, book.penalties[member]
    assert len(wh)
    assert ((feed_in <= price) & (price <= retail)).all()
    assert np.where(
        wh > 0, price >= feed_in - penalty * abs(feed_in), price <= retail + penalty * abs(retail)
    ).all()


@pytest.mark.parametrize("orders", [[0, 0, 0], [5, 0, 9], [-5, -1, 0]])
def test_a_book_with_one_side_or_none_has_no_gap(orders):
    quotes = find_quotes(open_book(orders))
    assert (quotes.gap, quotes.iterations) == (0, 0)
