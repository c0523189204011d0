"""Which bus each member is connected to."""

from collections.abc import Mapping, Sequence

import numpy as np

from peerwatt.grid.feeder import Feeder, name_a_few
from peerwatt.model.errors import InputError, suggest
from peerwatt.model.units import Ints


def place_members(feeder: Feeder, members: Sequence[str], given: Mapping[str, str] | None = None) -> Ints:
    """Return each member's bus, as a position in `feeder.buses`.

    Members that `given` leaves out are spread evenly, in their order, from the source to the far end: over
    the buses that carry load, or over all but the source if none does. Buses that `given` has taken are
    passed over while others remain.
    """
    given = given or {}
    known = set(members)
    for member, bus in given.items():
        if member not in known:
            raise InputError(f"'{member}' is given a bus but is not a member; {suggest(member, members)}")
        if bus not in feeder.index:
            raise InputError(
                f"member '{member}' is on bus {bus}, which {feeder.name} does not have; "
                f"use one of {name_a_few(list(feeder.index))}"
            )

    downstream = list(feeder.upstream)[1:]
    loaded = [bus for bus in downstream if feeder.buses[feeder.index[bus]].load_kw > 0] or downstream
    taken = set(given.values())
    free = [bus for bus in loaded if bus not in taken] or loaded
    unplaced = [member for member in members if member not in given]
    spread = {
        member: free[(2 * rank + 1) * len(free) // (2 * len(unplaced))]
        for rank, member in enumerate(unplaced)
    }
    buses = {**spread, **given}
    return np.array([feeder.index[buses[member]] for member in members], dtype=np.int64)
