"""`SealedBidMarket.sol` from Python: its terms, sealed bids and rounds."""

from peerwatt.chain.markets import MarketKind
from peerwatt.chain.markets.sealed_bid.record import SealedBidRecord

MARKET = MarketKind(
    "SealedBidMarket",
    lambda d: (d.vault, d.registry, d.reputation, d.grid, d.network, d.subsidy, d.bond),
    SealedBidRecord,
)
