"""`WindMarket.sol` from Python: its terms, records, rounds and reputations."""

from dataclasses import astuple

from peerwatt.chain.community.kinds import MarketKind
from peerwatt.chain.node.contract import Contract
from peerwatt.markets.wind.contract.record import WindRecord
from peerwatt.markets.wind.maths.reputation import Weights


def _score(market: Contract, account: str, is_producer: bool) -> int:
    return market.read("producerScore", account) if is_producer else market.read("prosumerScore", account)[0]


_REFUSALS = {
    "NotTheProducer": "the account is not enrolled as a producer, or the round is another producer's",
}
CONTRACTS = [
    MarketKind(
        "WindMarket",
        __name__,
        _REFUSALS,
        lambda d: (d.vault, d.registry, d.grid, d.network, astuple(Weights())),
        WindRecord,
        _score,
    )
]
