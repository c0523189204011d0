"""Running counters: telling them from interval values, and differencing them through dips and resets."""

from typing import NamedTuple

import numpy as np

from peerwatt.model.timeline import DAY
from peerwatt.model.units import Floats, Ints
from peerwatt.readers.tables import hints

_RECOVERY = 2 * DAY
_LONG = 12


class Fall(NamedTuple):
    """The reading at `index_after` is below the one before it; `remedy` says how that was taken."""

    index_after: int
    remedy: str


def looks_like_counter(values: Floats, *, hinted: bool) -> bool | None:
    """Tell a counter from interval values by how seldom it falls; None if it may be either."""
    moves = np.diff(values)
    rises, falls = moves[moves > 0], int((moves < 0).sum())
    if not len(rises) or falls > len(rises) / 4:
        return False
    height = float(np.median(values) / np.median(rises))
    if hinted or (height > 200 and falls <= len(rises) / 20):
        return True
    return None if len(rises) >= 12 and (falls or len(rises) >= 24) else False


def stands_still(values: Floats) -> bool:
    """Tell whether values keep above zero and never fall for long, as a counter does that barely moves."""
    return len(values) >= _LONG and values[0] > 0 and not (np.diff(values) < 0).any()


def climbs(values: Floats) -> bool:
    """Tell whether values never fall, and rise often and unevenly, which no series of intervals does."""
    moves = np.diff(values)
    often = (moves > 0).sum() >= min(_LONG, max(len(moves), _LONG // 2))
    return not (moves < 0).any() and bool(often) and len(np.unique(moves.round(6))) > 3


def restarts_daily(wall: Ints, values: Floats) -> bool:
    """Tell whether values climb all day, and fall only at midnight, to about nothing."""
    moves = np.diff(values)
    falls = moves < 0
    overnight = wall[1:] // DAY > (wall[:-1] - 1) // DAY
    return bool(
        falls.any()
        and overnight[falls].all()
        and (values[1:][falls] <= moves.max()).all()
        and climbs(np.cumsum(moves[~falls]))
    )


def is_daily(wall: Ints, values: Floats, label: str) -> bool:
    """Tell a counter that begins each day at zero, the first included. Within one day, only its name shows that."""
    if len(values) < 2 or values[0] > 2 * np.diff(values).max():
        return False
    one_day = wall[-1] - wall[0] < DAY and hints.SINCE_MIDNIGHT.search(hints.spoken(label))
    return bool(one_day) or restarts_daily(wall, values)


def runs_ahead(wall: Ints, values: Floats, label: str) -> bool:
    """Tell a day's counter whose 00:00 already holds energy, as each reading is that at its interval's end."""
    at = np.flatnonzero(wall[:-1] % DAY == 0)
    holds = (values[at + 1] > values[at]).all() and 5 * values[at].sum() > values[at + 1].sum()
    return bool(holds) and is_daily(wall, values, label)


def jumps_about(values: Floats) -> bool:
    """Tell whether values fall too often for a counter."""
    moves = np.diff(values)
    return bool((moves < 0).sum() > max(5, (moves > 0).sum() / 3, len(moves) / 8))


def wanders(values: Floats) -> bool:
    """Tell whether values move in steps that are tiny beside their level, as a counter of net energy does."""
    moves = np.abs(np.diff(values))
    return bool(moves.any() and np.abs(values).min() > 200 * np.median(moves[moves > 0]))


def difference(utc: Ints, values: Floats) -> tuple[Ints, Floats, list[Fall]]:
    """Return the times of the readings that are kept, the energy between each two, and the falls."""
    keep = np.ones(len(values), dtype=bool)
    restarts: dict[int, float] = {}
    falls = []
    moves = np.diff(values)
    usual_most = float(np.quantile(moves[moves > 0], 0.99, method="lower")) if (moves > 0).any() else 0.0
    resume = 0
    for index in (np.flatnonzero(moves < 0) + 1).tolist():
        if index <= resume:
            continue
        level, low = values[index - 1], values[index]
        ahead = values[index : np.searchsorted(utc, utc[index] + _RECOVERY, side="right")]
        back = int((ahead >= level).argmax())
        # A counter that restarts climbs from its low; one that drops out stays there and then jumps back.
        drops_out = back and ahead[:back].max() == low and ahead[back] - level < (level - low) / 2
        if index >= 2 and keep[index - 2] and index - 1 not in restarts and 0 < values[index - 2] <= low:
            keep[index - 1] = False
            falls.append(Fall(index, "the reading before is too high and is left out"))
        elif back and (low > level / 2 or drops_out):
            keep[index : index + back] = False
            resume = index + back
            falls.append(Fall(index, "the readings of this dip are left out"))
        elif 0 <= low <= min(level / 2, 2 * usual_most):
            restarts[index] = float(low)
            falls.append(Fall(index, "taken as a restart from zero"))
        else:
            restarts[index] = 0.0
            falls.append(Fall(index, "counting goes on from there, with no energy in that interval"))
    energy = np.zeros(len(values))
    energy[np.flatnonzero(keep)[1:]] = np.diff(values[keep])
    energy[list(restarts)] = list(restarts.values())
    return utc[keep], energy[keep][1:], falls
