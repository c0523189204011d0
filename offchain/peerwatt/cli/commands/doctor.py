"""`peerwatt doctor`: try nodes and a deployment."""

import argparse
import os
from pathlib import Path

from peerwatt.chain.community.checkup import check_up
from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.node.rpc import Node
from peerwatt.member.account import connect_node
from peerwatt.member.flags import add_community_flags
from peerwatt.reports.terminal import add_json_flag, print_json, print_table


def configure(parser: argparse.ArgumentParser) -> None:
    add_json_flag(parser)
    add_community_flags(parser, server=False)
    parser.epilog = (
        "It sends nothing, and exits with 1 if a check fails. With no deployment it tries only nodes."
    )


def run(args: argparse.Namespace) -> int:
    rpc = args.rpc or os.environ.get("PEERWATT_RPC")
    only_nodes = rpc and args.deployment == Path("deployment.json") and not args.deployment.exists()
    deployment = None if only_nodes else Deployment.load(args.deployment)
    together = connect_node(deployment, rpc) if deployment else Node(rpc or "")
    found = check_up([Node(each.url) for each in together.endpoints], deployment)
    failures = sum(check.verdict == "fails" for checks in found.values() for check in checks)
    if args.json:
        each = [{"of": of, **check._asdict()} for of, checks in found.items() for check in checks]
        print_json({"failures": failures, "checks": each})
    else:
        for of, checks in found.items():
            print_table((of.capitalize(), "", ""), checks, left=3)
            print()
        print(f"{failures} failed. The largest transaction that a chain takes shows only when one is sent.")
    return 1 if failures else 0
