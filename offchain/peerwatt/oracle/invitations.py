"""Invitations to join. Each is a secret that one account can use, and only its hash is kept."""

import hashlib
import secrets
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from peerwatt.chain.community.roster import MAX_NAME, add_names, read_names, roster_file
from peerwatt.chain.node.database import open_database
from peerwatt.member.account import state_folder
from peerwatt.model.errors import InputError

_SCHEMA = """
CREATE TABLE IF NOT EXISTS invitations (
    name TEXT PRIMARY KEY, hash BLOB UNIQUE, meter TEXT, expires INTEGER, account TEXT UNIQUE)
"""


class Joiner(NamedTuple):
    account: str
    name: str
    meter: str


class Invitations:
    """A name has one invitation at most, which is forgotten once the name is on the roster."""

    def __init__(self, deployment_file: Path) -> None:
        self._file = state_folder(deployment_file) / "invitations.sqlite"
        self._roster = roster_file(deployment_file)

    def issue(self, names: Sequence[str], meter: str, seconds: int) -> dict[str, str]:
        """Return the secrets by name. An earlier invitation of a name, accepted or not, no longer holds."""
        enrolled = set(read_names(self._roster).values())
        for name in names:
            if not name.strip() or len(name) > MAX_NAME:
                raise InputError(f"the name '{name[:30]}' must have 1 to {MAX_NAME} characters")
            if name in enrolled:
                raise InputError(f"'{name}' has an account in {self._roster} already")
        issued = {name: secrets.token_urlsafe(16) for name in names}
        rows = [(name, _hash(secret), meter, int(time.time()) + seconds) for name, secret in issued.items()]
        with self._open() as database:
            database.executemany("REPLACE INTO invitations VALUES (?, ?, ?, ?, NULL)", rows)
        return issued

    def served(self) -> set[str]:
        """Return the names that have an account, or an invitation that is accepted or still holds."""
        with self._open() as database:
            query = "SELECT name FROM invitations WHERE account IS NOT NULL OR expires > ?"
            invited = {name for (name,) in database.execute(query, (time.time(),))}
        return invited | set(read_names(self._roster).values())

    def name_of(self, secret: str, account: str | None = None) -> str:
        """Return whom an invitation is for, if it is unused, or used by this account."""
        with self._open() as database:
            query = "SELECT name, expires, account FROM invitations WHERE hash = ?"
            found = database.execute(query, (_hash(secret),)).fetchone()
        if not found or found[2] not in (None, account):
            raise InputError("this invitation has been used, or replaced by a newer one")
        if time.time() >= found[1]:
            raise InputError("this invitation has expired; ask the operator for a new one")
        return found[0]

    def accept(self, secret: str, account: str) -> None:
        self.name_of(secret, account)
        try:
            with self._open() as database:
                query = "UPDATE invitations SET account = ? WHERE hash = ? AND account IS NULL"
                database.execute(query, (account, _hash(secret)))
        except sqlite3.IntegrityError:
            raise InputError(f"{account} has accepted another invitation; join with a new key") from None
        # Another account may have been quicker.
        self.name_of(secret, account)

    def accepted(self) -> list[Joiner]:
        """Return those who wait for the owner."""
        with self._open() as database:
            query = "SELECT account, name, meter FROM invitations WHERE account IS NOT NULL ORDER BY name"
            return list(map(Joiner._make, database.execute(query)))

    def accepted_by(self, account: str) -> Joiner | None:
        return next((each for each in self.accepted() if each.account == account), None)

    def complete(self, enrolled: Sequence[Joiner]) -> None:
        """Put the names on the roster, which gives these accounts their readings and invoices."""
        accounts = {name: account for account, name in read_names(self._roster).items()}
        for each in enrolled:
            if accounts.get(each.name, each.account) != each.account:
                raise InputError(f"'{each.name}' has got another account in {self._roster} meanwhile")
        add_names(self._roster, {each.account: each.name for each in enrolled})
        with self._open() as database:
            database.executemany(
                "DELETE FROM invitations WHERE name = ?", [(each.name,) for each in enrolled]
            )

    def erase(self, name: str) -> None:
        if self.holds(name):
            with self._open() as database:
                database.execute("PRAGMA secure_delete = ON")
                database.execute("DELETE FROM invitations WHERE name = ?", (name,))

    def holds(self, name: str) -> bool:
        if not self._file.exists():
            return False
        with self._open() as database:
            return bool(database.execute("SELECT 1 FROM invitations WHERE name = ?", (name,)).fetchone())

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        with closing(open_database(self._file, _SCHEMA, version=1)) as database, database:
            yield database


def _hash(secret: str) -> bytes:
    return hashlib.sha256(secret.encode()).digest()
