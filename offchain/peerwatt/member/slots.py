"""A round's slots, as a member's script names and fills them."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime

import numpy as np

from peerwatt.chain.community.rounds import RoundRecord
from peerwatt.model.errors import InputError
from peerwatt.model.units import Ints


def position(record: RoundRecord, slot: int | datetime) -> int:
    """Return the place in the round of a slot that is given by its place or its start."""
    timeline = record.timeline
    if not isinstance(slot, datetime):
        if slot not in range(timeline.count):
            raise InputError(f"round {record.id} has no slot {slot}; give 0 to {timeline.count - 1}")
        return int(slot)
    if slot.tzinfo is None:
        raise InputError(f"the slot {slot.isoformat()} has no time zone; add one, such as +01:00")
    if slot.astimezone(UTC) not in timeline.times():
        span = f"{timeline.label(0)} to {timeline.label(timeline.count - 1)}"
        raise InputError(f"no slot of round {record.id} starts at {slot.isoformat()}; they run {span}")
    return timeline.times().index(slot.astimezone(UTC))


def per_slot(
    record: RoundRecord, values: Iterable[float], convert: Callable[[float, str], int], what: str
) -> Ints:
    """Convert a user's series, which must have a value for each slot."""
    whole = [convert(value, f"{what} for slot {slot}") for slot, value in enumerate(values)]
    if len(whole) != record.timeline.count:
        raise InputError(
            f"{what} has {len(whole)} values; round {record.id} has {record.timeline.count} slots"
        )
    return np.array(whole, dtype=np.int64)
