"""Checks what the schedule contract cannot: that cuts were needed and fair, and readings used evenly."""

import numpy as np

from peerwatt.chain.community import Community
from peerwatt.chain.markets.schedule.record import ScheduleRecord
from peerwatt.chain.packing import SIGNATURE_BYTES, unpack_signed
from peerwatt.chain.rounds import Stage
from peerwatt.mechanisms.schedule.settlement import clear_lines
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH


def first_difference(community: Community, record: ScheduleRecord) -> str | None:
    if Stage.DELIVERING not in record.reached:
        return None
    return _wrong_cut(record) or (_uneven_readings(record) if record.rules.scored else None)


def _wrong_cut(record: ScheduleRecord) -> str | None:
    members = [lock.account for lock, _ in record.locks.entries if lock.account in record.lines]
    members = list(dict.fromkeys(members))
    if not members:
        return None
    right = clear_lines([record.lines[member] for member in members], record.rules)
    fills = np.array([record.fills_of(member) for member in members])
    paid = np.array([record.payments[member] for member in members])
    for slot, row in np.argwhere(((fills != right.fills) | (paid != right.paid)).T):
        found, due = (
            f"{wh[row, slot] / WH_PER_KWH:.3f} kWh for {money[row, slot] / MONEY_UNIT:.9f}"
            for wh, money in ((fills, paid), (right.fills, right.paid))
        )
        where = f"slot {slot} ({record.timeline.label(slot)})"
        return f"{where}: {members[row]} sells {found}, and the signed lines give it {due}"
    return None


def _uneven_readings(record: ScheduleRecord) -> str | None:
    for member, metering in record.meterings.items():
        counted = record.counted.get(member)
        if metering.readings is None:
            if counted:
                return f"the readings of {member} were counted, and then called missing"
        elif member not in record.posted:
            settled = np.concatenate([metering.readings, record.generation[member]])
            if not counted or not np.array_equal(unpack_signed(counted[:-SIGNATURE_BYTES]), settled):
                return f"{member} was scored on readings that the volumes leave out"
    return None
