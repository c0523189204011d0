"""All that a member must know before it posts; see `IWindMarket.sol`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from eth_hash.auto import keccak

from peerwatt.chain.community.packing import pack_signed, unpack_signed
from peerwatt.chain.node.contract import words
from peerwatt.markets.wind.contract.layouts import PRICE_BYTES
from peerwatt.markets.wind.maths.book import Terms
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Ints


class Deadlines(NamedTuple):
    """Last seconds. The ranking is due by the start of the first slot."""

    offer_by: int
    plan_by: int
    readings_by: int
    settle_by: int


@dataclass(frozen=True, eq=False, kw_only=True)
class WindTerms:
    """`reputation` is the producer's when the round opens."""

    producer: str
    reputation: int
    rules: Terms
    timeline: Timeline
    deadlines: Deadlines
    day_ahead_price: Ints

    def to_abi(self) -> tuple[Any, ...]:
        rules, by, slots = self.rules, self.deadlines, self.timeline
        prices = (rules.price_floor, rules.price_cap, rules.penalty_price, rules.surcharge)
        bounds = (rules.max_charge, rules.max_rebate)
        times = (by.offer_by, by.plan_by, slots.start, slots.step, by.readings_by, by.settle_by)
        day_ahead = pack_signed(self.day_ahead_price, PRICE_BYTES)
        return (self.producer, self.reputation, rules.capacity_wh, *prices, *bounds, *times, day_ahead)

    def hash(self) -> bytes:
        """Return what the contract stores of them while the round takes offers."""
        *fields, day_ahead = self.to_abi()
        return keccak(keccak(words(*fields)) + keccak(day_ahead))

    @classmethod
    def from_abi(cls, fields: dict[str, Any]) -> "WindTerms":
        day_ahead = unpack_signed(fields["dayAheadPrices"], PRICE_BYTES)
        return cls(
            producer=fields["producer"],
            reputation=fields["reputation"],
            rules=Terms(
                capacity_wh=fields["capacity"],
                price_floor=fields["floor"],
                price_cap=fields["cap"],
                penalty_price=fields["penalty"],
                surcharge=fields["surcharge"],
                max_charge=fields["maxCharge"],
                max_rebate=fields["maxRebate"],
            ),
            timeline=Timeline(fields["start"], fields["slotSeconds"], len(day_ahead)),
            deadlines=Deadlines(
                fields["offerBy"], fields["planBy"], fields["readingsBy"], fields["settleBy"]
            ),
            day_ahead_price=day_ahead,
        )
