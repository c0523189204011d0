"""`WindMarket.sol` from Python: its terms, records, rounds and reputations."""

from dataclasses import astuple

from peerwatt.chain.contract import Contract
from peerwatt.chain.markets import MarketKind
from peerwatt.chain.markets.wind.record import WindRecord
from peerwatt.mechanisms.wind.reputation import Weights


def _score(market: Contract, account: str, is_producer: bool) -> int:
    return market.read("producerScore", account) if is_producer else market.read("prosumerScore", account)[0]


MARKET = MarketKind(
    "WindMarket", lambda d: (d.vault, d.registry, d.grid, d.network, astuple(Weights())), WindRecord, _score
)
