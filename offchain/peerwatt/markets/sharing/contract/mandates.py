"""Members' mandates, and which of them governs a period: the twin of `Mandates.sol` and of `Periods._cap`."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from peerwatt.chain.community.connection import Community
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.events import Event, Fold
from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.markets.sharing.contract.terms import Terms
from peerwatt.markets.sharing.maths.claims import CLAIM_PRICE
from peerwatt.markets.sharing.maths.rule import MAX_CAP, Consent
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import DAY

CONTRACT = "SharingMarket"
CAP_DAYS = 28
"""By default, a shorter period takes only its part of the cap."""
_MANDATE = (
    "Mandate(address member,uint32 number,uint64 cap,uint8 capDays,uint24 window,uint40 from,uint40 until,"
    "int48 maxBuyPrice,int48 minSellPrice,uint48 maxFees,address meter,address auditor)"
)


class Mandate(NamedTuple):
    """See `IMandates.sol`, where `since` is `from`."""

    cap: int = 0
    cap_days: int = 0
    window: int = 0
    since: int = 0
    until: int = 0
    given_at: int = 0
    replaced_at: int = 0
    max_buy_price: int = 0
    min_sell_price: int = 0
    max_fees: int = 0
    meter: str = ZERO_ADDRESS
    auditor: str = ZERO_ADDRESS

    def digest(self, market: Contract, member: str, number: int) -> bytes:
        return market.digest(_MANDATE, member, number, *self[:5], *self[7:])

    @property
    def is_for_claims(self) -> bool:
        """A battery's account pays nothing, and is paid only at the price that makes its readings money."""
        return (self.cap, self.max_buy_price, self.min_sell_price) == (0, CLAIM_PRICE, CLAIM_PRICE)

    def covers(self, day_start: int) -> bool:
        return self.since <= day_start < self.until


REVOCATION = Mandate()


class Governing(NamedTuple):
    """A member's mandate for one period, and the most that this period takes."""

    number: int
    mandate: Mandate
    cap: int


_Mandates = dict[str, list[Mandate]]
_known: WeakKeyDictionary[Community, Fold[_Mandates]] = WeakKeyDictionary()


def sharing_market(community: Community) -> Contract:
    if CONTRACT not in community.markets:
        raise InputError(
            "this deployment file names no contract for sharing; get the community's newest one, "
            "or as its owner add the contract with `peerwatt admin add-markets`"
        )
    return community.markets[CONTRACT]


def mandate_call(market: Contract, member: str, mandate: Mandate, signature: bytes = b"") -> Call:
    return market.call("giveMandate", member, mandate, signature, step="mandate")


def mandates_of(community: Community) -> _Mandates:
    """Return each member's mandates, oldest first."""
    if community not in _known:
        _known[community] = Fold(community.events, ("MandateGiven",), dict, _note)
    return _known[community].current()


def governing(
    community: Community, terms: Terms, round_id: int = 2**32, members: Iterable[str] | None = None
) -> dict[str, Governing]:
    """Return who needs an entry in a round with these terms, by rising address."""
    mandates, found = mandates_of(community), {}
    start, end = terms.start, terms.timeline.end
    unfunded = _unfunded(community, round_id)[start] if terms.funded_only else set()
    for member in sorted(mandates if members is None else members, key=str.lower):
        for number, each in enumerate(mandates.get(member, [])):
            in_time = each.given_at < terms.mandates_by and (number == 0 or each.given_at <= start)
            in_force = each.since < end and start < each.until and not 0 < each.replaced_at <= start
            if in_time and in_force and each.window <= terms.window:
                span = max(each.cap_days * DAY, end - start)
                found[member] = Governing(
                    number, each, each.cap * (end - start) // span * (member not in unfunded)
                )
    return found


def is_chosen_by(members: Iterable[Governing], account: str) -> bool:
    """Say whether more than half of a period's mandates name this auditor."""
    votes = [each.mandate.auditor == account for each in members]
    return 2 * sum(votes) > len(votes)


def consent_of(members: Iterable[Governing]) -> Consent:
    rows = [
        (min(cap, MAX_CAP), each.max_buy_price, each.min_sell_price, each.max_fees)
        for _, each, cap in members
    ]
    return Consent(*np.array(rows, np.int64).reshape(-1, 4).T)


def _note(mandates: _Mandates, event: Event) -> None:
    own, given = mandates.setdefault(event["member"], []), Mandate(*event["mandate"].values())
    own[-1:] = [*(last._replace(replaced_at=given.given_at) for last in own[-1:]), given]


def _unfunded(community: Community, before: int) -> dict[int, set[str]]:
    """Return who could not pay in earlier rounds, by their period's start."""
    unfunded = defaultdict(set)
    for event in community.events.named("Unpaid"):
        if event["round"] < before:
            unfunded[community.round(event["round"]).timeline.start].add(event["member"])
    return unfunded
