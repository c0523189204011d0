"""A billing period, rebuilt from its events."""

from collections import Counter
from typing import NamedTuple

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.packing import Claim
from peerwatt.chain.community.pile import Pile
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.events import Event
from peerwatt.markets.sharing.contract.mandates import CONTRACT
from peerwatt.markets.sharing.contract.statement import DayRates, Papers, Statement
from peerwatt.markets.sharing.contract.terms import Entry, Terms
from peerwatt.model.units import Ints


class Challenge(NamedTuple):
    """One that waits for the operator's answer. `day` is None for a demand."""

    answer_by: int
    day: int | None


class SharingRecord(RoundRecord):
    """It is at `Stage.BIDDING` while it is posted, and at `Stage.CLEARING` until it is paid.

    Attributes:
        unpaid: The debits that could not be locked.
        debts: What members owe the operator once the period is settled: those debits, and lost disputes.
        object_by: The window's end.
        turns: Until when each member that demanded its statement can object.
        challengers: Who has objected.
        public: What the operator has published on demand.
        lost: Why the operator lost the period, if it did.
    """

    mechanism = "sharing"
    publishes_energy = False

    def __init__(self, market: Contract, opened: Event, deployment: Deployment) -> None:
        super().__init__(market, opened)
        self.terms: Terms = Terms(*opened["terms"].values())
        self.deployment, self.timeline, self._deadline = deployment, self.terms.timeline, opened["postBy"]
        self.stage_labels = {"clearing": "objections", "settled": "final" if self.terms.in_bank else "paid"}
        self.batches: list[list[Entry]] = []
        self.entries: dict[str, Entry] = {}
        self.unpaid: dict[str, int] = {}
        self.debts: Counter[str] = Counter()
        self.operator = self.lost = ""
        self.object_by = self.to_network = 0
        self.challenges: dict[str, Challenge] = {}
        self.turns: dict[str, int] = {}
        self.challengers: set[str] = set()
        self.public = Papers(statements={}, rates={})
        self._winner = ""

    @property
    def closes_at(self) -> int:
        return self.terms.mandates_by

    @property
    def deadline(self) -> int:
        return self._deadline

    @property
    def payable_after(self) -> int:
        return max([self.object_by, *self.turns.values()])

    def stage_ends(self, now: int) -> int:
        return self.payable_after if now <= self.payable_after else self.deadline

    def owed_by(self, account: str) -> int:
        return self.debts[account] * (self.stage != Stage.VOID)

    def parties(self) -> list[str]:
        return list(self.entries)

    def traded(self) -> dict[str, Ints]:
        return {}

    def slot_prices(self) -> list[int | None]:
        return [None] * self.timeline.count

    def place_of(self, member: str) -> tuple[list[tuple[int, bytes]], int]:
        """Return the batch that holds a member's entry, and its index there."""
        entry = self.entries[member]
        batch = next(batch for batch in self.batches if entry in batch)
        return [each.to_abi() for each in batch], batch.index(entry)

    def exit_calls(self, now: int) -> list[Call]:
        if self.stage != Stage.CLEARING or now > self.deadline:
            return super().exit_calls(now)
        for member in (member for member, challenge in self.challenges.items() if now > challenge.answer_by):
            return [self.market.call("uphold", self.id, member)]
        return [self.market.call("pay", self.id)] if now > self.payable_after and not self.challenges else []

    def refunds(self) -> Pile:
        refunds = self.locks.copy()
        if self._winner:
            refunds.drop(len(self.stakes))
            for claim in (
                Claim(self.operator, sum(self.unpaid.values())),
                Claim(self._winner, self.deployment.bond),
            ):
                if claim.amount:
                    refunds.push(claim)
        return refunds

    def on_unpaid(self, event: Event) -> None:
        self.unpaid[event["member"]] = self.debts[event["member"]] = event["amount"]

    def on_posted(self, event: Event) -> None:
        self.batches.append([Entry.from_abi(**fields) for fields in event["entries"]])
        for entry in self.batches[-1]:
            self.entries[entry.member] = entry
            if self.terms.in_bank:
                continue
            self.pay(entry.member, max(entry.amount, 0))
            if entry.amount < 0 and entry.member not in self.unpaid:
                self.locks.push(Claim(entry.member, -entry.amount))

    def on_closed(self, event: Event) -> None:
        self.operator, self.object_by, self.to_network = (
            event["operator"],
            event["objectBy"],
            event["toNetwork"],
        )
        self._deadline = self.object_by + 2 * self.terms.window
        if not self.terms.in_bank:
            self.pay(self.deployment.network, self.to_network)
            self.pay(self.deployment.subsidy, event["toCommunity"])
        self.pay(self.operator, self.deployment.bond)

    def on_demanded(self, event: Event) -> None:
        self.challenges[event["member"]] = Challenge(event["answerBy"], None)

    def on_disclosed(self, event: Event) -> None:
        rates = [tuple(rate.values()) for rate in event["rates"]]
        self.public.rates[event["position"]] = DayRates(salt=event["salt"], rates=rates)

    def on_shown(self, event: Event) -> None:
        del self.challenges[event["member"]]
        self.public.statements[event["member"]] = Statement(**event["statement"])
        self.turns[event["member"]] = event["objectBy"]

    def on_objected(self, event: Event) -> None:
        self.challenges[event["member"]] = Challenge(event["answerBy"], event["day"])
        self.challengers.add(event["member"])

    def on_refuted(self, event: Event) -> None:
        del self.challenges[event["member"]]
        self.debts[event["member"]] += self.deployment.bond

    def on_upheld(self, event: Event) -> None:
        self._winner, self.lost = event["member"], f"the challenge of {event['member']} was upheld"

    def on_vetoed(self, _: Event) -> None:
        self.lost = "the auditor vetoed it"

    def on_transferred(self, event: Event) -> None:
        del self.debts[event["from"]]


def periods_of(community: Community) -> list[SharingRecord]:
    return [community.round_as(SharingRecord, each) for each in community.round_ids(CONTRACT)]
