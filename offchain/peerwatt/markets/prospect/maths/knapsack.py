"""Dynamic programming over slots, for many followers at once."""

import numpy as np
from numpy.typing import NDArray

from peerwatt.model.units import Ints


def best_choices(values: NDArray[np.float32], totals: Ints) -> Ints:
    """Choose an option in each slot so that their indices sum to `totals` and their values to the most.

    `values` is by slot, option and follower, with -inf for an option that is not allowed; the result is by
    slot and follower. A slot is a stage and the sum so far its state, so the curves may have any shape.
    """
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
