"""Holds what the index says of each member against the contracts. No digest covers that, so each is asked about."""

from dataclasses import asdict
from functools import partial

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.digests import MissingEventsError
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.node.contract import read_all, words

AT_A_TIME = 25
"""So few that a slow node has answered for them before it drops the block's state."""


def call_roll(community: Community) -> None:
    """Ask about all members, and follow the chain meanwhile."""
    community.require_history()
    accounts = list(community.members())
    for first in range(0, len(accounts), AT_A_TIME):
        community.sync()
        ask_about(community, accounts[first : first + AT_A_TIME])


def ask_about(community: Community, accounts: list[str]) -> None:
    """Mend the index, or raise an error that names what it lacks."""
    agrees = partial(_agrees, community, accounts)
    if accounts and not agrees() and not community.digests.mend(0, community.deployment.first_block, agrees):
        raise MissingEventsError(community.node, ["some changes to members' roles, meters or mandates"])


def _agrees(community: Community, accounts: list[str]) -> bool:
    enrolled = community.members()
    members = {account: enrolled[account] for account in accounts if account in enrolled}
    reads = [(community.registry, "memberOf", (account,)) for account in members]
    known: list[object] = [asdict(member) for member in members.values()]
    for name, market in community.markets.items():
        for event, function in market_kinds()[name].counted.items():
            counts = community.events.first_topics(event)
            reads += [(market, function, (account,)) for account in members]
            known += [counts[words(account)] for account in members]
    return read_all(community.node, reads, community.events.head.number) == known
