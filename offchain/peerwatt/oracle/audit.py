"""Recomputes rounds from chain data alone."""

from dataclasses import dataclass

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.oracle.roles import role_for


@dataclass(frozen=True)
class Finding:
    """`difference` is the first one found, or None for a clean round. An unfinished one is checked so far."""

    round_id: int
    stage: Stage
    difference: str | None


def audit_round(community: Community, round_id: int) -> Finding:
    record = community.round(round_id)
    if record.finished and record.market.read("roundOf", round_id)["locks"] != record.locks.digest:
        difference: str | None = "the node's logs leave out a lock that the contract holds; try another node"
    elif leak := sum(record.gains().values()):
        difference = f"payouts and locks differ by {leak} billionths"
    else:
        difference = role_for(community, record).first_difference(community, record)
    return Finding(round_id, record.stage, difference)
