"""`peerwatt accept-meter`: a member agrees to the meter key that the owner has offered."""

import argparse

from peerwatt.cli.chain_flags import ACCOUNT_HELP, account_of, add_community_flags, add_key_flag, client
from peerwatt.prosumer.account import Account


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", metavar="METER", help=ACCOUNT_HELP)
    add_key_flag(parser)
    add_community_flags(parser)


def run(args: argparse.Namespace) -> int:
    meter = account_of(args.meter, None, "meter")
    client(Account, args).accept_meter(meter)
    print(f"From now on, {meter} signs this account's readings.")
    return 0
