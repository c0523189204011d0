"""`peerwatt accept-meter`: a member agrees to the meter key that the owner has offered."""

import argparse

from peerwatt.member.account import Account
from peerwatt.member.flags import ACCOUNT_HELP, account_of, add_signer_flags, client


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", metavar="METER", help=ACCOUNT_HELP)
    add_signer_flags(parser)


def run(args: argparse.Namespace) -> int:
    meter = account_of(args.meter, None, "meter")
    client(Account, args).accept_meter(meter)
    print(f"From now on, {meter} signs this account's readings.")
    return 0
