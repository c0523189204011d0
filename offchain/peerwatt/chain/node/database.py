"""SQLite files with a format version."""

import sqlite3
from pathlib import Path

from peerwatt.model.errors import InputError


def open_database(path: Path | None, schema: str, version: int) -> sqlite3.Connection:
    """Open or create a database; with no path, one in memory. The caller keeps threads apart."""
    try:
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(path or ":memory:", timeout=60, check_same_thread=False)
        (found,) = database.execute("PRAGMA user_version").fetchone()
        if found > version:
            raise InputError(
                f"{path} has format version {found}, and this Peerwatt reads {version}; upgrade it"
            )
        database.execute("PRAGMA journal_mode = WAL")
        database.executescript(f"BEGIN IMMEDIATE; {schema}; PRAGMA user_version = {version}; COMMIT")
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"cannot open the database {path}: {error}") from None
    return database
