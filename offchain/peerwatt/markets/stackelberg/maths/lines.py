"""Turns offers, requests and prices into whole-number lines that balance exactly in every slot."""

import numpy as np

from peerwatt.model.units import Ints, share_out


def draw_lines(surplus_wh: Ints, prices: Ints) -> tuple[Ints, Ints]:
    """Return Wh sold and money received, both negative for a buyer. All arrays are by member and slot.

    Each seller is paid its own price. Buyers share that bill by the Wh, so each pays the mean price to within
    one unit of money, and never less than the lowest price or more than the highest.
    """
    sold, received = np.zeros_like(surplus_wh), np.zeros_like(surplus_wh)
    for slot, surplus in enumerate(surplus_wh.T):
        offers, requests = np.maximum(surplus, 0), np.maximum(-surplus, 0)
        if volume := int(min(offers.sum(), requests.sum())):
            sales, purchases = np.array([share_out(volume, wh.tolist()) for wh in (offers, requests)])
            revenue = sales * prices[:, slot]
            sold[:, slot] = sales - purchases
            received[:, slot] = revenue - share_out(sum(revenue.tolist()), purchases.tolist())
    return sold, received
