"""Every change to each account's money, from the chain's events."""

from collections import defaultdict
from dataclasses import dataclass

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.events import Event, Fold
from peerwatt.model.units import sold_and_bought


@dataclass(frozen=True, slots=True)
class Entry:
    """`kind` is `deposit`, `withdrawal`, `round` or `void round`. `amount` is in billionths, positive if received."""

    kind: str
    block_hash: str
    amount: int
    round_id: int | None = None
    sold_wh: int = 0
    bought_wh: int = 0


class Ledger:
    """A round counts from the block that ends it. An account's entries sum to its free and locked money."""

    def __init__(self, community: Community) -> None:
        self._community = community
        self._times: dict[str, int] = {}
        self._entries: Fold[dict[str, list[Entry]]] = Fold(
            community.events,
            ("Deposited", "Withdrawn", "Transferred", "StageReached"),
            lambda: defaultdict(list),
            self._book,
        )

    def entries(self, account: str) -> list[Entry]:
        return self._entries.current().get(account, [])

    def times(self, entries: list[Entry]) -> list[int]:
        unknown = list({entry.block_hash for entry in entries} - self._times.keys())
        blocks = self._community.node.results("eth_getBlockByHash", [(each, False) for each in unknown])
        # A block that has just been abandoned is gone from the next reading of the ledger too.
        self._times |= {block["hash"]: int(block["timestamp"], 16) for block in blocks if block}
        return [self._times.get(entry.block_hash, self._community.now) for entry in entries]

    def booking_times(self, entries: list[Entry]) -> list[int]:
        """A round belongs to the time of its delivery, and any other entry to that of its block."""
        return [
            self._community.round(entry.round_id).timeline.start if entry.round_id else time
            for entry, time in zip(entries, self.times(entries), strict=True)
        ]

    def _book(self, entries: dict[str, list[Entry]], event: Event) -> None:
        if event.name == "Deposited":
            entries[event["account"]].append(Entry("deposit", event.block_hash, event["amount"]))
        elif event.name == "Withdrawn":
            entries[event["account"]].append(Entry("withdrawal", event.block_hash, -event["amount"]))
        elif event.name == "Transferred":
            for account, amount in ((event["from"], -event["amount"]), (event["to"], event["amount"])):
                entries[account].append(Entry("round", event.block_hash, amount, event["round"]))
        elif event["stage"] >= Stage.SETTLED:
            record = self._community.round(event["round"])
            kind, traded = ("round", record.traded()) if record.stage == Stage.SETTLED else ("void round", {})
            for account, gain in record.gains().items():
                sold, bought = sold_and_bought(traded.get(account, 0)).tolist()
                entries[account].append(Entry(kind, event.block_hash, gain, record.id, sold, bought))
