"""Recomputes rounds from chain data alone."""

from dataclasses import dataclass

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.digests import MissingEventsError
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.community.roll_call import call_roll
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.oracle.roles import role_for


@dataclass(frozen=True)
class Finding:
    """`difference` is the first one found, or None for a clean round. An unfinished one is checked so far."""

    round_id: int
    stage: Stage
    difference: str | None


def audit_round(community: Community, round_id: int) -> Finding:
    try:
        record = community.round(round_id)
        if difference := _first_difference(community, record):
            # The digests of an ended round no longer vouch for its middle. A gap there must not pass for a cheat.
            community.events.read_again(record.reached[Stage.BIDDING][0], record.last_event.place[0])
            if market_kinds()[community.market_name(record.market.address)].counted:
                call_roll(community)
            if not community.events.holds(record.last_event):
                difference = _first_difference(community, community.round(round_id))
    except MissingEventsError as error:
        difference = f"not checked: the node lacks the events of {error.missing}"
    return Finding(round_id, Stage(community.digests.states[round_id]["stage"]), difference)


def _first_difference(community: Community, record: RoundRecord) -> str | None:
    # A clearing also rests on the members and on earlier rounds.
    community.require_history()
    if community.events.borrowed:
        return "not checked: some events came from the server, and not from the node"
    if leak := sum(record.gains().values()):
        return f"payouts and locks differ by {leak} billionths"
    return role_for(community, record).first_difference(community, record)
