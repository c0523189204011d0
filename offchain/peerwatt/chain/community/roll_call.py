"""Holds what the index says of each member against the contracts. No digest covers that, so each is asked about."""

from collections import Counter
from dataclasses import asdict

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.digests import MissingEventsError
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.node.contract import read_all


def call_roll(community: Community) -> None:
    """Mend the index, or raise an error that names what it lacks."""
    community.require_history()
    if not _agrees(community) and not community.digests.mend(
        0, community.deployment.first_block, lambda: _agrees(community)
    ):
        raise MissingEventsError(community.node, ["some changes to members' roles, meters or mandates"])


def _agrees(community: Community) -> bool:
    members = community.members()
    reads = [(community.registry, "memberOf", (account,)) for account in members]
    known: list[object] = [asdict(member) for member in members.values()]
    for name, market in community.markets.items():
        for event, function in market_kinds()[name].counted.items():
            counts = Counter(each["member"] for each in community.events.named(event))
            reads += [(market, function, (account,)) for account in members]
            known += [counts[account] for account in members]
    return read_all(community.node, reads, community.events.head.number) == known
