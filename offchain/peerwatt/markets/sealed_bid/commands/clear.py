"""`peerwatt clear`: clear order books from a file."""

import argparse
from pathlib import Path
from typing import Any

from peerwatt.markets.sealed_bid.files import read_bids
from peerwatt.markets.sealed_bid.maths.order_books import ClearedBook, clear_books
from peerwatt.markets.sealed_bid.maths.payments import mechanism_named, mechanisms
from peerwatt.markets.sealed_bid.maths.rules import Rules
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, to_price
from peerwatt.reports.terminal import add_json_flag, print_json, print_table, printable

_ROWS_SHOWN = 40


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bids", type=Path, metavar="BIDS.csv", help="with the columns slot, member, side, kwh, price"
    )
    parser.add_argument(
        "--mechanism", default="agv", metavar="NAME", help=f"{', '.join(mechanisms())} (default agv)"
    )
    parser.add_argument("--history", type=Path, help="earlier bids, for the priors (default: uniform)")
    parser.add_argument("--floor", type=float, default=0.058, help="the lowest price")
    parser.add_argument("--ceiling", type=float, default=0.144, help="the highest")
    parser.add_argument("--draws", type=int, default=256, help="per AGV expectation")
    parser.add_argument("--seed", type=int, default=0, help="fixes the draws")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    floor, ceiling = to_price(args.floor, "--floor"), to_price(args.ceiling, "--ceiling")
    rules = Rules(
        args.mechanism, mechanism_named(args.mechanism).bounds, floor, ceiling, 1, args.draws, args.seed
    )
    bids = read_bids(args.bids, floor=floor, ceiling=ceiling)
    books = clear_books(bids, read_bids(args.history, history=True) if args.history else None, rules)
    slots = [_slot(book) for book in books]
    if args.json:
        print_json({"mechanism": args.mechanism, "slots": slots})
        return 0
    for slot in slots:
        _print(slot)
    if not slots:
        print("There are no bids, so nothing trades.")
    return 0


def _slot(cleared: ClearedBook) -> dict[str, Any]:
    book, fills, payments = cleared.book, cleared.fills.tolist(), cleared.payments.tolist()
    volume = sum(fill for fill in fills if fill > 0)
    return {
        "slot": cleared.label,
        "price": cleared.price / PRICE_UNIT if volume else None,
        "volume_kwh": volume / WH_PER_KWH,
        "welfare": -sum((cleared.fills * book.price).tolist()) / MONEY_UNIT,
        "subsidy": sum(payments) / MONEY_UNIT,
        "members": [
            {
                "member": member,
                "side": "sell" if sells else "buy",
                "kwh": abs(fill) / WH_PER_KWH,
                "payment": paid / MONEY_UNIT,
            }
            for member, sells, fill, paid in zip(
                cleared.members, book.sells.tolist(), fills, payments, strict=True
            )
        ],
    }


def _print(slot: dict[str, Any]) -> None:
    name = f"Slot {printable(slot['slot'])}: " if slot["slot"] else ""
    if slot["price"] is None:
        print(f"{name}nothing trades")
    else:
        subsidy = f", subsidy {slot['subsidy']:,.4f}" if slot["subsidy"] else ""
        print(
            f"{name}{slot['volume_kwh']:,.3f} kWh at {slot['price']:g}, welfare {slot['welfare']:,.4f}{subsidy}"
        )
    members = slot["members"]
    rows = [
        (m["member"], m["side"], f"{m['kwh']:,.3f}", f"{m['payment']:z,.4f}") for m in members[:_ROWS_SHOWN]
    ]
    print_table(("Member", "Side", "kWh", "Receives"), rows, left=2)
    print(
        f"  and {len(members) - _ROWS_SHOWN:,} more; --json lists them all\n"
        if len(members) > _ROWS_SHOWN
        else ""
    )
