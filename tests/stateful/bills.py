"""What holds across all billing periods, whoever posts them. It reads the events, and none of the package's sums."""

from collections import Counter, defaultdict

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.events import Fold
from peerwatt.model.timeline import DAY

_EVENTS = ("MandateGiven", "Opened", "Posted", "Unpaid", "Refuted", "StageReached", "Transferred")


class Bills:
    """Attributes:
    mandates: By member, oldest first.
    spans: Each round's first second and its end.
    paid: The settled rounds.
    free: The void rounds that nothing replaces yet.
    """

    def __init__(self, world, bond):
        self.world, self.bond, self.market = world, bond, world.community.markets["SharingMarket"]
        self.mandates, self.spans, self.paid, self.free = defaultdict(list), {}, [], set()
        self.debts = Counter()
        self.catch_up = Fold(world.community.events, _EVENTS, lambda: self, Bills._note).current

    def standing(self):
        return {member: own[-1] for member, own in self.mandates.items() if own and own[-1]["until"]}

    def _note(self, event):
        if event.address != self.market.address:
            return
        match event.name:
            case "MandateGiven":
                self.mandates[event["member"]].append(event["mandate"])
            case "Opened":
                terms = event["terms"]
                end = terms["start"] + terms["slotSeconds"] * sum(terms["daySlots"])
                self.spans[event["round"]] = terms["start"], end
                self.free.discard(terms["replaces"])
            case "Posted":
                for entry in self.world.live[event["round"]].batches[-1]:
                    most = self._cap(entry.member, *self.spans[event["round"]])
                    assert -entry.amount <= most, f"a debit passes its mandate in round {event['round']}"
                    self.world.consents.add((entry.member, -entry.amount))
            case "Unpaid" | "Refuted":
                self.debts[event["round"], event["member"]] += event.args.get("amount", self.bond)
            case "StageReached" if event["stage"] == Stage.VOID:
                self.free.add(event["round"])
            case "StageReached" if event["stage"] == Stage.SETTLED:
                start, end = self.spans[event["round"]]
                for first, last in map(self.spans.get, self.paid):
                    assert last <= start or end <= first, f"round {event['round']} pays for time that is paid"
                self.paid.append(event["round"])
            case "Transferred":
                assert event["round"] in self.paid, "a debt was taken for a period that is not paid"
                debt = self.debts.pop((event["round"], event["from"]))
                self.world.consents.add((event["from"], debt))
                self.world.money[event["from"]] -= debt
                self.world.money[event["to"]] += debt

    def _cap(self, member, start, end):
        """The newest mandate that was given by the period's start counts, or else the first."""
        first, *later = self.mandates[member]
        mandate = [first, *(each for each in later if each["givenAt"] <= start)][-1]
        if mandate["until"] <= start or end <= mandate["from"]:
            return 0
        return mandate["cap"] * (end - start) // max(end - start, mandate["capDays"] * DAY)
