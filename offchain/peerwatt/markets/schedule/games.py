"""A game as it is played live, in questions and answers. Each game lists itself in `live.GAMES`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, NamedTuple, Protocol

import numpy as np
from eth_hash.auto import keccak
from pydantic import BaseModel, Field

from peerwatt.chain.node.contract import Contract
from peerwatt.homes.home import Home, Outlook
from peerwatt.markets.schedule.maths.penalty import Scoring
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError, suggest
from peerwatt.model.plugins import by_name, offered
from peerwatt.model.settings import Settings
from peerwatt.model.timeline import MAX_SLOTS, Timeline
from peerwatt.model.units import MAX_PRICE, Floats, Ints

JOIN = "join"
"""The topic of every game's first question."""
MOST_VALUES = 2_000
"""In one answer, so that it fits into a request."""
_Prices = Annotated[
    list[Annotated[int, Field(ge=-MAX_PRICE, le=MAX_PRICE)]], Field(min_length=1, max_length=MAX_SLOTS)
]
MAX_VALUE = 1e15
Value = Annotated[float, Field(ge=-MAX_VALUE, le=MAX_VALUE, allow_inf_nan=False)]


class Question(BaseModel):
    """What the oracle asks one member. docs/live-games.md gives each topic's values and their units."""

    id: str = Field(pattern="^[0-9a-f]{64}$", description="drawn anew for each question")
    mechanism: str
    start: int = Field(ge=0, lt=2**37, description="of delivery, in seconds since 1970")
    slot_seconds: int = Field(ge=60, le=3_600)
    retail: _Prices = Field(description="by slot, in millionths per kWh")
    feed_in: _Prices
    max_charge: int = Field(0, ge=0, le=MAX_PRICE, description="what sellers pay the network per kWh")
    scoring: Scoring
    topic: str
    values: list[Value]
    size: int = Field(description="how many numbers the answer must have")


def answer_digest(market: Contract, question_id: str, values: Sequence[float]) -> bytes:
    packed = np.array(values, dtype=">f8").tobytes()
    return market.digest("Answer(bytes32 question,bytes values)", bytes.fromhex(question_id), keccak(packed))


class Table(Protocol):
    """The oracle's side of a game. `penalties` and `demerits` are the chain's, by member, in millionths."""

    timeline: Timeline
    grid: GridPrices
    scoring: Scoring

    @property
    def penalties(self) -> Ints: ...

    @property
    def demerits(self) -> Ints: ...

    def ask(self, topic: str, rows: int, values: Sequence[Floats | Ints] = ()) -> Floats:
        """Post rows by slot, or by member and slot. Return the answers by row, member and slot."""


@dataclass(frozen=True, eq=False)
class Situation:
    """What a member brings to a game. Load and PV are its forecasts, by slot; `penalty` is in millionths.

    `fallback` is what a kWh that it does not trade costs and earns, the latter with the network charge on top.
    """

    timeline: Timeline
    grid: GridPrices
    load_wh: Ints
    pv_wh: Ints
    home: Home
    outlook: Outlook
    penalty: int
    fallback: tuple[Ints, Ints]

    @property
    def battery_wh(self) -> Ints:
        """What the battery gives, or takes if negative, when it serves its own home."""
        surplus = self.pv_wh - self.load_wh
        return replace(self.home).live(self.outlook, surplus, np.zeros_like(surplus)) - surplus


class Intent(NamedTuple):
    """A member's plan in Wh by slot: its load, and what its meter is to show as fed in."""

    load_wh: Ints
    fed_in: Ints


class Player(Protocol):
    """A member's side of a game."""

    @property
    def intent(self) -> Intent: ...

    def answer(self, topic: str, values: Floats) -> Sequence[Floats | Ints] | Floats:
        """Take rows by slot, and return such."""


class Keys(NamedTuple):
    """The part of a table that one side of a game sets."""

    kind: type[Settings]
    names: tuple[str, ...]

    def read(self, values: Mapping[str, Any], where: str) -> Settings:
        for key in values.keys() - set(self.names):
            mend = suggest(key, self.names) if self.names else "this game has none"
            raise InputError(f"{where} has no key '{key}'; {mend}")
        return self.kind.read(dict(values))


@dataclass(frozen=True)
class Game:
    """`host` is given the table and the operator's settings, and `player` a situation and the member's."""

    name: str
    host: Callable[[Table, Any], Schedule]
    operators_keys: Keys
    player: Callable[[Situation, Any], Player]
    members_keys: Keys
    fewest: int = 2


@cache
def all_games() -> dict[str, Game]:
    return by_name(offered("GAMES", "live"), Game)
