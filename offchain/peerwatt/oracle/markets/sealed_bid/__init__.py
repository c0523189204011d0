"""Operates and audits `SealedBidMarket`."""

from peerwatt.oracle.markets import Role
from peerwatt.oracle.markets.sealed_bid.audit import first_difference
from peerwatt.oracle.markets.sealed_bid.operator import accept_bid, next_calls

ROLE = Role("SealedBidMarket", next_calls, first_difference, accept_bid)
