"""An index of a community's events that follows the chain through reorganisations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from peerwatt.chain.node.abi import Abi
from peerwatt.chain.node.database import open_database
from peerwatt.chain.node.keys import to_address
from peerwatt.chain.node.rpc import Block, Node

_SCHEMA = """
CREATE TABLE IF NOT EXISTS events (
    block INTEGER, position INTEGER, block_hash TEXT, tx TEXT, address TEXT, name TEXT, round INTEGER,
    topics BLOB, data BLOB, PRIMARY KEY (block, position));
CREATE INDEX IF NOT EXISTS by_round ON events (round, block, position);
CREATE INDEX IF NOT EXISTS by_name ON events (name, block, position);
CREATE TABLE IF NOT EXISTS heads (number INTEGER PRIMARY KEY, hash TEXT);
CREATE TABLE IF NOT EXISTS followed (address TEXT PRIMARY KEY)
"""
_HEADS_KEPT = 256

State = TypeVar("State")


@dataclass(frozen=True)
class Event:
    """`place` is the block number and the position in that block, and so gives the order of events."""

    name: str
    address: str
    place: tuple[int, int]
    block_hash: str
    transaction: str
    args: dict[str, Any]
    data: bytes

    def __getitem__(self, name: str) -> Any:
        return self.args[name]


class EventIndex:
    """Holds the events up to `head`. An event belongs to a round if its first argument is called `round`."""

    def __init__(
        self, node: Node, abis: Mapping[str, Abi], first_block: int, path: Path | None = None
    ) -> None:
        self.node = node
        self.head = node.head()
        self._abis, self.addresses = abis, list(abis)
        self._first_block = first_block
        self._database = open_database(path, _SCHEMA, version=1)
        self._follow_new_contracts()

    def sync(self) -> Block:
        """Catch up with the chain, dropping events of blocks that it has abandoned."""
        while True:
            head = self.node.head()
            known = self._last_good_block(head)
            if known == head.number and self._newest() == known:
                break
            logs = self.node.logs(self.addresses, known + 1, head.number)
            # The chain may have changed while it was read.
            if self._is_on_chain(head.number, head.hash) and self._last_good_block(head) >= known:
                self._store(known, logs, head)
                break
        self.head = head
        return head

    def of_round(self, round_id: int, after: tuple[int, int] = (-1, -1)) -> list[Event]:
        return self._select("round = ? AND (block, position) > (?, ?)", round_id, *after)

    def named(self, name: str, after: tuple[int, int] = (-1, -1)) -> list[Event]:
        return self._select("name = ? AND (block, position) > (?, ?)", name, *after)

    def since(self, after: tuple[int, int], limit: int) -> list[Event]:
        return self._select("(block, position) > (?, ?)", *after, limit=limit)

    def holds(self, event: Event) -> bool:
        """Say whether an event that was read earlier, and so all before it, is still on the chain."""
        query = "SELECT 1 FROM events WHERE block = ? AND position = ? AND block_hash = ?"
        return self._database.execute(query, (*event.place, event.block_hash)).fetchone() is not None

    def rounds(self, above: int = 0) -> dict[int, str]:
        """Return each round's market address, by rising round number."""
        query = (
            "SELECT round, address FROM events WHERE name = 'Opened' AND round > ? AND block <= ? ORDER BY 1"
        )
        return {
            id_: at
            for id_, at in self._database.execute(query, (above, self.head.number))
            if at in self._abis
        }

    def transactions(self, round_id: int) -> dict[str, str]:
        """Return the name of the first event of each of a round's transactions, by hash."""
        query = "SELECT tx, name FROM events WHERE round = ? ORDER BY block DESC, position DESC"
        return dict(self._database.execute(query, (round_id,)))

    def _follow_new_contracts(self) -> None:
        """Go back to before the first event of a contract that was added since the index was last used."""
        with self._database as database:
            known = database.execute("SELECT address FROM followed").fetchall()
            if known == []:
                known = database.execute("SELECT DISTINCT address FROM events").fetchall()
            new, newest = [each for each in self.addresses if (each,) not in known], self._newest()
            missed = (
                self.node.logs(new, self._first_block, min(newest, self.head.number))
                if new and newest
                else []
            )
            if missed and (before := self.node.block(min(int(log["blockNumber"], 16) for log in missed) - 1)):
                database.execute("DELETE FROM heads WHERE number >= ?", (before.number,))
                database.execute("INSERT INTO heads VALUES (?, ?)", (before.number, before.hash))
            # One that is not followed now may miss events, and so counts as new again.
            database.execute("DELETE FROM followed")
            database.executemany("INSERT INTO followed VALUES (?)", [(each,) for each in self.addresses])

    def _newest(self) -> int | None:
        newest: int | None = self._database.execute("SELECT max(number) FROM heads").fetchone()[0]
        return newest

    def _is_on_chain(self, number: int, block_hash: str) -> bool:
        block = self.node.block(number)
        return block is not None and block.hash == block_hash

    def _last_good_block(self, head: Block) -> int:
        query = "SELECT number, hash FROM heads WHERE number <= ? ORDER BY number DESC"
        for number, block_hash in self._database.execute(query, (head.number,)).fetchall():
            if block_hash == head.hash or self._is_on_chain(number, block_hash):
                return int(number)
        return self._first_block - 1

    def _store(self, known: int, logs: list[dict[str, Any]], head: Block) -> None:
        # Ganache numbers logs within their transaction, so positions are counted here.
        logs.sort(
            key=lambda log: [int(log[key], 16) for key in ("blockNumber", "transactionIndex", "logIndex")]
        )
        rows, block, position = [], -1, 0
        for log in logs:
            number = int(log["blockNumber"], 16)
            block, position = number, position + 1 if number == block else 0
            address, topics = to_address(log["address"]), bytes.fromhex("".join(t[2:] for t in log["topics"]))
            entry = self._abis[address].events[topics[:32]]
            in_round = entry.inputs and entry.inputs[0]["name"] == "round"
            round_id = int.from_bytes(topics[32:64]) if in_round else None
            origin = (block, position, log["blockHash"], log["transactionHash"], address)
            rows.append((*origin, entry.name, round_id, topics, bytes.fromhex(log["data"][2:])))
        with self._database as database:
            database.execute("DELETE FROM events WHERE block > ?", (known,))
            database.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            database.execute("DELETE FROM heads WHERE number > ?", (known,))
            database.execute("INSERT OR REPLACE INTO heads VALUES (?, ?)", (head.number, head.hash))
            oldest = "SELECT number FROM heads ORDER BY number DESC LIMIT 1 OFFSET ?"
            database.execute(f"DELETE FROM heads WHERE number <= ({oldest})", (_HEADS_KEPT,))

    def _select(self, condition: str, *values: Any, limit: int = -1) -> list[Event]:
        query = f"SELECT * FROM events WHERE {condition} AND block <= ? ORDER BY block, position LIMIT ?"
        events = []
        for row in self._database.execute(query, (*values, self.head.number, limit)).fetchall():
            block, position, block_hash, transaction, address, name, _, topics, data = row
            if address not in self._abis:
                continue
            args = self._abis[address].events[topics[:32]].decode_event(topics, data)
            events.append(Event(name, address, (block, position), block_hash, transaction, args, data))
        return events


class Fold(Generic[State]):
    """A state built up from all events of some names, and built again after a reorganisation."""

    def __init__(
        self,
        events: EventIndex,
        names: tuple[str, ...],
        start: Callable[[], State],
        update: Callable[[State, Event], None],
    ) -> None:
        self._events, self._names, self._start, self._update = events, names, start, update
        self._state = start()
        self._last: Event | None = None

    def current(self) -> State:
        if self._last and not self._events.holds(self._last):
            self._state, self._last = self._start(), None
        after = self._last.place if self._last else (-1, -1)
        fresh = [event for name in self._names for event in self._events.named(name, after)]
        for event in sorted(fresh, key=lambda event: event.place):
            self._update(self._state, event)
            self._last = event
        return self._state
