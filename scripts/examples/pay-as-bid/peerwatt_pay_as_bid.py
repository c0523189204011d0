"""Each order trades at its own price, and all bidders share what is left over equally."""

from numpy.typing import ArrayLike

from peerwatt import ClearedSlot, PaymentRule


def pay(slot: ClearedSlot) -> ArrayLike:
    at_own_price = slot.kwh * slot.prices
    return at_own_price - at_own_price.mean()


PAYMENT_RULES = [PaymentRule("pay-as-bid", "sealed bids; each at its own price", pay)]
