"""`peerwatt check`: a member's statement, held against the chain and its meter."""

import argparse
from dataclasses import asdict
from pathlib import Path

from peerwatt.markets.sharing.client import SharingMember
from peerwatt.markets.sharing.commands.flags import add_own_file_flags, own_readings
from peerwatt.member.flags import add_signer_flags, client
from peerwatt.reports.terminal import add_json_flag, amount, print_facts, print_json

_STAGES = {"clearing": "posted, and not paid yet", "settled": "paid", "void": "void; no money moves"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("round", nargs="?", type=int, metavar="ROUND", help="by default the newest period")
    parser.add_argument(
        "--meters", nargs="+", type=Path, help="your own files (default: the days that you handed in)"
    )
    add_json_flag(parser)
    add_signer_flags(parser)
    add_own_file_flags(parser)
    parser.epilog = "It exits with 1 if anything is wrong."


def run(args: argparse.Namespace) -> int:
    member = client(SharingMember, args)
    record = member._period(args.round)
    found = member.check(
        record.id, own_readings(args.meters, args, record.timeline.step) if args.meters else None
    )
    if args.json:
        print_json(
            asdict(found) | {name: getattr(found, name).isoformat() for name in ("start", "end", "object_by")}
        )
        return int(bool(found.problems))
    print(f"Round {found.round}, from {found.start:%F %R} to {found.end:%F %R} UTC: {_STAGES[found.stage]}\n")
    facts = {"You receive" if found.amount > 0 else "You pay": amount(abs(found.amount))}
    if found.sold_kwh is not None:
        facts |= {"Sold": f"{found.sold_kwh:,.3f} kWh", "Bought": f"{found.bought_kwh:,.3f} kWh"}
    if found.owed:
        facts["You owe the operator"] = f"{amount(found.owed)}; deposit it, and it is collected"
    if found.stage == "clearing":
        facts["Object by"] = f"{found.object_by:%Y-%m-%d %H:%M} UTC"
    print_facts(facts)
    for problem in found.problems:
        print(f"\nWrong: {problem}", end="")
    advice = {
        None: "The amount follows from the signed readings, which were held against your own on "
        f"{found.days_compared} of {len(record.terms.day_slots)} days.",
        "object": f"The contract will side with you: peerwatt object {found.round} --day {found.day}",
        "demand": f"Try again, or make it publish them: peerwatt object {found.round} --demand",
        "auditor": "An objection would be lost, as no contract can judge this. Tell the auditor, or revoke.",
    }
    late = found.remedy in ("object", "demand") and found.stage != "clearing"
    print("\n" + ("The period has ended, and can no longer be challenged." if late else advice[found.remedy]))
    return int(bool(found.problems))
