"""The market contracts. A market lists its own in `contract.CONTRACTS`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.rounds import RoundRecord
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.events import Event
from peerwatt.model.plugins import by_name, offered


@dataclass(frozen=True)
class MarketKind:
    """Attributes:
    contract: The name of the contract and of its artifact. It starts each round with an event `Opened`.
    package: Holds that artifact.
    refusals: What its own errors mean to a user.
    constructor_args: Given the deployment so far, which has all but the markets.
    record: Starts a round's record from its `Opened` event.
    score: For a market that keeps scores of its own: an account's, in millionths, as a producer or not.
    leaving: What an account sends to the contract as it gives up its membership.
    makes_debts: Whether an account can owe money after one of its rounds.
    counted: Events whose first topic is an account, each with the function that says how many it has.
    """

    contract: str
    package: str
    refusals: dict[str, str]
    constructor_args: Callable[[Deployment], tuple[Any, ...]]
    record: Callable[[Contract, Event, Deployment], RoundRecord]
    score: Callable[[Contract, str, bool], int] | None = None
    leaving: Callable[[Contract, str], list[Call]] = lambda _market, _account: []
    makes_debts: bool = False
    counted: dict[str, str] = field(default_factory=dict)


@cache
def market_kinds() -> dict[str, MarketKind]:
    return by_name(offered("CONTRACTS", "contract"), MarketKind, "contract")
