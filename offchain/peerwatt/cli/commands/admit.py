"""`peerwatt admit`: the owner enrols those who have accepted an invitation. Its key need not be on the server."""

import argparse

from peerwatt.chain.community.connection import PROSUMER
from peerwatt.chain.community.founding import Enrolment, enrol
from peerwatt.chain.node.keys import parse_address
from peerwatt.member.flags import add_signer_flags, connection, own_key
from peerwatt.model.errors import InputError
from peerwatt.reports.terminal import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default all who wait")
    parser.add_argument("--server", required=True, metavar="URL", help="where `peerwatt serve` runs")
    parser.add_argument("--list", action="store_true", help="only show who waits")
    add_signer_flags(parser, "owner")


def run(args: argparse.Namespace) -> int:
    community, _, gateway = connection(args)
    assert gateway
    gateway.key = owner = own_key(args, community.node, funded=False)
    waiting = {each["name"]: each for each in gateway.request("GET", "/joined")["items"]}
    for name in (name for name in args.names if name not in waiting):
        raise InputError(f"'{name}' has accepted no invitation; `peerwatt admit --list` shows who has")
    chosen = {
        name: Enrolment(parse_address(each["account"]), parse_address(each["meter"], "meter"), 0, PROSUMER)
        for name, each in waiting.items()
        if name in args.names or not args.names
    }
    if not chosen:
        print("Nobody waits to be enrolled.")
        return 0
    if not args.list:
        enrol(community, owner, [each for each in chosen.values() if each.account not in community.members()])
        gateway.request("POST", "/joined")
    outcome = "waiting" if args.list else "enrolled"
    rows = [(name, each.account, each.meter, outcome) for name, each in chosen.items()]
    print_table(("Name", "Account", "Meter", ""), rows, left=4)
    return 0
