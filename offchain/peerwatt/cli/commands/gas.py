"""`peerwatt gas`: measure a round's gas on a devnet."""

import argparse

from peerwatt.model.errors import InputError
from peerwatt.model.plugins import default
from peerwatt.model.units import MONEY_UNIT, to_money
from peerwatt.reports.terminal import add_json_flag, print_json, print_table
from peerwatt.simulation.fees import Fees
from peerwatt.simulation.gas import measure_gas, slot_seconds, typical_daily_saving
from peerwatt.simulation.gas_price import GasPrice
from peerwatt.simulation.market import all_markets, market_named

_FEES = {
    "ethereum_gwei": (1.0, "the gas price on Ethereum"),
    "rollup_gwei": (0.01, "the gas price on a rollup"),
    "byte_gwei": (0.15, "a rollup's price for a byte of compressed data"),
}
_CHAINS = {"ethereum": "Ethereum", "op_stack": "OP Stack", "arbitrum": "Arbitrum"}
_MONTH_HOURS = 30 * 24


class _Unstated(int):
    """A default, as opposed to the same number from the user."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--members", type=int, default=100, help="who all bid")
    parser.add_argument(
        "--slots",
        type=int,
        default=_Unstated(1),
        metavar="K",
        help="in the round (default 1, or a billing period of 2,880)",
    )
    parser.add_argument(
        "--mechanism", default=default("mechanism"), metavar="NAME", help=", ".join(all_markets())
    )
    parser.add_argument(
        "--relayed", action="store_true", help="members sign, and the oracle sends in batches"
    )
    parser.add_argument("--rpc", metavar="URL", help="measure on this Anvil, Ganache or Hardhat node")
    parser.add_argument(
        "--saving", type=float, help="what a home saves a day (default: the median of generated homes)"
    )
    parser.add_argument("--coin-price", type=float, default=3_000, help="in the market's currency")
    for name, (gwei, meaning) in _FEES.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=float, default=gwei, help=meaning)
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    billed = market_named(args.mechanism).period_days
    if billed and isinstance(args.slots, _Unstated):
        args.slots = 2_880
    price = GasPrice.read({"coin_price": args.coin_price})
    prices = {name: getattr(args, name) for name in _FEES}
    for name, gwei in prices.items():
        if not 0 <= gwei < 10**9:
            raise InputError(f"--{name.replace('_', '-')} is {gwei:g}; give 0 or more")
    saving = typical_daily_saving() if args.saving is None else to_money(args.saving, "--saving") / MONEY_UNIT
    gas = measure_gas(args.mechanism, args.members, args.slots, relayed=args.relayed, rpc=args.rpc)
    cells = args.members * args.slots
    hours = args.slots * slot_seconds(args.slots) / 3_600
    per_hour = gas.total / args.members / hours
    # A day-ahead round pays for each slot, and a billing period for each member.
    slots_a_day = 24 * args.slots / hours if billed else 24
    break_even = price.break_even_gwei(slots_a_day * gas.total / cells, saving)
    to_month = price.coin_price / args.members * _MONTH_HOURS / hours
    month = {
        chain: {
            "gas": for_gas * to_month,
            "data": for_data * to_month,
            "total": (for_gas + for_data) * to_month,
        }
        for chain, (for_gas, for_data) in Fees(**prices).coins(gas.total, gas.calldata).items()
    }
    if args.json:
        asked = {name: getattr(args, name) for name in ("mechanism", "members", "slots", "relayed")}
        totals = {
            "total": gas.total,
            "per_member_slot": gas.total / cells,
            "per_member_hour": per_hour,
            "largest_transaction": gas.largest_transaction,
        }
        worth = {"saving_per_day": saving, "coin_price": price.coin_price, "break_even_gwei": break_even}
        worth |= prices | {"month_per_member": month}
        print_json(asked | totals | {"steps": gas.steps, "one_off": gas.one_off} | worth)
        return 0
    how = ", relayed" if args.relayed else ""
    print(
        f"One round of {args.mechanism}: {args.slots} slot{'s' * (args.slots > 1)}, {args.members:,} members{how}\n"
    )
    rows = [
        (step, f"{used:,}", f"{used / cells:,.{int(gas.total < 100 * cells)}f}")
        for step, used in (gas.steps | {"total": gas.total}).items()
    ]
    print_table(("Step", "Gas", "Per member and slot"), rows)
    print(f"\nThat is {per_hour:,.1f} per member and hour, at {60 * hours / args.slots:g} minutes a slot.")
    print(f"The largest transaction took {gas.largest_transaction:,}. Paid once, and not counted above:\n")
    once = [
        (step.replace("first_round", "first round's extra"), f"{used:,}")
        for step, used in gas.one_off.items()
    ]
    print_table(("", "Gas"), once)
    whose = "The median generated home" if args.saving is None else "A home"
    print(
        f"\n{whose} saves {saving:,.2f} a day. At {slots_a_day:g} slots a day and {price.coin_price:,g} a coin,"
    )
    print(f"gas eats that up at {break_even:.3g} gwei.")
    print(
        f"\nThirty days of such rounds cost a household this, with gas at {args.ethereum_gwei:g} gwei on Ethereum and "
        f"{args.rollup_gwei:g} on a rollup,\nand a rollup's data at {args.byte_gwei:g} gwei a compressed byte:\n"
    )
    costs = [(_CHAINS[chain], *(f"{cost:,.4f}" for cost in parts.values())) for chain, parts in month.items()]
    print_table(("Chain", "Gas", "Data", "Total"), costs)
    return 0
