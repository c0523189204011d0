"""`peerwatt readings`: sign a round's meter readings and hand them in."""

import argparse

from peerwatt.markets.sealed_bid.client import Prosumer
from peerwatt.member.flags import DEVELOPMENT, add_signer_flags, client, load_key
from peerwatt.model.errors import InputError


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


def add_meter_key_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--meter-key",
        metavar="FILE",
        help="signs the readings; its password may be in PEERWATT_METER_PASSWORD",
    )


def meter_key_name(args: argparse.Namespace) -> str | None:
    return args.meter_key or (f"{args.key}-meter" if args.key.startswith(DEVELOPMENT) else None)


def run(args: argparse.Namespace) -> int:
    prosumer = client(Prosumer, args)
    if not (meter := meter_key_name(args)):
        raise InputError("name the meter's key with --meter-key FILE")
    prosumer.post_readings(
        args.round, load_key(meter, "PEERWATT_METER_PASSWORD"), args.kwh, on_chain=args.on_chain
    )
    print(f"The readings for round {args.round} are in.")
    return 0
