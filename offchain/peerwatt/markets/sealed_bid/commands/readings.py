"""`peerwatt readings`: sign a round's meter readings and hand them in."""

import argparse

from peerwatt.markets.sealed_bid.client import Prosumer
from peerwatt.member.flags import (
    add_meter_key_flag,
    add_signer_flags,
    client,
    meter_key,
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("round", type=int, metavar="ROUND")
    parser.add_argument(
        "kwh", nargs="+", type=float, metavar="KWH", help="per slot: fed in, or drawn if negative"
    )
    add_meter_key_flag(parser)
    parser.add_argument(
        "--on-chain", action="store_true", help="post past the server, where nobody can ignore them"
    )
    add_signer_flags(parser)


def run(args: argparse.Namespace) -> int:
    prosumer = client(Prosumer, args)
    prosumer.post_readings(args.round, meter_key(args), args.kwh, on_chain=args.on_chain)
    print(f"The readings for round {args.round} are in.")
    return 0
