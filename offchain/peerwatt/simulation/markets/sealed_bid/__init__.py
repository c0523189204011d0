"""Plays the sealed-bid auction under each of its payment rules."""

from peerwatt.mechanisms.sealed_bid.payments import MECHANISMS
from peerwatt.simulation.markets import Market
from peerwatt.simulation.markets.sealed_bid.options import SealedBidOptions
from peerwatt.simulation.markets.sealed_bid.play import play
from peerwatt.simulation.markets.sealed_bid.trial import gas_trial

_DEMO = {
    "name": "A summer day among twelve homes",
    "days": 1,
    "warm_up_days": 7,
    "currency": "$",
    "battery": {"kwh": 6.4, "members": ["home-01", "home-04", "home-05", "home-09"]},
}

MARKETS = [
    Market(
        each.name, each.summary, "SealedBidMarket", SealedBidOptions, play, gas_trial, {"sealed-bid": _DEMO}
    )
    for each in MECHANISMS.values()
]
