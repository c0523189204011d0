"""The day-ahead rounds that a member has joined, by the chain and by its own notes."""

from pathlib import Path
from typing import NamedTuple

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import JOIN_WINDOW, RoundRecord, Stage
from peerwatt.member.risks import is_day_ahead
from peerwatt.model import stored
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY

_KEPT_SECONDS = 32 * DAY
"""A day longer than a round can hold money."""


class Join(NamedTuple):
    """`stake` is the lock of a round that is running, and the loss in one that has ended."""

    record: RoundRecord
    time: int
    stake: int


class _Note(NamedTuple):
    round: int
    time: int
    lock: int
    start: int
    end: int


class Joins:
    """With no folder, the notes last as long as this object."""

    def __init__(self, community: Community, account: str, folder: Path | None = None) -> None:
        self._community, self._account = community, account
        self._folder = folder and folder / "joins" / account
        self._in_memory: dict[str, _Note] = {}

    def note(self, record: RoundRecord, lock: int) -> None:
        """Call this before a signature leaves. Of several for one round, the operator could use the largest."""
        if self._account in record.locked():
            return
        notes, slots = self._notes(), record.timeline
        lock = max(lock, notes[record.identity].lock if record.identity in notes else 0)
        note = _Note(record.id, self._community.now, lock, slots.start, slots.end)
        if not self._folder:
            self._in_memory[record.identity] = note
            return
        stored.save(self._folder / f"{record.identity}.json", "join", 1, note._asdict())
        for identity in (each for each in notes if notes[each].time < note.time - _KEPT_SECONDS):
            (self._folder / f"{identity}.json").unlink(missing_ok=True)

    def since(self, time: int) -> list[Join]:
        notes = self._notes()
        found = self._found(notes, {note.round for note in notes.values() if note.time > time})
        return [join for join in found if join.time > time]

    def overlapping(self, record: RoundRecord) -> int | None:
        """Return the number of another round of this market, over some of the same time, that is not void."""

        def overlaps(start: int, end: int) -> bool:
            return start < record.timeline.end and record.timeline.start < end

        notes = self._notes()
        noted = {note.round for note in notes.values() if overlaps(note.start, note.end)}
        for other, _, _ in self._found(notes, noted):
            is_rival = type(other) is type(record) and other.id != record.id and other.stage != Stage.VOID
            if is_rival and overlaps(other.timeline.start, other.timeline.end):
                return other.id
        return None

    def _found(self, notes: dict[str, _Note], noted: set[int]) -> list[Join]:
        """The `noted` rounds are looked at however many the operator has opened since."""
        community, now, joins = self._community, self._community.now, []
        known = community.round_ids()
        others = {*known[-JOIN_WINDOW:], *community.digests.live} - noted
        records = [*map(community.round, sorted(noted.intersection(known))), *community.whole(sorted(others))]
        for record in filter(is_day_ahead, records):
            note, lock = notes.get(record.identity), record.locked().get(self._account)
            if lock is not None:
                stake = max(-record.gains()[self._account], 0) if record.finished else lock
                joins.append(Join(record, note.time if note else min(record.closes_at, now), stake))
            elif note and record.stage == Stage.BIDDING and now <= record.deadline:
                joins.append(Join(record, note.time, note.lock))
        return joins

    def _notes(self) -> dict[str, _Note]:
        if not self._folder:
            return self._in_memory
        try:
            return {file.stem: _Note(**stored.load(file, "join", 1)) for file in self._folder.glob("*.json")}
        except TypeError:
            raise InputError(f"a file in {self._folder} is damaged; remove it") from None
