"""All that a member must know before it bids; see `ISealedBidMarket.sol`."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from peerwatt.chain.community.settlement import Delivery
from peerwatt.markets.sealed_bid.maths.rules import Bounds, Rules

_REVISED = re.compile("(agv|vcg)/2(?:/([1-9][0-9]{0,28}))?")
"""The contract has one field for the mechanism, so its name carries the revision and the most subsidy."""


class Deadlines(NamedTuple):
    commit_by: int
    reveal_by: int
    self_reveal_by: int
    clear_by: int


@dataclass(frozen=True, eq=False)
class Terms:
    delivery: Delivery
    deadlines: Deadlines
    rules: Rules
    public_key: bytes

    def to_abi(self) -> tuple[Any, ...]:
        rules = self.rules
        limits = (rules.floor, rules.ceiling, rules.order_limit)
        payments = (rules.bounds, _label(rules), rules.draws, rules.seed)
        return (self.delivery.to_abi(), tuple(self.deadlines), *limits, *payments, self.public_key)

    @classmethod
    def from_abi(cls, fields: dict[str, Any]) -> "Terms":
        revised = _REVISED.fullmatch(fields["mechanism"])
        rules = Rules(
            mechanism=revised[1] if revised else fields["mechanism"],
            revision=2 if revised else 1,
            max_subsidy=int(revised[2] or 0) if revised else 0,
            bounds=Bounds(fields["rule"]),
            floor=fields["floor"],
            ceiling=fields["ceiling"],
            order_limit=fields["orderLimit"],
            draws=fields["draws"],
            seed=fields["seed"],
        )
        deadlines = Deadlines(*fields["deadlines"].values())
        return cls(Delivery.from_abi(fields["delivery"]), deadlines, rules, fields["publicKey"])


def _label(rules: Rules) -> str:
    if rules.revision == 1:
        return rules.mechanism
    return f"{rules.mechanism}/{rules.revision}/{rules.max_subsidy}".removesuffix("/0")
