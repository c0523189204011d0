"""What members and meters have handed to the oracle, stored before it is acknowledged."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path

from peerwatt.chain.community.rounds import RoundRecord
from peerwatt.chain.node.database import open_database

_SCHEMA = """
CREATE TABLE IF NOT EXISTS inbox (
    round TEXT, kind TEXT, member TEXT, payload BLOB, PRIMARY KEY (round, kind, member))
"""


class Inbox:
    """Holds one payload per round, kind and member. What belongs to no round goes under None."""

    def __init__(self, path: Path | None = None) -> None:
        self._database = open_database(path, _SCHEMA, version=1)
        self._database.execute("PRAGMA synchronous = FULL")
        self._grouped = False

    @contextmanager
    def together(self) -> Iterator[None]:
        """What `put` is given meanwhile reaches the disk at the end, all of it or none."""
        self._grouped = True
        try:
            with self._database:
                yield
        finally:
            self._grouped = False

    def put(
        self, record: RoundRecord | None, kind: str, member: str, payload: bytes, *, replace: bool = False
    ) -> bool:
        """Store a payload, and say whether it is the one that is now held."""
        key = (_identity(record), kind, member)
        with nullcontext() if self._grouped else self._database:
            verb = "REPLACE" if replace else "INSERT OR IGNORE"
            self._database.execute(f"{verb} INTO inbox VALUES (?, ?, ?, ?)", (*key, payload))
            return self.one(record, kind, member) == payload

    def put_all(self, record: RoundRecord | None, kind: str, payloads: Mapping[str, bytes]) -> None:
        """Store payloads by member: after a crash, all of them are there or none."""
        with self._database as database:
            rows = [(_identity(record), kind, *each) for each in payloads.items()]
            database.executemany("REPLACE INTO inbox VALUES (?, ?, ?, ?)", rows)

    def get(self, record: RoundRecord | None, kind: str) -> dict[str, bytes]:
        """Return the payloads by member, in order of arrival."""
        query = "SELECT member, payload FROM inbox WHERE round = ? AND kind = ? ORDER BY rowid"
        return dict(self._database.execute(query, (_identity(record), kind)))

    def one(self, record: RoundRecord | None, kind: str, member: str) -> bytes:
        """Return a payload, or nothing."""
        query = "SELECT payload FROM inbox WHERE round = ? AND kind = ? AND member = ?"
        return (self._database.execute(query, (_identity(record), kind, member)).fetchone() or (b"",))[0]

    def keys(self, record: RoundRecord | None, kind: str) -> set[str]:
        query = "SELECT member FROM inbox WHERE round = ? AND kind = ?"
        return {member for (member,) in self._database.execute(query, (_identity(record), kind))}

    def holds_signed(self, record: RoundRecord, member: str, payload: bytes) -> bool:
        query = (
            "SELECT 1 FROM inbox WHERE round = ? AND kind IN ('bid', 'line') AND member = ? AND payload = ?"
        )
        return self._database.execute(query, (record.identity, member, payload)).fetchone() is not None

    def drop(self, record: RoundRecord | None, kind: str, member: str) -> None:
        with self._database as database:
            query = "DELETE FROM inbox WHERE round = ? AND kind = ? AND member = ?"
            database.execute(query, (_identity(record), kind, member))

    def all_of(self, member: str) -> list[tuple[str, str, bytes]]:
        """Return the round, kind and payload of all that is held about a member."""
        return self._database.execute(
            "SELECT round, kind, payload FROM inbox WHERE member = ?", (member,)
        ).fetchall()

    def erase(self, member: str) -> None:
        """Leave nothing of it in the file's free pages or its log."""
        with self._database as database:
            database.execute("DELETE FROM inbox WHERE member = ?", (member,))
        self._database.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")


def _identity(record: RoundRecord | None) -> str:
    return record.identity if record else ""
