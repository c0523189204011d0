"""Which bids take part when the grid or the network account cannot stake enough for all."""

from collections.abc import Sequence

import numpy as np

from peerwatt.markets.sealed_bid.maths.allocation import allocate
from peerwatt.markets.sealed_bid.maths.clearing import Bids
from peerwatt.markets.sealed_bid.maths.rules import Rules
from peerwatt.model.delivery import GridPrices
from peerwatt.model.units import Ints


def stakes(volumes_wh: Ints, grid: GridPrices) -> tuple[int, int]:
    """Return the most that these volumes by slot can cost the grid and the network."""
    volumes = volumes_wh.astype(object)
    for_grid = (volumes * (np.maximum(grid.feed_in, 0) + np.maximum(-grid.retail, 0))).sum()
    return int(for_grid), int(volumes.sum()) * grid.max_rebate


def is_backed(volumes_wh: Ints, grid: GridPrices, backing: tuple[int, int]) -> bool:
    return all(stake <= most for stake, most in zip(stakes(volumes_wh, grid), backing, strict=True))


def backed_rows(
    bids: Bids, late: Sequence[bool], rules: Rules, grid: GridPrices, backing: tuple[int, int]
) -> list[int]:
    """Take each bid that still fits: the smallest first, and those that their members opened late last."""
    sizes = np.abs(bids.quantity)
    rows: list[int] = []
    bound = np.zeros(sizes.shape[1], np.int64)
    for row in np.lexsort((sizes.sum(axis=1), late)).tolist():
        # An order raises its slot's volume by its size at most, which spares most bids an allocation.
        volumes = bound + sizes[row]
        if is_backed(volumes, grid, backing) or is_backed(
            volumes := _volumes(bids.of([*rows, row]), rules), grid, backing
        ):
            rows, bound = [*rows, row], volumes
    return sorted(rows)


def _volumes(bids: Bids, rules: Rules) -> Ints:
    equal = np.zeros(len(bids.members), np.int64)
    books = (bids.book(slot, equal, rules) for slot in range(len(bids.starts)))
    return np.array([np.maximum(allocate(book).fills, 0).sum() for book in books])
