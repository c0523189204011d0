"""Orders as a bid file or a history file lists them."""

from dataclasses import dataclass

from peerwatt.model.units import Ints


@dataclass(frozen=True, eq=False)
class BidTable:
    """One entry per order, in the file's order.

    Attributes:
        slots: The slot's label; empty where the file has no slot column. Times are in ISO 8601.
        members: Who placed the order.
        quantity: Wh, positive to sell and negative to buy, never zero.
        price: Millionths per kWh.
    """

    slots: tuple[str, ...]
    members: tuple[str, ...]
    quantity: Ints
    price: Ints
