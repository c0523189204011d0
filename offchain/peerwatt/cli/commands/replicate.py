"""`peerwatt replicate`: test what the papers claim."""

import argparse
import sys
from pathlib import Path

from peerwatt.reports.terminal import add_json_flag, print_json, print_table
from peerwatt.study.replication import all_papers, replicate
from peerwatt.study.replication_report import QUICK_NOTE, summary_of, write_replication


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paper", nargs="?", metavar="PAPER", help=f"{', '.join(all_papers())}; by default all"
    )
    parser.add_argument("--seeds", type=int, help="how many (default 5; with --quick, 1)")
    parser.add_argument("--quick", action="store_true", help="on little data, to see that it runs")
    parser.add_argument("--workers", type=int, help="local processes (default: one per core)")
    parser.add_argument(
        "--out", type=Path, default=Path("peerwatt-results/replicate"), metavar="DIR", help="for the files"
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    seeds = (1 if args.quick else 5) if args.seeds is None else args.seeds
    replication = replicate(args.paper, seeds=seeds, quick=args.quick, workers=args.workers)
    write_replication(args.out, replication)
    if args.json:
        print_json(summary_of(replication))
    else:
        rows = [[each.paper, each.verdict, each.claim, each.ours] for each in replication.results]
        print_table(("Paper", "Verdict", "Claim", "Ours"), rows, left=4)
        print(f"\nThe report is {args.out / 'report.html'}, beside claims.json.", flush=True)
    if args.quick:
        print(f"note: {QUICK_NOTE}", file=sys.stderr)
    return 0
