"""How each market contract is operated and audited. A market lists its own in `operator.ROLES`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import RoundRecord
from peerwatt.chain.node.contract import Call
from peerwatt.model.plugins import by_name, offered
from peerwatt.model.settings import Settings
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.timetable import Opening, Timetable


@dataclass(frozen=True)
class Opener:
    """Attributes:
    options: The market's table in the timetable file. All functions are given it.
    open_call: Starts a day-ahead round; None while something that it needs is under way.
    supply: Puts what an unfinished round needs from outside, such as prices from a file, into the inbox.
    duties: By name, what else is done in every pass, given the `Oracle`, while the timetable runs this market.
    """

    mechanisms: tuple[str, ...]
    options: type[Settings]
    open_call: Callable[[Desk, Opening, Any], Call | None] | None = None
    supply: Callable[[Desk, Any, Any], None] | None = None
    duties: Mapping[str, Callable[[Any, Timetable, Any], None]] = field(default_factory=dict)


def _traders(record: RoundRecord) -> dict[str, bool]:
    return dict.fromkeys(record.awaited(), False)


@dataclass(frozen=True)
class Role:
    """Each function is given the market's own kind of `RoundRecord`.

    Attributes:
        next_calls: What the operator can send now for an unfinished round, in order; nothing if it must wait.
            It depends on the chain and the inbox alone, so an oracle can stop and resume at any point.
        first_difference: Recomputes a round from chain data, and says where the operator strayed, if it did.
        accept: Checks a record that a member signed for relaying, stores it in the inbox and returns the member.
            Raises `InputError` otherwise.
        opener: How a live oracle starts rounds.
        awaited: Whose readings a round still needs after delivery, each with whether its meter is to sign only
            what it delivered on call.
    """

    contract: str
    next_calls: Callable[[Desk, Any], list[Call]]
    first_difference: Callable[[Community, Any], str | None]
    accept: Callable[[Desk, Any, bytes], str]
    opener: Opener | None = None
    awaited: Callable[[Any], Mapping[str, bool]] = _traders


@cache
def all_roles() -> dict[str, Role]:
    return by_name(offered("ROLES", "operator"), Role, "contract")


def role_for(community: Community, record: RoundRecord) -> Role:
    return all_roles()[community.market_name(record.market.address)]
