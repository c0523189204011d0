"""`peerwatt gas`: measure a round's gas on a devnet."""

import argparse

from peerwatt.cli.output import add_json_flag, print_json, print_table
from peerwatt.simulation.gas import measure_gas
from peerwatt.simulation.markets import all_markets


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--members", type=int, default=100, metavar="N", help="who all bid (default %(default)s)"
    )
    parser.add_argument(
        "--slots", type=int, default=1, metavar="K", help="in the round (default %(default)s)"
    )
    parser.add_argument(
        "--mechanism", default="agv", metavar="NAME", help=f"{', '.join(all_markets())} (default agv)"
    )
    parser.add_argument(
        "--relayed", action="store_true", help="members sign, and the oracle sends in batches"
    )
    parser.add_argument("--rpc", metavar="URL", help="measure on this Anvil, Ganache or Hardhat node")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    gas = measure_gas(args.mechanism, args.members, args.slots, relayed=args.relayed, rpc=args.rpc)
    cells = args.members * args.slots
    if args.json:
        asked = {name: getattr(args, name) for name in ("mechanism", "members", "slots", "relayed")}
        totals = {
            "total": gas.total,
            "per_member_slot": gas.total / cells,
            "largest_transaction": gas.largest_transaction,
        }
        print_json(asked | totals | {"steps": gas.steps, "one_off": gas.one_off})
        return 0
    how = ", relayed" if args.relayed else ""
    print(
        f"One round of {args.mechanism}: {args.slots} slot{'s' * (args.slots > 1)}, {args.members:,} members{how}\n"
    )
    rows = [
        (step, f"{used:,}", f"{used / cells:,.0f}")
        for step, used in (gas.steps | {"total": gas.total}).items()
    ]
    print_table(("Step", "Gas", "Per member and slot"), rows)
    print(f"\nThe largest transaction took {gas.largest_transaction:,}. Paid once, and not counted above:\n")
    print_table(
        ("", "Gas"),
        [
            (step.replace("first_round", "first round's extra"), f"{used:,}")
            for step, used in gas.one_off.items()
        ],
    )
    return 0
