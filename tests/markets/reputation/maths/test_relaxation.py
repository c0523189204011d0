import numpy as np
import pytest

from peerwatt.markets.reputation.maths.relaxation import gap, relax
from tests.markets.reputation.maths.reference import SmoothGame

EMISSIONS = np.array([[6.5, 5.0, 5.5], [4.583, 6.25, 3.75]]) * [0.50, 0.25, 0.75]
RIVER_BASIN = SmoothGame(
    payoff=lambda x: (
        (3 - 0.01 * x.sum()) * x - (np.array([0.10, 0.12, 0.15]) + np.array([0.01, 0.05, 0.01]) * x) * x
    ),
    owners=range(3),
    bounds=[(0, None)] * 3,
    slack=lambda x: 100 - EMISSIONS @ x,
)


@pytest.mark.parametrize("start", [(0, 0, 0), (5, 20, 10)])
def test_the_river_basin_game_reaches_its_published_equilibrium(start):
    """Krawczyk and Uryasev, 2000."""
    found = relax(RIVER_BASIN, np.array(start))
    assert found.converged
    assert found.strategies == pytest.approx([21.145, 16.028, 2.726], abs=1e-3)


def test_a_search_cut_short_says_so_and_reports_the_gap_that_is_left():
    found = relax(RIVER_BASIN, np.zeros(3), max_iterations=2)
    assert (found.converged, found.iterations) == (False, 2)
    assert found.gap == gap(RIVER_BASIN, found.strategies) > 1


def test_it_settles_where_half_steps_would_swing_for_ever():
    """Nine Cournot firms: a reply overshoots fourfold. Each makes 1/10 at the equilibrium."""
    game = SmoothGame(lambda x: (1 - x.sum()) * x, range(9), [(0, 1)] * 9)
    assert relax(game, np.zeros(9)).strategies == pytest.approx(0.1, abs=1e-4)


def test_a_player_may_own_several_variables():
    def two_markets(x):
        made = x.reshape(2, 2)
        return (made * ([3, 6] - made.sum(axis=0))).sum(axis=1)

    found = relax(SmoothGame(two_markets, [0, 0, 1, 1], [(0, None)] * 4), np.zeros(4))
    assert found.strategies == pytest.approx([1, 2, 1, 2], abs=1e-4)
