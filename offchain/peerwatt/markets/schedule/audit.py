"""Checks what the schedule contract cannot: that cuts, covers and readings treat all members alike."""

import numpy as np

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.packing import SIGNATURE_BYTES, unpack_signed
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.schedule.contract.record import ScheduleRecord
from peerwatt.markets.schedule.maths.lines import standard_cover
from peerwatt.markets.schedule.maths.settlement import clear_lines
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH


def first_difference(community: Community, record: ScheduleRecord) -> str | None:
    if Stage.DELIVERING not in record.reached:
        return None
    return _wrong_cut(record) or _wrong_cover(record) or _uneven_readings(record)


def _wrong_cut(record: ScheduleRecord) -> str | None:
    members = [account for account in record.locked() if account in record.lines]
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


def _wrong_cover(record: ScheduleRecord) -> str | None:
    """A smaller cover would spare a member its penalty, or deny it its reward."""
    for member, line in record.lines.items():
        if line.forecast is not None:
            due = standard_cover(line.quantities, line.forecast, record.rules.grid)
            if line.cover != due:
                amounts = f"{line.cover / MONEY_UNIT:.9f}, and its line gives {due / MONEY_UNIT:.9f}"
                return f"the penalty of {member} is capped at {amounts}"
    return None


def _uneven_readings(record: ScheduleRecord) -> str | None:
    if not record.rules.scored:
        return None
    for member, metering in record.meterings.items():
        counted = record.counted.get(member)
        if metering.readings is None:
            if counted:
                return f"the readings of {member} were counted, and then called missing"
        elif member not in record.posted and member not in record.not_waited_for:
            settled = np.concatenate([metering.readings, record.generation[member]])
            if not counted or not np.array_equal(unpack_signed(counted[:-SIGNATURE_BYTES]), settled):
                return f"{member} was scored on readings that the volumes leave out"
    return None
