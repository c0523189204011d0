"""A `Community` that is told of each receipt, and so asks the node for no blocks or logs."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import replace
from operator import attrgetter

from peerwatt.chain.community.connection import Community, _update_members
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.community.scores import Scores
from peerwatt.chain.node.events import Event, Fold
from peerwatt.chain.node.keys import to_address
from tests.stateful.codec import quick


class Journal:
    """Stands in for an `EventIndex`, on a chain that never reorganises."""

    edition, borrowed = 0, False

    def __init__(self, head, contracts):
        self.head, self._abis = head, {contract.address: contract.abi for contract in contracts}
        self._named, self._of_round = defaultdict(list), defaultdict(list)

    def decode(self, log):
        address, topics = to_address(log["address"]), bytes.fromhex("".join(t[2:] for t in log["topics"]))
        entry, data = self._abis[address].events[topics[:32]], bytes.fromhex(log["data"][2:])
        origin = (
            (int(log["blockNumber"], 16), int(log["logIndex"], 16)),
            log["blockHash"],
            log["transactionHash"],
        )
        return Event(entry.name, address, *origin, entry.decode_event(topics, data), data, self.edition)

    def add(self, event):
        self._named[event.name].append(event)
        self._of_round[event.args.get("round")].append(event)

    def named(self, name, after=(-1, -1)):
        return _after(self._named[name], after)

    def of_round(self, round_id, after=(-1, -1)):
        return _after(self._of_round[round_id], after)

    def rounds(self):
        return {event["round"]: event.address for event in self._named["Opened"]}

    def holds(self, _event):
        return True

    def read_again(self, *_blocks):
        """Receipts leave nothing out."""


class Mirror(Community):
    """Its records are the package's own. Whoever feeds it holds them against the digests."""

    def __init__(self, sender, deployment):
        super().__init__(sender, deployment)
        head, past = self.events.sync(), self.events.since((-1, -1), -1)
        self.vault, self.registry, self.reputation = map(_quick, (self.vault, self.registry, self.reputation))
        self.markets = {name: _quick(market) for name, market in self.markets.items()}
        self.events = Journal(head, (self.vault, self.registry, self.reputation, *self.markets.values()))
        self.scores = Scores(self.events)
        self._members = Fold(self.events, ("Enrolled", "Amended", "MeterChanged"), dict, _update_members)
        self.take(past)

    def take(self, events):
        """Return the rounds that the events belong to."""
        touched = {}
        for event in events:
            self.events.add(event)
            if (round_id := event.args.get("round")) is None:
                continue
            if event.name == "Opened":
                name = self.market_name(event.address)
                self._records[round_id] = market_kinds()[name].record(
                    self.markets[name], event, self.deployment
                )
            else:
                self._records[round_id].apply(event)
            touched[round_id] = self._records[round_id]
        return touched

    def move_clock(self, time):
        self.events.head = replace(self.events.head, time=time)

    def sync(self):
        return self.events.head

    def _checked(self, round_id):
        return self._records[round_id]


def _quick(contract):
    return replace(contract, abi=quick(contract.abi))


def _after(events, place):
    return events[bisect_right(events, place, key=attrgetter("place")) :]
