import numpy as np
import pytest
from scipy import stats

from peerwatt.markets.sealed_bid.maths.priors import PriceHistory, Priors
from peerwatt.model.timeline import DAY
from tests.markets.sealed_bid.maths.books import CEILING, FLOOR

HISTORIES = {
    "none": [],
    "one": [90_000],
    "equal at the floor": [FLOOR] * 20,
    "two groups": [70_000, 72_000, 74_000, 130_000, 135_000],
}


def prior_of(prices):
    return Priors(np.array([prices or [0]]), np.array([[bool(prices)] * max(len(prices), 1)]), FLOOR, CEILING)


def sample(priors, draws=4_000):
    return np.vstack(list(priors.draw(draws, (1, 2)))) + FLOOR


@pytest.mark.parametrize("prices", HISTORIES.values(), ids=HISTORIES)
def test_draws_and_density_follow_a_mixture_of_cut_normals(prices):
    priors = prior_of(prices)
    width = priors.bandwidths[0]
    kernels = [stats.truncnorm((FLOOR - p) / width, (CEILING - p) / width, p, width) for p in prices]
    kernels = kernels or [stats.uniform(FLOOR, CEILING - FLOOR)]
    drawn, grid = sample(priors)[:, 0], np.linspace(FLOOR, CEILING, 9)

    assert FLOOR <= drawn.min() < drawn.max() <= CEILING
    assert stats.kstest(drawn, lambda x: np.mean([each.cdf(x) for each in kernels], axis=0)).pvalue > 0.01
    assert priors.density(0, grid) == pytest.approx(
        np.mean([each.pdf(grid) for each in kernels], axis=0), abs=1e-12
    )


def test_bandwidth_narrows_as_equal_prices_pile_up():
    widths = [prior_of([90_000] * count).bandwidths[0] for count in (1, 5, 30)]
    assert widths[0] > 20_000 > widths[1] > 1_000 > widths[2] > 0


def test_draws_are_the_same_on_every_machine():
    # Rounds on a chain were paid with these very draws, so a change here fails every audit of them.
    assert sample(prior_of(HISTORIES["two groups"]), 4)[:, 0].tolist() == [109033, 84177, 88537, 88647]


def test_history_counts_only_the_same_member_side_and_time_of_day_in_the_last_month():
    history = PriceHistory()
    for start, members, quantity, price in [
        (0, ("a", "b"), [5, 5], [60_000, 61_000]),
        (20 * DAY, ("b", "a"), [5, 5], [71_000, 70_000]),
        (21 * DAY, ("a", "b"), [-5, 5], [80_000, 81_000]),
        (22 * DAY + 3_600, ("a", "b"), [5, 5], [90_000, 91_000]),
    ]:
        band = np.array([FLOOR]), np.array([CEILING])
        history.add(np.array([start]), members, np.array(quantity)[:, None], np.array(price)[:, None], band)

    priors = history.priors(31 * DAY, ("a", "b", "c"), np.array([5, 5, 5]), FLOOR, CEILING)

    known = [(row[:count] + FLOOR).tolist() for row, count in zip(priors.centres, priors.counts, strict=True)]
    assert known == [[70_000], [71_000, 81_000], []]
