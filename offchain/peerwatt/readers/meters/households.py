"""One member's meters that measure different things: a home's load and PV, and a second grid connection."""

from dataclasses import replace

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Bools, Floats
from peerwatt.readers.meters import slots
from peerwatt.readers.meters.series import Series

_BEHIND = {"import": "load", "export": "pv"}


def second_meters(series: list[Series], timeline: Timeline, notes: list[str]) -> list[Series]:
    """Return as load and PV the energy of one member's meters that its load and PV do not include.

    A market goes by load and PV where it has them, so it would miss a meter that shows only import or export.
    """
    meters: dict[str, list[Series]] = {}
    for one in series:
        meters.setdefault(one.meter, []).append(one)
    homes = [parts for parts in meters.values() if any(one.quantity == "load" for one in parts)]
    added = []
    for name, parts in meters.items():
        if not homes or any(one.quantity not in _BEHIND for one in parts):
            continue
        inside = [one for one in series if one.quantity in ("load", "pv")]
        member, exports = parts[0].member, any(one.quantity == "export" for one in parts)
        on_its_own = any(one.quantity in _BEHIND for home in homes for one in home)
        if _same_connection(inside, parts, timeline):
            if on_its_own:
                raise InputError(f"{name} measures the same connection as {homes[0][0].meter}; leave one out")
            notes.append(f"{member}: {name} shows its load less its PV, so it is not added to them")
        elif exports and not on_its_own and any(one.quantity == "pv" for one in inside):
            raise InputError(
                f"{member}: the import and export of {name} are not the load less the PV of {homes[0][0].meter}; "
                "if it is the same connection, with a battery, leave one file out, and if it is another, "
                "give its columns as --column NAME=load and --column NAME=pv"
            )
        else:
            notes.append(f"{member}: {name} is taken as a meter of its own, and added to its load and PV")
            added += [replace(one, quantity=_BEHIND[one.quantity]) for one in parts]
    return added


def _same_connection(inside: list[Series], grid: list[Series], timeline: Timeline) -> bool:
    def drawn(parts: list[Series]) -> tuple[Floats, Bools]:
        placed = np.array([slots.on_slots(one, timeline) for one in parts])
        signs = np.array([1 if one.quantity in ("load", "import") else -1 for one in parts])
        return signs @ placed[:, 0], placed[:, 1].sum(axis=0) > 0

    (expected, known), (found, metered) = drawn(inside), drawn(grid)
    shown = {one.quantity for one in grid}
    expected = expected.clip(-np.inf if "export" in shown else 0, np.inf if "import" in shown else 0)
    both = known & metered
    varied = len(np.unique(found[both])) > 2
    return bool(varied and np.abs(expected - found)[both].sum() < 0.1 * np.abs(found[both]).sum())
