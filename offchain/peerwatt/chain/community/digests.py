"""Holds the index of events against what the contracts store, and has it mended where they differ."""

import logging
import time
from collections.abc import Callable, Collection, Iterable
from itertools import groupby
from typing import Any

from peerwatt.chain.community.pile import EMPTY
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.node.contract import Contract, read_all
from peerwatt.chain.node.events import LAG_BLOCKS, Event, EventIndex, Fold
from peerwatt.chain.node.rpc import Node
from peerwatt.model.errors import NodeError

_REST = 5
"""After a mending that failed, the next waits this many times as long as that one took."""


class MissingEventsError(NodeError):
    def __init__(self, node: Node, missing: Iterable[str]) -> None:
        self.missing = "; ".join(missing)
        super().__init__(
            f"the node at {node.host} has pruned or left out the events of {self.missing}. "
            "Give --rpc a node that keeps all logs; a member can also add any server of the community with --server"
        )


class Digests:
    """All is as of the index's head.

    Attributes:
        states: Each round's `IRounds.Round`.
        live: The rounds that have not ended, or have yet to pay out.
        lost: The rounds that the index knows nothing of.
        missing: Those and all else that the index is known to lack, in words.
        archive: A server that is asked for what the node has not got.
    """

    def __init__(
        self, events: EventIndex, vault: Contract, registry: Contract, markets: Collection[Contract]
    ) -> None:
        self._events, self._vault, self._registry, self._markets = events, vault, registry, markets
        self.states: dict[int, dict[str, Any]] = {}
        self.live: list[int] = []
        self.lost: list[int] = []
        self.missing: list[str] = []
        self.archive: Node | None = None
        self._head, self._owed, self._members = "", 0, 0
        self._mark: Event | None = None
        self._opened: dict[int, str] = {}
        self._rests: dict[int, float] = {}
        self._paid_in: Fold[list[int]] = Fold(events, ("Deposited", "Withdrawn"), lambda: [0], _add_up)

    def check(self) -> None:
        if (self.read() or self.missing) and not self._find_missing():
            self.mend(0, self._events.first_block, self._find_missing)

    def read(self) -> bool:
        """Ask the contracts, unless that was done for this head. A round that has paid out is asked about once."""
        events = self._events
        if self._head == events.head.hash:
            return False
        if not self._mark or not events.holds(self._mark):
            self.states, self.live, self._opened = {}, [], {}
        self._head, newest = "", max(self.states, default=0)
        self._opened |= events.rounds(newest)
        wanted = [*self.live, *range(newest + 1, (top := max([newest, *self._opened]) + 1) + 1)]
        totals = [(self._vault, "totalOwed", ()), (self._registry, "memberCount", ())]
        states = {n: state for n, state in self.states.items() if n not in self.live}
        while wanted:
            asked = [
                (n, m) for n in wanted for m in self._markets if self._opened.get(n) in (None, m.address)
            ]
            reads = [*totals, *((market, "roundOf", (number,)) for number, market in asked)]
            self._owed, self._members, *answers = read_all(events.node, reads, events.head.number)
            states |= {n: state for (n, _), state in zip(asked, answers, strict=True) if state["stage"]}
            # The vault does not say how many rounds there are, and a debt's collection uses up a number too.
            is_more = any(n in states and n not in self._opened and n > newest for n in wanted)
            wanted, top = (list(range(top + 1, top + 17)), top + 16) if is_more else ([], top)
        self.live = [
            n for n, state in states.items() if state["stage"] < Stage.SETTLED or state["payouts"] != EMPTY
        ]
        self.live.sort()
        self.states, self._head, self._mark = states, events.head.hash, events.last()
        return True

    def match(self, record: RoundRecord) -> bool:
        if not (state := self.states.get(record.id)):
            return False
        # The contract fills `pending` only when the first pass begins.
        in_pass = not record.finished and state["pending"] != EMPTY
        piles = {"locks": record.locks, "payouts": record.payouts} | (
            {"pending": record.pending} if in_pass else {}
        )
        return state["stage"] == record.stage and all(
            state[name] == pile.digest for name, pile in piles.items()
        )

    def mend(self, round_id: int, first: int, is_whole: Callable[[], bool]) -> bool:
        """Read the newest blocks again, then all from `first` on at each address, and at last ask the archive."""
        events, began = self._events, time.monotonic()
        if began < self._rests.get(round_id, 0):
            return False

        def mended(first: int, source: Node | None = None) -> bool:
            events.read_again(first, source=source)
            # The contracts' answer may be the wrong one: Anvil's shows a block that it is still mining.
            self._head, self.live = "", sorted({*self.live, round_id} - {0})
            self.read()
            return is_whole()

        if events.node.until(lambda: mended(max(first, events.head.number - LAG_BLOCKS))):
            return True
        for _ in events.node.endpoints:
            if mended(first):
                return True
            events.node.fail_over()
        try:
            if self.archive and mended(first, self.archive):
                return True
        except (NodeError, LookupError, ValueError, TypeError) as error:
            reason = error if isinstance(error, NodeError) else "its answer is malformed"
            logging.getLogger("peerwatt").warning("The server gave no events: %s", reason)
        self._rests[round_id] = time.monotonic() + _REST * (time.monotonic() - began)
        return False

    def _find_missing(self) -> bool:
        """Return whether nothing is."""
        events = self._events
        if self.states.keys() - self._opened.keys():
            self._opened = events.rounds()
        self.lost = sorted(self.states.keys() - self._opened.keys())
        self.missing = [rounds_in_words(self.lost)] if self.lost else []
        if unknown := self._members - events.count("Enrolled"):
            self.missing.append(f"{unknown:,} of {self._members:,} members")
        if self._paid_in.current() != [self._owed]:
            self.missing.append("some deposits or withdrawals")
        return not self.missing


def rounds_in_words(numbers: list[int]) -> str:
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    words = ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return f"round{'s' * (len(numbers) > 1)} {words}"


def _add_up(total: list[int], event: Event) -> None:
    total[0] += event["amount"] if event.name == "Deposited" else -event["amount"]
