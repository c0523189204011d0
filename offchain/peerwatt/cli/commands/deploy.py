"""`peerwatt deploy`: put a community's contracts on a chain."""

import argparse
import logging
import os
from typing import Any

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.founding import deploy
from peerwatt.chain.community.offices import DEVNET_PACE, USUAL_PACE, Pace
from peerwatt.chain.node.devnet import RESUMED_AT, fund
from peerwatt.chain.node.keys import Key, parse_address
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import Sender
from peerwatt.member.account import Account
from peerwatt.member.flags import DEVELOPMENT, account_of, add_signer_flags, own_key
from peerwatt.model.errors import InputError
from peerwatt.model.stored import check_writable
from peerwatt.model.timeline import DAY
from peerwatt.model.units import to_money
from peerwatt.reports.terminal import add_json_flag, print_facts, print_json

_ROLES = {
    "operator": "runs the oracle",
    "grid": "settles what meters do not bear out",
    "network": "receives network charges",
    "subsidy": "pays a mechanism's deficit",
}
_BACKING = 1_000_000


def configure(parser: argparse.ArgumentParser) -> None:
    add_signer_flags(parser, "owner")
    for role, job in _ROLES.items():
        parser.add_argument(
            f"--{role}", metavar="ACCOUNT", help=f"who {job} (default dev:{role} on a devnet)"
        )
    parser.add_argument(
        "--auditor", metavar="ACCOUNT", help="who may veto day-ahead rounds (default: nobody)"
    )
    parser.add_argument(
        "--least-stage",
        type=int,
        metavar="SECONDS",
        help=f"no stage of a round may be shorter (default {USUAL_PACE.stage}; on a devnet {DEVNET_PACE.stage})",
    )
    parser.add_argument(
        "--least-readings",
        type=int,
        metavar="SECONDS",
        help=f"nor the time to hand in readings (default {USUAL_PACE.readings}; on a devnet {DEVNET_PACE.readings})",
    )
    parser.add_argument(
        "--token", metavar="ADDRESS", help="an ERC-20 to trade in (default: the chain's coin)"
    )
    parser.add_argument("--bond", type=float, default=0.1, help="what an unopened bid forfeits")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    node = Node(args.rpc or os.environ.get("PEERWATT_RPC") or "http://127.0.0.1:8545")
    _refuse_overwriting(args, node)
    check_writable(args.deployment.parent)
    if (bond := to_money(args.bond, "--bond")) < 0:
        raise InputError(f"--bond is {args.bond:g}; give 0 or more")
    named = {role: getattr(args, role) or DEVELOPMENT + role for role in _ROLES}
    if not node.is_devnet and (missing := [f"--{role}" for role in _ROLES if not getattr(args, role)]):
        raise InputError(f"chain {node.chain_id} is no devnet, so name the accounts: {', '.join(missing)}")
    accounts: dict[str, Any] = {
        role: account_of(text, node, f"{role} account") for role, text in named.items()
    }
    token = parse_address(args.token, "token") if args.token else None
    accounts["auditor"] = args.auditor and account_of(args.auditor, node, "auditor")

    sender = Sender(node)
    deployment = deploy(
        sender, own_key(args, node), bond=bond, token=token, markets=None, pace=_pace(args, node), **accounts
    )
    deployment.save(args.deployment)
    unbacked = [role for role in _ROLES if token or not named[role].startswith(DEVELOPMENT)]
    for role in (role for role in _ROLES if role not in unbacked):
        key = Key.development(named[role].removeprefix(DEVELOPMENT))
        fund(node, [key.address])
        Account(Community(sender, deployment), key).deposit(_BACKING)

    if args.json:
        print_json(deployment.model_dump())
        return 0
    print(f"Deployed on chain {node.chain_id}:\n")
    print_facts({"Vault": deployment.vault, "Registry": deployment.registry, **deployment.markets})
    print(f"\nWrote {args.deployment}. It holds no secret; give each member a copy. Next: peerwatt enrol")
    if unbacked:
        print(
            f"Rounds can clear and be billed once these accounts have run `peerwatt deposit`: {', '.join(unbacked)}"
        )
    print("The grid, network and subsidy accounts limit what rounds may draw with `peerwatt backing`.")
    return 0


def _pace(args: argparse.Namespace, node: Node) -> Pace:
    usual = DEVNET_PACE if node.is_devnet else USUAL_PACE
    given = {
        field: seconds for field in Pace._fields if (seconds := getattr(args, f"least_{field}")) is not None
    }
    for field, seconds in given.items():
        if not 1 <= seconds <= DAY:
            raise InputError(f"--least-{field} is {seconds}; give 1 to {DAY:,} seconds")
    return usual._replace(**given)


def _refuse_overwriting(args: argparse.Namespace, node: Node) -> None:
    """Only the file of a devnet that has been restarted is replaced. If the chain was kept, so is a copy."""
    if not args.deployment.exists():
        return
    old, resumed = Deployment.load(args.deployment), args.deployment.parent / RESUMED_AT
    if node.is_devnet and resumed.exists() and old.first_block < int(resumed.read_text()):
        old.save(copy := args.deployment.with_suffix(f".{old.first_block}.json"))
        logging.getLogger("peerwatt").warning(
            "This devnet holds an earlier community, whose file is now %s.", copy
        )
    elif (
        not node.is_devnet
        or old.chain_id != node.chain_id
        or node.request("eth_getCode", old.vault, "latest") != "0x"
    ):
        raise InputError(
            f"{args.deployment} exists and may lead to deposits; name another file with --deployment"
        )
