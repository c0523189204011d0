"""`peerwatt bid`: place a sealed bid, or open it."""

import argparse
from datetime import datetime, tzinfo
from pathlib import Path

from peerwatt.markets.sealed_bid.client import Prosumer
from peerwatt.markets.sealed_bid.files import read_own_orders
from peerwatt.markets.sealed_bid.views import Order, Result, Round, orders_of
from peerwatt.member.clock import community_zone, shown_time
from peerwatt.member.flags import add_signer_flags, client
from peerwatt.member.risks import risks_of
from peerwatt.model.errors import InputError
from peerwatt.reports.terminal import amount, print_facts, print_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("side", nargs="?", choices=("buy", "sell"))
    parser.add_argument("kwh", nargs="?", type=float, metavar="KWH")
    parser.add_argument(
        "price", nargs="?", type=float, metavar="PRICE", help="the worst that you accept, per kWh"
    )
    parser.add_argument(
        "--slot", nargs="+", default=["0"], help="positions from 0, or start times (default 0)"
    )
    parser.add_argument(
        "--file", type=Path, metavar="CSV", help="many orders, with the columns slot, side, kwh, price"
    )
    parser.add_argument("--round", type=int, help="by default the open one that closes first")
    parser.add_argument("--wait", type=float, default=0, metavar="SECONDS", help="for a round to open")
    parser.add_argument(
        "--collateral", type=float, help="what to lock; by default a standard amount, to hide the bid"
    )
    parser.add_argument(
        "--no-encrypt", action="store_true", help="keep it from the operator too; --reveal it in time"
    )
    parser.add_argument("--reveal", type=int, metavar="ROUND", help="open your bid yourself, after the close")
    parser.add_argument(
        "--result", type=int, metavar="ROUND", help="show what your bid traded, and at what prices"
    )
    add_signer_flags(parser)


def run(args: argparse.Namespace) -> int:
    if sum(each is not None for each in (args.side, args.file, args.reveal, args.result)) != 1 or (
        args.side and args.price is None
    ):
        raise InputError(
            "give a side, kWh and a price, as in `peerwatt bid sell 2.5 0.08`; or --file, --reveal or --result"
        )
    if args.result is not None:
        prosumer = client(Prosumer, args)
        _print_result(prosumer.round(args.result), prosumer.result(args.result), community_zone(args))
        return 0
    if args.reveal is not None:
        client(Prosumer, args).reveal(args.reveal)
        print(f"The bid in round {args.reveal} is open, and the operator cannot leave it out.")
        return 0
    if args.file:
        slots, quantity, price = read_own_orders(args.file)
        orders = orders_of(map(_slot, slots), quantity, price)
    else:
        orders = [
            Order(side=args.side, kwh=args.kwh, price=args.price, slot=_slot(slot)) for slot in args.slot
        ]
    prosumer = client(Prosumer, args)
    round_ = prosumer.open_round(wait=args.wait) if args.round is None else prosumer.round(args.round)
    receipt = prosumer.bid(round_, orders, collateral=args.collateral, encrypt=not args.no_encrypt)
    zone = community_zone(args)
    closes = shown_time(round_.closes, zone, "%F %T %Z")
    print(f"Bid in round {round_.id}, which closes at {closes}. It locks {amount(receipt.collateral)}.")
    print_facts(risks_of(prosumer._record(round_)).in_words(zone))
    print(
        f"Transaction {receipt.transaction}"
        if receipt.transaction
        else "The operator has signed a receipt for it."
    )
    if args.no_encrypt:
        print(
            f"Right after the close, run `peerwatt bid --reveal {round_.id}`, or the bid forfeits its bond."
        )
    return 0


def _print_result(round_: Round, result: Result, zone: tzinfo | None) -> None:
    print(f"Round {round_.id} is {result.stage}{f'; {result.problem}' if result.problem else ''}.")
    slots = zip(round_.slots, result.kwh, result.prices, result.paid_prices, strict=False)
    rows = [
        (
            shown_time(start, zone),
            "sold" if kwh > 0 else "bought",
            f"{abs(kwh):.3f}",
            f"{price:.4f}",
            f"{paid:.4f}",
        )
        for start, kwh, price, paid in slots
        if kwh
    ]
    if rows:
        print_table(("Slot", "", "kWh", "Slot's price", "Your price"), rows, left=2)
    if any(result.corrections):
        print(
            f"Your prices hold the correction of {round_.mechanism}, {sum(result.corrections):+.4f} in all. "
            "It follows what your bid brings the others, so that your true price is the best one to bid."
        )
    if result.missed_kwh:
        print(
            f"Your readings were missing, or did not bear out {result.missed_kwh:g} kWh. "
            f"That cost you {result.missed_cost:.4f}. A monthly bill corrects missing readings once they have come."
        )
    if result.saving is not None:
        print(
            f"Against the grid alone, you {'saved' if result.saving >= 0 else 'lost'} {abs(result.saving):.4f}."
        )


def _slot(text: str) -> int | datetime:
    try:
        return int(text or 0) if len(text) <= 4 else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"the slot is {text!r}; give a position from 0, or a time such as 2025-06-30T12:00Z"
        ) from None
