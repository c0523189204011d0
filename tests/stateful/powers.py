"""What holds of offices, vetoes and limits. It reads calls, events and views, and none of the package's sums."""

import math

from peerwatt.model.timeline import DAY

NOTICE = 7 * DAY


class Powers:
    """Attributes:
    holders: The operator and the auditor, as the Registry last named them.
    """

    def __init__(self, holders, insiders, sharing_market):
        self.holders, self._insiders, self._sharing = holders, insiders, sharing_market
        self._announced, self._starts, self._limits, self._draws = {}, {}, {}, {}

    def note(self, now, sender, call, events):
        for event in events:
            match event.name:
                case "OperatorAnnounced" | "AuditorAnnounced":
                    office = event.name.removesuffix("Announced").lower()
                    self._announced[office] = int.from_bytes(call.data[4:]), now
                case "Opened" if call.to != self._sharing:
                    self._starts[event["round"]] = _start_of(event["terms"], now)
                case "Vetoed" if call.to != self._sharing:
                    assert int(sender, 16) == self.holders["auditor"], (
                        "a veto passed that is not the auditor's"
                    )
                    assert now <= self._starts[event["round"]], "a veto passed after delivery had begun"
                case "Paid" if call.to != self._sharing:
                    assert event["account"] not in self._insiders, "the owner or the operator was paid"
                case "LimitSet":
                    self._limits[sender], self._draws[sender] = int.from_bytes(call.data[4:]), []

    def check_offices(self, now, holders):
        for office, holder in holders.items():
            if holder != self.holders[office]:
                named, since = self._announced.get(office, (None, now))
                assert named == holder, f"the {office} changed unannounced"
                assert now >= since + NOTICE, f"the {office} changed before its notice"
        self.holders = holders

    def check_lock(self, now, account, amount):
        """In any span, rounds lock at most a day's limit, and as much again for each day that the span lasts."""
        if (limit := self._limits.get(account, 2**88)) >= 2**88 - 1:
            return
        self._draws[account].append((now, amount))
        total = 0
        for since, drawn in reversed(self._draws[account]):
            total += drawn
            assert total * DAY <= limit * (DAY + now - since), f"rounds locked more than {account} allows"


def _start_of(terms, now):
    """A rehearsal, whose slots are over as it opens, has no delivery left to begin."""
    if not (delivery := terms.get("delivery")):
        return terms["start"]
    is_over = delivery["start"] + delivery["slotSeconds"] * len(delivery["retail"]) <= now
    return math.inf if is_over else delivery["start"]
