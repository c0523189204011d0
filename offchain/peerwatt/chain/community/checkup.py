"""Tries a node and a deployment, and says what will not work. It sends no transaction."""

import time
from collections.abc import Iterator
from typing import Literal, NamedTuple

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.digests import rounds_in_words
from peerwatt.chain.community.funds import limit_of
from peerwatt.chain.community.offices import auditor_of, coming_changes
from peerwatt.chain.community.pile import BATCH_GAS
from peerwatt.chain.community.roll_call import call_roll
from peerwatt.chain.node.rpc import Node, RpcError
from peerwatt.chain.node.sender import Sender
from peerwatt.model.errors import PeerwattError

_RETURNS = "0x5f5ff3"
"""Code with PUSH0, which came with Shanghai."""
_REVERTS = "0x602a60005260206000fd"
"""Code that reverts with the number 42."""
_BATCH = 100
_STALE_SECONDS = 60


class Check(NamedTuple):
    """A `note` is something that Peerwatt works round, or that only some markets mind."""

    subject: str
    verdict: Literal["ok", "note", "fails"]
    finding: str


def check_up(nodes: list[Node], deployment: Deployment | None) -> dict[str, list[Check]]:
    """Return the checks of each node, and those of the deployment as the first sound node shows it."""
    found: dict[str, list[Check]] = {}
    sound: list[Community] = []
    for number, node in enumerate(nodes, 1):
        checks = found[f"node {number}, {node.host}"] = []
        try:
            for check in _node_checks(node):
                checks.append(check)
            if deployment:
                community = Community(Sender(node), deployment)
                checks.append(_history(community))
                sound.append(community)
        except PeerwattError as error:
            checks.append(Check("history" if checks else "answer", "fails", str(error)))
    if sound:
        found["deployment"] = list(_deployment_checks(sound[0]))
    return found


def _node_checks(node: Node) -> Iterator[Check]:
    head = node.head()
    yield Check("answer", "ok", f"chain {node.chain_id}, block {head.number:,}, {node.client[:40]}")
    if not node.is_devnet and (age := time.time() - head.time) > _STALE_SECONDS:
        finding = "the node lags, or the chain mines no empty blocks and the oracle will pay for some"
        yield Check("clock", "note", f"the newest block is {age:,.0f} s old: {finding}")
    (returned,), (reverted,) = (
        node.batch("eth_call", [({"data": c}, "latest")]) for c in (_RETURNS, _REVERTS)
    )
    if isinstance(returned, RpcError):
        yield Check("rules", "fails", f"{returned}; a node must run any code on trial, under Shanghai rules")
    elif not isinstance(reverted, RpcError) or reverted.revert != (42).to_bytes(32):
        yield Check("refusals", "note", "the node drops a contract's error, so refusals will name no cause")
    if head.gas_limit < BATCH_GAS:
        yield Check("blocks", "note", f"they hold {head.gas_limit:,} gas, so large batches will be split")
    node.results("eth_chainId", [()] * _BATCH)
    if node.batch_size < _BATCH:
        yield Check("batches", "note", f"requests will go {node.batch_size} at a time")


def _history(community: Community) -> Check:
    """The index is new, so all that it holds came from this node."""
    blocks = community.sync().number - community.deployment.first_block + 1
    community.require_history(community.digests.live)
    call_roll(community)
    if (span := community.node.log_span) < blocks:
        return Check("history", "note", f"whole, but read {span:,} blocks at a time, of {blocks:,}")
    return Check("history", "ok", "its events match the contracts' digests")


def _deployment_checks(community: Community) -> Iterator[Check]:
    deployment, vault = community.deployment, community.vault
    if community.node.coin_balance(operator := community.registry.read("operator")):
        yield Check("operator", "ok", f"{operator} has coins for gas")
    else:
        yield Check("operator", "fails", f"{operator} has no coins for gas")
    for role in ("grid", "network", "subsidy"):
        account = getattr(deployment, role)
        approvals = vault.read_many("isApproved", [(account, at) for at in deployment.markets.values()])
        if not all(approvals) or not vault.read("balanceOf", account):
            mend = "a round that needs its stake cannot clear until it runs `peerwatt deposit`"
            yield Check(
                role, "note", f"{account} has no free balance, or has not allowed every market; {mend}"
            )
        elif vault.version > 1 and limit_of(community, account) is None:
            yield Check(
                role, "note", f"the operator can draw all that {account} holds; see `peerwatt backing`"
            )
    if vault.version == 1:
        yield Check(
            "contracts", "note", "they are of version 1, with no notice, limits or veto; see docs/security.md"
        )
    elif not auditor_of(community.registry):
        yield Check(
            "auditor", "note", "there is none, so no round can be vetoed; see `peerwatt admin auditor`"
        )
    for change in coming_changes(community.registry):
        yield Check(
            change.office,
            "note",
            f"in {(change.takes_effect - community.now) / 3_600:,.0f} hours, {change.in_words()}",
        )
    if vault.read("paused"):
        yield Check("pause", "fails", "no round can open until `peerwatt admin resume`")
    records = community.whole(community.digests.live)
    if overdue := [each.id for each in records if each.stage_name(community.now) == "overdue"]:
        yield Check(
            "rounds", "fails", f"a deadline has passed in {rounds_in_words(overdue)}; is the oracle running?"
        )
