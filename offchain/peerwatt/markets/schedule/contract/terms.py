"""All that a member must know, beside its line, before it signs; see `IScheduleMarket.sol`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from peerwatt.chain.community.settlement import Delivery
from peerwatt.markets.schedule.maths.lines import Rules
from peerwatt.markets.schedule.maths.penalty import Scoring


@dataclass(frozen=True, eq=False)
class ScheduleTerms:
    """`delivery.grid` is `rules.grid`."""

    delivery: Delivery
    sign_by: int
    clear_by: int
    rules: Rules

    def to_abi(self) -> tuple[Any, ...]:
        rules = self.rules
        posted = ([] if each is None else each.tolist() for each in (rules.buy_prices, rules.sell_prices))
        return (self.delivery.to_abi(), self.sign_by, self.clear_by, *posted, rules.scoring, rules.mechanism)

    @classmethod
    def from_abi(cls, fields: dict[str, Any]) -> "ScheduleTerms":
        delivery = Delivery.from_abi(fields["delivery"])
        buy, sell = (np.array(fields[name]) if fields[name] else None for name in ("buyPrices", "sellPrices"))
        rules = Rules(fields["mechanism"], delivery.grid, Scoring(fields["scoring"]), buy, sell)
        return cls(delivery, fields["signBy"], fields["clearBy"], rules)
