"""The market contracts. Each module or folder here describes one, as `MARKET`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from peerwatt.chain.contract import Contract
from peerwatt.chain.deployment import Deployment
from peerwatt.chain.events import Event
from peerwatt.chain.rounds import RoundRecord
from peerwatt.model.plugins import discover


@dataclass(frozen=True)
class MarketKind:
    """Attributes:
    contract: The name of the contract and of its artifact. It starts each round with an event `Opened`.
    constructor_args: Given the deployment so far, which has all but the markets.
    record: Starts a round's record from its `Opened` event.
        score: For a market that keeps scores of its own: an account's, in millionths, as a producer or not.
    """

    contract: str
    constructor_args: Callable[[Deployment], tuple[Any, ...]]
    record: Callable[[Contract, Event, Deployment], RoundRecord]
    score: Callable[[Contract, str, bool], int] | None = None


@cache
def market_kinds() -> dict[str, MarketKind]:
    return {kind.contract: kind for kind in discover(__name__, "MARKET")}
