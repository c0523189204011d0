"""Operates and audits `SealedBidMarket`."""

from peerwatt.mechanisms.sealed_bid.payments import MECHANISMS
from peerwatt.oracle.markets import Opener, Role
from peerwatt.oracle.markets.sealed_bid.audit import first_difference
from peerwatt.oracle.markets.sealed_bid.opener import AuctionRules, open_auction
from peerwatt.oracle.markets.sealed_bid.operator import accept_bid, next_calls

ROLE = Role(
    "SealedBidMarket",
    next_calls,
    first_difference,
    accept_bid,
    Opener(tuple(MECHANISMS), AuctionRules, open_auction),
)
