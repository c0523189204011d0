"""`WindMarket.sol` from Python: its terms, records, rounds and reputations."""

from dataclasses import astuple

from peerwatt.chain.markets import MarketKind
from peerwatt.chain.markets.wind.record import WindRecord
from peerwatt.mechanisms.wind.reputation import Weights

MARKET = MarketKind("WindMarket", lambda d: (d.vault, d.registry, d.grid, astuple(Weights())), WindRecord)
