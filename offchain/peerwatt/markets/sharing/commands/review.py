"""`peerwatt review`: the auditor recomputes a period from everyone's readings."""

import argparse
from pathlib import Path

from peerwatt.chain.community.roster import roster_file
from peerwatt.markets.sharing.auditor import SharingAuditor
from peerwatt.markets.sharing.commands.flags import independent_client
from peerwatt.member.flags import add_signer_flags
from peerwatt.reports.terminal import add_json_flag, print_json, printable

_SHOWN = 20


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "timetable", type=Path, metavar="TIMETABLE.toml", help="your own copy of the agreed one"
    )
    parser.add_argument("round", nargs="?", type=int, metavar="ROUND", help="by default the newest period")
    parser.add_argument(
        "--veto", action="store_true", help="void the period if it differs, or its papers are withheld"
    )
    add_json_flag(parser)
    add_signer_flags(parser)
    parser.epilog = "It exits with 1 if the period differs."


def run(args: argparse.Namespace) -> int:
    auditor = independent_client(SharingAuditor, args)
    round_id, differences = auditor.review(args.timetable, args.round, names=roster_file(args.deployment))
    if not args.json:
        print(
            f"Round {round_id} {'differs' if differences else 'follows from the readings and the agreed rules'}."
        )
        for difference in differences[:_SHOWN]:
            print(f"  {printable(difference)}")
        print(
            f"  and {len(differences) - _SHOWN:,} more; --json lists them all\n"
            * (len(differences) > _SHOWN),
            end="",
        )
    if vetoed := bool(args.veto and differences):
        auditor.veto(round_id)
    if args.json:
        print_json({"round": round_id, "differences": differences, "vetoed": vetoed})
    elif vetoed:
        print("It is vetoed, and every lock returns.")
    return int(bool(differences))
