"""`peerwatt hand-in`: sign a meter file's days for sharing."""

import argparse
from collections import defaultdict
from pathlib import Path

from peerwatt.markets.sharing.client import SharingMember
from peerwatt.markets.sharing.commands.flags import add_own_file_flags, own_readings
from peerwatt.member.flags import add_meter_key_flag, add_signer_flags, client, meter_key
from peerwatt.readers.tables.spelling import counted
from peerwatt.reports.terminal import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="what passed your grid connection"
    )
    add_meter_key_flag(parser)
    add_signer_flags(parser)
    add_own_file_flags(parser)
    parser.epilog = "It exits with 1 if no day was taken."


def run(args: argparse.Namespace) -> int:
    member = client(SharingMember, args)
    terms, days = member._server().request("GET", "/sharing"), defaultdict(list)
    readings = own_readings(args.files, args, 60 * terms["slot_minutes"], terms["timezone"])
    for start, refusal in member.hand_in(meter_key(args), readings).items():
        days[refusal].append(start.date())
    for refusal, dates in days.items():
        span = f"{counted(len(dates), 'day')}, {' to '.join(dict.fromkeys(map(str, (dates[0], dates[-1]))))}"
        print(
            f"Not taken: {span}: {printable(refusal)}"
            if refusal
            else f"The operator has signed receipts for {span}."
        )
    return 0 if None in days else 1
