"""An index of a community's events that follows the chain through reorganisations."""

import sqlite3
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any, Generic, TypeVar

from peerwatt.chain.node.abi import Abi
from peerwatt.chain.node.database import open_database
from peerwatt.chain.node.keys import to_address
from peerwatt.chain.node.rpc import Block, Log, Node
from peerwatt.model.errors import NodeError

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
LAG_BLOCKS = 128
"""How far one node behind an address may lag behind another."""
_PAGES_A_SAVE = 32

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
    edition: int = field(compare=False)

    def __getitem__(self, name: str) -> Any:
        return self.args[name]


class EventIndex:
    """Holds the events up to `head`. An event belongs to a round if its first argument is called `round`.

    Attributes:
        edition: Rises whenever an event is added before others, since all that was built on those is then wrong.
        borrowed: Whether it holds events from elsewhere than its node. It is then no longer written to disk.
    """

    def __init__(
        self, node: Node, abis: Mapping[str, Abi], first_block: int, path: Path | None = None
    ) -> None:
        self.node = node
        self.head = node.head()
        self._abis, self.addresses = abis, list(abis)
        self.first_block, self.edition, self.borrowed = first_block, 0, False
        self._database = open_database(path, _SCHEMA, version=1)
        self._followed = False
        if not self._database.execute("SELECT 1 FROM heads").fetchone():
            self._note_followed()

    def sync(self) -> Block:
        """Catch up with the chain, dropping events of blocks that it has abandoned."""
        while not self._catch_up(head := self._newest_block()):
            pass
        self.head = head
        if not self._followed:
            self._follow_new_contracts()
        return head

    def read_again(self, first: int, last: int | None = None, source: Node | None = None) -> None:
        """Add what earlier answers left out of these blocks, by default up to the head. Nothing is taken away."""
        for _, logs in (source or self.node).log_pages(self.addresses, first, last or self.head.number):
            if logs and source and not self.borrowed:
                self._database.backup(copy := sqlite3.connect(":memory:", check_same_thread=False))
                self._database, self.borrowed = copy, True
            if logs and self._is_on_chain(self.head.number, self.head.hash, self.head):
                with self._database:
                    self._add(logs)

    def logs(self, first: int, last: int, most: int) -> list[Log]:
        """Return events as a node would."""
        query = "SELECT * FROM events WHERE block BETWEEN ? AND ? ORDER BY block, position LIMIT ?"
        rows = self._database.execute(query, (first, last, most))
        return [
            {
                "address": address,
                "blockNumber": hex(block),
                "blockHash": block_hash,
                "transactionHash": transaction,
                "transactionIndex": "0x0",
                "logIndex": hex(position),
                "topics": [f"0x{topics[at : at + 32].hex()}" for at in range(0, len(topics), 32)],
                "data": f"0x{data.hex()}",
            }
            for block, position, block_hash, transaction, address, _, _, topics, data in rows
        ]

    def of_round(self, round_id: int, after: tuple[int, int] = (-1, -1)) -> list[Event]:
        return self._select("round = ? AND (block, position) > (?, ?)", round_id, *after)

    def named(self, name: str, after: tuple[int, int] = (-1, -1)) -> list[Event]:
        return self._select("name = ? AND (block, position) > (?, ?)", name, *after)

    def since(self, after: tuple[int, int], limit: int) -> list[Event]:
        return self._select("(block, position) > (?, ?)", *after, limit=limit)

    def last(self) -> Event | None:
        return next(iter(self._select("block = ? AND position = 0", self._last_event_block())), None)

    def holds(self, event: Event) -> bool:
        """Say whether an event that was read earlier, and so all before it, is still on the chain."""
        query = "SELECT 1 FROM events WHERE block = ? AND position = ? AND block_hash = ?"
        found = self._database.execute(query, (*event.place, event.block_hash)).fetchone()
        return found is not None and event.edition == self.edition

    def count(self, name: str) -> int:
        query = "SELECT count(*) FROM events WHERE name = ? AND block <= ?"
        return int(self._database.execute(query, (name, self.head.number)).fetchone()[0])

    def first_topics(self, name: str) -> Counter[bytes]:
        """Count the events of a name by their first indexed argument, without decoding them."""
        query = "SELECT substr(topics, 33, 32) FROM events WHERE name = ? AND block <= ?"
        return Counter(topic for (topic,) in self._database.execute(query, (name, self.head.number)))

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

    def _newest_block(self) -> Block:
        """Only a devnet goes far back. To follow another node there would drop events that may be pruned by now."""
        (known,) = self._database.execute("SELECT coalesce(max(number), 0) FROM heads").fetchone()
        head = self.node.head(known)
        if known - head.number > LAG_BLOCKS and not self.node.is_devnet:
            raise NodeError(
                f"the node at {self.node.host} is {known - head.number:,} blocks behind what was read before; "
                "wait until it has caught up, or give --rpc another. If the chain was reset, delete state/events-*"
            )
        return head

    def _catch_up(self, head: Block) -> bool:
        """Keep the progress on the way. Return False to start again, as when the chain changed while it was read."""
        known, known_hash = self._rewind(head)
        # A node that lags answers without the newest blocks, and says nothing. So their silence is asked about again.
        span = self.node.log_span
        quiet_from = max(self._last_event_block(), known - min(LAG_BLOCKS, span // 2))
        pages = self.node.log_pages(self.addresses, min(quiet_from, known) + 1, head.number)
        found: list[Log] = []
        for count, (stop, logs) in enumerate(pages, 1):
            if stop < known and self.node.log_span < span and not logs and not found:
                return False  # or that alone could use up what the node allows
            found += logs
            is_due = stop == head.number or logs or count.bit_count() == 1 or count % _PAGES_A_SAVE == 0
            if not is_due or (stop <= known and not found):
                continue
            if not (block := head if stop == head.number else self.node.block(stop)):
                continue
            if not self._is_on_chain(head.number, head.hash, head):
                return False
            if known_hash and not self._is_on_chain(known, known_hash, head):
                return False
            with self._database as database:
                self._add(found)
                database.execute("REPLACE INTO heads VALUES (?, ?)", (block.number, block.hash))
                oldest = "SELECT number FROM heads ORDER BY number DESC LIMIT 1 OFFSET ?"
                database.execute(f"DELETE FROM heads WHERE number <= ({oldest})", (_HEADS_KEPT,))
            found, known_hash = [], None
        return True

    def _rewind(self, head: Block) -> tuple[int, str | None]:
        """Return the newest known block that is still on the chain, and forget all after it."""

        def is_gone(mark: tuple[int, str]) -> bool:
            return mark[1] != head.hash and (mark[0] >= head.number or not self._is_on_chain(*mark, head))

        start = (self.first_block - 1, None)
        newest = self._database.execute("SELECT * FROM heads ORDER BY number DESC").fetchone()
        if not newest or not is_gone(newest):
            return newest or start
        query = "SELECT * FROM heads UNION SELECT block, block_hash FROM events ORDER BY 1"
        marks = self._database.execute(query).fetchall()
        good = [start, *marks][bisect_left(marks, True, key=is_gone)]
        with self._database as database:
            database.execute("DELETE FROM events WHERE block > ?", good[:1])
            database.execute("DELETE FROM heads WHERE number >= ?", good[:1])
            database.executemany("INSERT INTO heads VALUES (?, ?)", [good] if good[1] else [])
        return good

    def _is_on_chain(self, number: int, block_hash: str, head: Block) -> bool:
        block = self.node.block(number)
        if not block and head.number - number > LAG_BLOCKS:
            return True  # pruned, and the index may be the last to hold its events
        if not block and number < head.number and self.node.until(lambda: self.node.block(number)):
            block = self.node.block(number)
        return block is not None and block.hash == block_hash

    def _last_event_block(self) -> int:
        (block,) = self._database.execute("SELECT max(block) FROM events").fetchone()
        return self.first_block - 1 if block is None else int(block)

    def _follow_new_contracts(self) -> None:
        """Fetch the past of a contract that was added since the index was last used."""
        known = self._database.execute("SELECT address FROM followed").fetchall()
        known = known or self._database.execute("SELECT DISTINCT address FROM events").fetchall()
        if new := [each for each in self.addresses if (each,) not in known]:
            pages = self.node.log_pages(new, self.first_block, self.head.number)
            if missed := next((logs for _, logs in pages if logs), None):
                self.read_again(min(int(log["blockNumber"], 16) for log in missed))
        self._note_followed()

    def _note_followed(self) -> None:
        with self._database as database:
            # One that is not followed now may miss events, and so counts as new again.
            database.execute("DELETE FROM followed")
            database.executemany("INSERT INTO followed VALUES (?)", [(each,) for each in self.addresses])
        self._followed = True

    def _add(self, logs: list[Log]) -> None:
        """A block's events are replaced only by more of them."""
        # Ganache numbers logs within their transaction, so positions are counted here.
        logs.sort(
            key=lambda log: [int(log[key], 16) for key in ("blockNumber", "transactionIndex", "logIndex")]
        )
        last = self._last_event_block()
        for block, together in groupby(logs, lambda log: int(log["blockNumber"], 16)):
            rows = [(block, position, *self._row(log)) for position, log in enumerate(together)]
            if block <= last:
                query = "SELECT count(*) FROM events WHERE block = ?"
                if self._database.execute(query, (block,)).fetchone()[0] >= len(rows):
                    continue
                self.edition += 1
            self._database.executemany("REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def _row(self, log: Log) -> tuple[Any, ...]:
        address, topics = to_address(log["address"]), bytes.fromhex("".join(t[2:] for t in log["topics"]))
        if not (entry := self._abis[address].events.get(topics[:32])):
            raise NodeError(
                f"the contract {address} has an event that this Peerwatt does not know; upgrade it"
            )
        in_round = entry.inputs and entry.inputs[0]["name"] == "round"
        round_id = int.from_bytes(topics[32:64]) if in_round else None
        data = bytes.fromhex(log["data"][2:])
        return log["blockHash"], log["transactionHash"], address, entry.name, round_id, topics, data

    def _select(self, condition: str, *values: Any, limit: int = -1) -> list[Event]:
        query = f"SELECT * FROM events WHERE {condition} AND block <= ? ORDER BY block, position LIMIT ?"
        events = []
        for row in self._database.execute(query, (*values, self.head.number, limit)).fetchall():
            block, position, block_hash, transaction, address, name, _, topics, data = row
            if address not in self._abis:
                continue
            args = self._abis[address].events[topics[:32]].decode_event(topics, data)
            origin = ((block, position), block_hash, transaction)
            events.append(Event(name, address, *origin, args, data, self.edition))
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
        # An update may itself find the index short, and have it mended.
        return self.current() if fresh and fresh[0].edition != self._events.edition else self._state
