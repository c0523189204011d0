"""The terms through which a day-ahead round can cost a member money. A market lists its own in `views.RISKS`."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from functools import cache
from typing import Any

from peerwatt.chain.community.rounds import RoundRecord
from peerwatt.member.clock import shown_time
from peerwatt.model.delivery import GridPrices
from peerwatt.model.plugins import offered
from peerwatt.model.units import Ints, decimal


@dataclass(frozen=True, kw_only=True)
class Risks:
    """Prices are millionths per kWh. What a market does not have is None.

    Attributes:
        grid: What a gap between trade and meter is settled at.
        band: The lowest and the highest price of a bid.
        penalty: For energy that is not delivered.
        payment_rule: How far the contract lets a payment stray from price × energy.
    """

    readings_by: int
    max_charge: int
    grid: GridPrices | None = None
    band: tuple[int, int] | None = None
    penalty: int | None = None
    payment_rule: str | None = None

    def in_words(self, zone: tzinfo | None) -> dict[str, str]:
        facts = {
            "Retail price": self.grid and _span(self.grid.retail),
            "Feed-in price": self.grid and _span(self.grid.feed_in),
            "Penalty": None if self.penalty is None else f"{decimal(self.penalty, 6)} per kWh",
            "Network charge": f"up to {decimal(self.max_charge, 6)} per kWh" if self.max_charge else "none",
            "Payment rule": self.payment_rule,
            "Readings due": shown_time(self.readings_by, zone),
        }
        return {label: text for label, text in facts.items() if text}


@cache
def risks_by_kind() -> dict[type[RoundRecord], Callable[[Any], Risks]]:
    return dict(offered("RISKS", "views"))


def risks_of(record: RoundRecord) -> Risks:
    return risks_by_kind()[type(record)](record)


def is_day_ahead(record: RoundRecord) -> bool:
    return type(record) in risks_by_kind()


def _span(prices: Ints) -> str:
    return " to ".join(decimal(int(each), 6) for each in sorted({prices.min(), prices.max()})) + " per kWh"
