"""What a kWh that is not traded a day ahead is worth, where it is shared afterwards."""

import numpy as np

from peerwatt.markets.sharing.maths.rule import BUY_SHARE, SELL_SHARE, WHOLE, Places, Prices, share_period
from peerwatt.model.units import Bools, Ints


def fallback(
    net: Ints, prices: Prices, places: Places, tariff: tuple[Ints, Ints], sides: tuple[Bools, Bools]
) -> tuple[Ints, Ints]:
    """Return what it costs and earns, by member and slot, at the shares that the expected `net` gives.

    `tariff` is retail and feed-in. `sides` says where each member would buy, and where it would sell.
    """
    (retail, feed_in), (buys, sells) = tariff, sides
    expected = net * np.where(net > 0, sells, buys)
    sharing = share_period(expected, [slice(None)], prices, places)
    rates = sharing.rates[places.group]
    # Under the static key a buyer's share depends on its own shortage.
    covered = np.where(
        expected < 0,
        sharing.shared / np.minimum(expected, -1),
        rates[..., BUY_SHARE] * (places.portion is None),
    )
    cost = retail + np.rint(covered / WHOLE * buys * np.minimum(prices.buy - retail, 0)).astype(np.int64)
    gain = rates[..., SELL_SHARE] / WHOLE * sells * np.maximum(prices.sell - feed_in, 0)
    return cost, np.minimum(feed_in + np.rint(gain).astype(np.int64), cost)
