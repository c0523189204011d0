"""What members and meters have handed to the oracle, stored before it is acknowledged."""

from pathlib import Path

from peerwatt.chain.database import open_database
from peerwatt.chain.rounds import RoundRecord

_SCHEMA = """
CREATE TABLE IF NOT EXISTS inbox (
    round TEXT, kind TEXT, member TEXT, payload BLOB, PRIMARY KEY (round, kind, member))
"""


class Inbox:
    """Holds one payload per round, kind and member."""

    def __init__(self, path: Path | None = None) -> None:
        self._database = open_database(path, _SCHEMA, version=1)
        self._database.execute("PRAGMA synchronous = FULL")

    def put(
        self, record: RoundRecord, kind: str, member: str, payload: bytes, *, replace: bool = False
    ) -> bool:
        """Store a payload, and say whether it is the one that is now held."""
        key = (record.identity, kind, member)
        with self._database as database:
            verb = "REPLACE" if replace else "INSERT OR IGNORE"
            database.execute(f"{verb} INTO inbox VALUES (?, ?, ?, ?)", (*key, payload))
            query = "SELECT payload FROM inbox WHERE round = ? AND kind = ? AND member = ?"
            return bool(database.execute(query, key).fetchone()[0] == payload)

    def get(self, record: RoundRecord, kind: str) -> dict[str, bytes]:
        """Return the payloads by member, in order of arrival."""
        query = "SELECT member, payload FROM inbox WHERE round = ? AND kind = ? ORDER BY rowid"
        return dict(self._database.execute(query, (record.identity, kind)))
