"""All that a member must know before it bids; see `ISealedBidMarket.sol`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from peerwatt.chain.community.settlement import Delivery
from peerwatt.markets.sealed_bid.maths.rules import Bounds, Rules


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
        payments = (rules.bounds, rules.mechanism, rules.draws, rules.seed)
        return (self.delivery.to_abi(), tuple(self.deadlines), *limits, *payments, self.public_key)

    @classmethod
    def from_abi(cls, fields: dict[str, Any]) -> "Terms":
        rules = Rules(
            mechanism=fields["mechanism"],
            bounds=Bounds(fields["rule"]),
            floor=fields["floor"],
            ceiling=fields["ceiling"],
            order_limit=fields["orderLimit"],
            draws=fields["draws"],
            seed=fields["seed"],
        )
        deadlines = Deadlines(*fields["deadlines"].values())
        return cls(Delivery.from_abi(fields["delivery"]), deadlines, rules, fields["publicKey"])
