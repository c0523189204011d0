"""The best way to share a sum out over slots, for many followers at once."""

import numpy as np
from numpy.typing import NDArray

from peerwatt.model.units import Ints

_ROUNDING = 4 * np.finfo(np.float32).eps


def best_choices(values: NDArray[np.float32], totals: Ints) -> Ints:
    """Choose an option in each slot so that their indices sum to `totals` and their values to the most.

    `values` is by slot, option and follower; the result is by slot and follower.

    Taking the steepest steps first is right for concave curves. It is right for any others too if, with the last
    step's slope as the price of a step, no slot has a better option. Only the rest need dynamic programming.
    """
    _, options, followers = values.shape
    steps = np.diff(values, axis=1)
    for option in range(1, options - 1):
        np.minimum(steps[:, option], steps[:, option - 1], out=steps[:, option])
    ranked = np.sort(steps.reshape(-1, followers).T, axis=1)
    price = ranked[np.arange(followers), -np.maximum(totals, 1)]
    choices, tied = (each.sum(axis=1, dtype=np.int16) for each in (steps > price, steps == price))
    choices = choices + np.clip(totals - choices.sum(axis=0) - (tied.cumsum(axis=0) - tied), 0, tied)

    net = values - price * np.arange(options, dtype=np.float32)[:, None]
    best, taken = net.max(axis=1), np.take_along_axis(net, choices[:, None], axis=1)[:, 0]
    if (doubtful := (best - taken > _ROUNDING * np.abs(best).max(axis=0)).any(axis=0)).any():
        choices[:, doubtful] = _by_stages(np.ascontiguousarray(values[:, :, doubtful]), totals[doubtful])
    return choices


def _by_stages(values: NDArray[np.float32], totals: Ints) -> Ints:
    """A slot is a stage and the sum so far its state, so the curves may have any shape."""
    slots, options, followers = values.shape
    reach, lowest, highest = options - 1, int(totals.min()), int(totals.max())
    # Sums start at row `reach`, so that looking back from a small one finds -inf.
    best = np.full((slots, reach + highest + 1, followers), -np.inf, dtype=np.float32)
    best[0, reach] = 0
    scratch = np.empty((highest + 1, followers), dtype=np.float32)
    for slot in range(slots - 1):
        first = reach + max(0, lowest - (slots - 1 - slot) * reach)
        stop = reach + min(highest, (slot + 1) * reach) + 1
        before, after, trial = best[slot], best[slot + 1, first:stop], scratch[: stop - first]
        for option in range(options):
            np.add(before[first - option : stop - option], values[slot, option], out=trial)
            np.maximum(after, trial, out=after)

    choices = np.empty((slots, followers), dtype=np.int64)
    cells = (totals + reach - np.arange(options)[:, None]) * followers + np.arange(followers)
    for slot in reversed(range(slots)):
        choices[slot] = (best[slot].take(cells) + values[slot]).argmax(axis=0)
        cells -= choices[slot] * followers
    return choices
