"""What the grid pays for a surplus and charges for a shortage. Exact in whole numbers."""

import numpy as np

from peerwatt.markets.wind.maths.book import ONE, Terms, check_whole
from peerwatt.model.units import MAX_PRICE, Ints


def balancing_prices(
    terms: Terms, day_ahead_price: Ints, imbalance_price: Ints, reputation: int
) -> tuple[Ints, Ints]:
    """Return the prices of a surplus and of a shortage, for a producer with `reputation` before the round.

    At full reputation they are the lower and the higher of the two given prices. Each step down in
    reputation moves them further from the day-ahead price, as far as the floor and the cap.
    """
    shape = np.shape(day_ahead_price)
    check_whole("day_ahead_price", day_ahead_price, terms.price_floor, terms.price_cap, shape)
    check_whole("imbalance_price", imbalance_price, -MAX_PRICE, MAX_PRICE, shape)
    check_whole("the producer's reputation", reputation, 0, ONE)

    factor = ONE + terms.surcharge * (ONE - reputation) // ONE
    # Python's integers, as the product can pass 64 bits.
    spread = (np.abs(imbalance_price - day_ahead_price).astype(object) * factor // ONE).astype(np.int64)
    surplus_price = day_ahead_price - np.where(imbalance_price < day_ahead_price, spread, 0)
    shortage_price = day_ahead_price + np.where(imbalance_price > day_ahead_price, spread, 0)
    return np.maximum(surplus_price, terms.price_floor), np.minimum(shortage_price, terms.price_cap)
