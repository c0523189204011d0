"""The issued invoices, and what has become of each."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from peerwatt.billing.invoice import Invoice, Party
from peerwatt.chain.node.database import open_database
from peerwatt.model.errors import InputError

BOOK = "invoices.sqlite"
Mark = Literal["sending", "unsent", "sent", "open", "unsure", "exported", "paid"]
_SCHEMA = """
CREATE TABLE IF NOT EXISTS invoices (
    position INTEGER PRIMARY KEY, number TEXT UNIQUE, month TEXT, member TEXT, content TEXT, pdf BLOB);
CREATE INDEX IF NOT EXISTS by_member ON invoices (member);
CREATE INDEX IF NOT EXISTS by_month ON invoices (month);
CREATE TRIGGER IF NOT EXISTS unchanged BEFORE UPDATE ON invoices WHEN NEW.member != ''
    BEGIN SELECT RAISE(ABORT, 'an issued invoice never changes'); END;
CREATE TRIGGER IF NOT EXISTS kept BEFORE DELETE ON invoices
    BEGIN SELECT RAISE(ABORT, 'an issued invoice never changes'); END;
CREATE TABLE IF NOT EXISTS marks (number TEXT, mark TEXT, batch INTEGER, time TEXT);
CREATE INDEX IF NOT EXISTS by_number ON marks (number);
CREATE TABLE IF NOT EXISTS months (month TEXT PRIMARY KEY, round INTEGER, terms TEXT)
"""


@dataclass(frozen=True)
class Status:
    """`exported` means that the invoice is in the bank's files of `batch`.

    `sending` is left by a crash or a restore, and `unsure` by a restore.
    """

    mail: str = "unsent"
    payment: str = "open"
    batch: int | None = None


class Book:
    """An erased invoice keeps its number and figures, and belongs to the member ""."""

    def __init__(self, path: Path | None) -> None:
        self.path, self._database = path, open_database(path, _SCHEMA, version=1)
        if path:
            path.chmod(0o600)
        self._database.execute("PRAGMA synchronous = FULL")
        self._database.execute("PRAGMA secure_delete = ON")

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Keep other commands from changing the book meanwhile."""
        try:
            with FileLock(f"{self.path}.lock", timeout=0) if self.path else nullcontext():
                yield
        except Timeout:
            raise InputError(f"another command is working on {self.path}; let it finish") from None

    def count(self) -> int:
        return int(self._database.execute("SELECT count(*) FROM invoices").fetchone()[0])

    def all(self, month: str | None = None) -> list[Invoice]:
        return self._where("month = ?", month) if month else self._where("?", 1)

    def of(self, member: str) -> list[Invoice]:
        return self._where("member = ?", member) if member else []

    def invoice(self, number: str) -> Invoice:
        for invoice in self._where("number = ?", number):
            return invoice
        raise InputError(f"there is no invoice {number[:40]!r}; `peerwatt invoices` lists them")

    def pdf(self, number: str) -> bytes:
        return self._database.execute("SELECT pdf FROM invoices WHERE number = ?", (number,)).fetchone()[0]

    def add(
        self, issued: Iterable[tuple[Invoice, bytes]], month: str, round_id: int | None, terms: str
    ) -> None:
        """After a crash, all are there or none. `round_id` is where the chain now holds the month."""
        with self._database as database:
            database.executemany(
                "INSERT INTO invoices VALUES (NULL, ?, ?, ?, ?, ?)",
                ((each.number, each.month, each.member, each.model_dump_json(), pdf) for each, pdf in issued),
            )
            database.execute("REPLACE INTO months VALUES (?, ?, ?)", (month, round_id, terms))

    def terms(self, month: str) -> str | None:
        """Return the settings with which a month was last billed, as `add` was given them."""
        return (
            self._database.execute("SELECT terms FROM months WHERE month = ?", (month,)).fetchone() or (None,)
        )[0]

    def doubt(self) -> None:
        """After a restore, whatever was still to be sent or to go to the bank may have done so."""
        invoices = [(each, self.status(each.number)) for each in self.all()]
        self.mark([each.number for each, status in invoices if status.mail == "unsent"], "sending")
        self.mark(
            [each.number for each, status in invoices if each.due and status.payment == "open"], "unsure"
        )

    def rounds(self) -> dict[str, int]:
        """Return the round of each month that is on the chain."""
        return dict(self._database.execute("SELECT month, round FROM months WHERE round IS NOT NULL"))

    def mark(self, numbers: Sequence[str], mark: Mark, batch: int | None = None) -> None:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        with self._database as database:
            database.executemany(
                "INSERT INTO marks VALUES (?, ?, ?, ?)", [(each, mark, batch, now) for each in numbers]
            )

    def status(self, number: str) -> Status:
        status = Status()
        query = "SELECT mark, batch FROM marks WHERE number = ? ORDER BY rowid"
        for mark, batch in self._database.execute(query, (number,)):
            is_mail = mark in ("sending", "unsent", "sent")
            status = replace(status, mail=mark) if is_mail else replace(status, payment=mark, batch=batch)
        return status

    def unpaid(self, invoice: Invoice) -> bool:
        return bool(invoice.due) and self.status(invoice.number).payment != "paid"

    def last_batch(self) -> int:
        return int(self._database.execute("SELECT coalesce(max(batch), 0) FROM marks").fetchone()[0])

    def erase(self, invoices: Iterable[Invoice]) -> None:
        nobody = {"member": "", "recipient": Party(name=""), "points": [], "tariff": {}}
        with self._database as database:
            database.executemany(
                "UPDATE invoices SET member = '', content = ?, pdf = x'' WHERE number = ?",
                [(each.model_copy(update=nobody).model_dump_json(), each.number) for each in invoices],
            )
        self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _where(self, condition: str, value: object) -> list[Invoice]:
        query = f"SELECT content FROM invoices WHERE {condition} ORDER BY position"
        return [
            Invoice.model_validate_json(content) for (content,) in self._database.execute(query, (value,))
        ]
