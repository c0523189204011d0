"""Prices, shares and trades that follow from what members offer and request (eq. 1, 28 and 29)."""

from dataclasses import dataclass

import numpy as np

from peerwatt.markets.stackelberg.maths.players import Street
from peerwatt.model.units import Floats


@dataclass(frozen=True, eq=False)
class Market:
    """By member and slot, or by slot alone.

    Attributes:
        shares: Each seller's part of the buyers' requests.
        prices: What each seller asks.
        mean_price: What every buyer pays: the prices weighted by the shares (eq. 22).
        traded: Sold to other members; negative when bought from them.
        shortage: Requests less offers.
    """

    shares: Floats
    prices: Floats
    mean_price: Floats
    traded: Floats
    shortage: Floats

    @property
    def can_sell(self) -> Floats:
        """The most that a member could sell if it moved alone: its sales and all unmet requests."""
        return np.maximum(self.traded, 0) + np.maximum(self.shortage, 0)

    @property
    def can_buy(self) -> Floats:
        """Likewise its purchases and all unsold offers (the bound of eq. 27)."""
        return np.maximum(-self.traded, 0) + np.maximum(-self.shortage, 0)


def open_market(street: Street, surplus: Floats, price_slope: Floats) -> Market:
    """Match the members' surpluses and deficits. The longer side is served in proportion."""
    offers, requests = np.maximum(surplus, 0), np.maximum(-surplus, 0)
    offered, requested = offers.sum(axis=0), requests.sum(axis=0)
    shares = settled_shares(street, offers)
    prices = asking_prices(street, shares, requested - offered, price_slope)
    volume = np.minimum(offered, requested)
    traded = volume * (shares - requests / np.where(requested > 0, requested, 1))
    return Market(shares, prices, (shares * prices).sum(axis=0), traded, requested - offered)


def settled_shares(street: Street, offers: Floats) -> Floats:
    """Return the shares at which eq. 28, scaled to sum to one, comes to rest: those of the offers.

    Where nobody offers anything, all who have PV or a battery hold equal shares.
    """
    weights = np.where(offers.any(axis=0), offers, (street.sells | ~street.sells.any())[:, None])
    return np.asarray(weights / weights.sum(axis=0))


def asking_prices(street: Street, shares: Floats, shortage: Floats, price_slope: Floats) -> Floats:
    """Return eq. 1, within the grid's prices. By eq. 29 a seller's requests less its offer are its share of
    the shortage."""
    middle = (street.retail + street.feed_in) / 2
    return np.clip(middle + price_slope * shares * shortage, street.feed_in, street.retail)
