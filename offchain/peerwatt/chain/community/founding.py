"""What a community's owner does: deploy the contracts and enrol members."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from peerwatt.chain.community.connection import PROSUMER, Community
from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.kinds import market_kinds
from peerwatt.chain.community.offices import DEVNET_PACE, Pace
from peerwatt.chain.community.pile import batch_size
from peerwatt.chain.node.abi import abi_of
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.chain.node.keys import ZERO_ADDRESS, Key
from peerwatt.chain.node.rpc import is_loopback
from peerwatt.chain.node.sender import Sender
from peerwatt.model.errors import InputError

_ENROLMENT_GAS = 33_333


class Enrolment(NamedTuple):
    account: str
    meter: str
    bus: int = 0
    roles: int = PROSUMER


def deploy(
    sender: Sender,
    owner: Key,
    *,
    operator: str,
    grid: str,
    network: str,
    subsidy: str,
    bond: int,
    token: str | None = None,
    markets: Sequence[str] | None = None,
    auditor: str | None = None,
    pace: Pace | None = None,
) -> Deployment:
    """Deploy the vault, the registry, the reputation and the named market contracts; by default all."""
    if len({grid, network, subsidy}) < 3:
        raise InputError("the grid, network and subsidy accounts must be three different addresses")
    if auditor in (operator, grid, network, subsidy):
        raise InputError("the auditor can be neither the operator nor an account that backs the markets")
    node = sender.node
    if token and node.request("eth_getCode", token, "latest") == "0x":
        raise InputError(f"there is no token contract at {token} on chain {node.chain_id}")

    create = partial(_create, sender, owner)
    first_block = node.head().number
    vault = Contract(node, abi_of("Vault"), create("Vault", token or ZERO_ADDRESS))
    registry = create("Registry", vault.address, operator)
    offices = Contract(node, abi_of("Registry"), registry)
    if pace or node.is_devnet:
        sender.send(owner, offices.call("setPace", pace or DEVNET_PACE, step="deploy"))
    if auditor:
        sender.send(owner, offices.call("setAuditor", auditor, step="deploy"))
    sender.send(owner, vault.call("setRegistry", registry, step="deploy"))
    deployment = Deployment(
        chain_id=node.chain_id,
        rpc=node.url if is_loopback(node.url) and "@" not in node.url else None,
        first_block=first_block,
        token=token,
        vault=vault.address,
        registry=registry,
        reputation=create("Reputation", registry),
        grid=grid,
        network=network,
        subsidy=subsidy,
        bond=bond,
        markets={},
    )
    for name in markets or market_kinds():
        add_market(sender, owner, deployment, name)
    return deployment


def add_market(sender: Sender, owner: Key, deployment: Deployment, name: str) -> None:
    """Deploy a market contract beside the vault, and enter it in `deployment`. No money moves."""
    address = _create(sender, owner, name, *market_kinds()[name].constructor_args(deployment))
    sender.send(
        owner,
        Contract(sender.node, abi_of("Vault"), deployment.vault).call("addMarket", address, step="deploy"),
    )
    deployment.markets[name] = address


def _create(sender: Sender, owner: Key, contract: str, *args: Any) -> str:
    abi = abi_of(contract)
    code = abi.bytecode + abi.functions["constructor"].encode(*args)
    return str(sender.send(owner, Call(None, code, "deploy")).created)


def enrol(community: Community, owner: Key, enrolments: Sequence[Enrolment]) -> None:
    deployment = community.deployment
    backers = {deployment.grid: "grid", deployment.network: "network", deployment.subsidy: "subsidy"}
    for entry in enrolments:
        # An account joins a round once, so its bid would keep out its own stake and void the round.
        if entry.account in backers and entry.roles & PROSUMER:
            raise InputError(
                f"{entry.account} is the {backers[entry.account]} account and cannot be a prosumer; use another key"
            )
    left = list(enrolments)

    def batch() -> list[Enrolment]:
        return left[: batch_size(_ENROLMENT_GAS, 128)]

    def plan() -> list[Call]:
        return [community.registry.call("enrol", batch())]

    while left:
        with community.planner.splitting(plan):
            community.sender.send(owner, *plan())
            del left[: len(batch())]
