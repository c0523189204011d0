"""The best battery schedule (eq. 5-8 and 13-15), for many batteries at once.

Let a stored kWh be worth some value. Each slot alone then has a best charge, which rises with that value.
The best schedule keeps one value between the moments when the battery is full or empty, so a pass forward
over a list of values, and one back, find it.
"""

import numpy as np

from peerwatt.markets.stackelberg.maths.players import Players
from peerwatt.model.units import Floats

_NEIGHBOURS = np.array([0, 1])


def schedule_batteries(players: Players, spare_charging: Floats, spare_discharging: Floats) -> Floats:
    """Return the charge by member and slot.

    Both arguments are by value (rising), member and slot. They hold the energy that the rest of the home
    leaves for the battery when a kWh at the meter is worth that value times the efficiency, and that value
    over the efficiency. Between two values the schedule is interpolated, which keeps it feasible.
    """
    least, most = players.charge_range
    efficiency = players.efficiency
    values, members, slots = spare_charging.shape
    change = np.empty((values + 2, members, slots))
    change[0], change[-1] = least / efficiency, most * efficiency
    change[1:-1] = np.clip(spare_charging, 0, most) * efficiency
    change[1:-1] += np.clip(spare_discharging, least, 0) / efficiency

    # By slot, member and value: what is stored after the slot, before the capacity cuts it off.
    reached = np.ascontiguousarray(change.transpose(2, 1, 0))
    reached[0] += players.stored
    held = np.empty_like(reached)
    for slot in range(1, slots):
        np.minimum(np.maximum(reached[slot - 1], 0), players.capacity, out=held[slot - 1])
        reached[slot] += held[slot - 1]

    stored = np.repeat(players.stored, slots + 1, axis=1)
    stored[:, -1:] = players.final
    rows = np.arange(members)[:, None]
    for slot in range(slots - 1, 0, -1):
        target = stored[:, slot + 1]
        above = (reached[slot, :, 1:-1] < target[:, None]).sum(axis=1, keepdims=True)
        pair = (rows, above + _NEIGHBOURS)
        (low, high), (held_low, held_high) = reached[slot][pair].T, held[slot - 1][pair].T
        weight = np.minimum(np.maximum(target - low, 0) / np.maximum(high - low, 1e-300), 1)
        stored[:, slot] = held_low + weight * (held_high - held_low)

    steps = np.diff(stored, axis=1)
    return np.where(steps > 0, steps / efficiency, steps * efficiency)
