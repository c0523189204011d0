"""Holds shared energy against the grid operator's own allocation."""

import numpy as np

from peerwatt.model.units import Bools, Floats, Ints


def departs(shared_wh: Floats, brought: Ints, allocated_wh: Floats) -> Bools:
    """By member and slot. Rounding readings to whole Wh moves an allocation by 1 Wh, and 1 for each seller."""
    return np.abs(np.maximum(-shared_wh, 0) - allocated_wh) > np.maximum((brought > 0).sum(axis=0), 1) + 1
