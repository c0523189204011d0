"""`peerwatt compare`: mechanisms side by side on one scenario."""

import argparse
import json
import sys
from pathlib import Path

from peerwatt.cli.scenario_flags import add_scenario_flags, scenario_overrides
from peerwatt.model.errors import InputError
from peerwatt.model.overrides import assignment, toml_value
from peerwatt.reports.terminal import add_json_flag, print_json, print_table, printable
from peerwatt.study.comparison import compare
from peerwatt.study.report import overview


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", type=Path, metavar="SCENARIO.toml", help="by default --meters alone"
    )
    parser.add_argument("--mechanisms", nargs="+", metavar="NAME", help="by default all")
    parser.add_argument(
        "--sweep",
        action="append",
        type=assignment,
        default=[],
        metavar="KEY=A,B",
        help="try each value of a scenario's key, as in battery.kwh=0,5,10",
    )
    parser.add_argument("--seeds", nargs="+", type=int, help="repeat every run with each")
    parser.add_argument("--no-chain", action="store_true", help="leave out the gas")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, help="local processes (default: one per core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("peerwatt-results/compare"),
        metavar="DIR",
        help="for the files; an interrupted study resumes from it",
    )
    add_json_flag(parser)
    add_scenario_flags(parser)


def run(args: argparse.Namespace) -> int:
    if not args.scenario and not args.meters:
        raise InputError("give a scenario file or --meters FILE; `peerwatt init` writes a scenario")
    if len(dict(args.sweep)) < len(args.sweep):
        raise InputError("a key is swept twice; list all its values in one --sweep")
    named = [
        *filter(None, [args.mechanism]),
        *(name for text in args.mechanisms or () for name in text.split(",")),
    ]
    comparison = compare(
        args.scenario,
        settings=scenario_overrides(args),
        mechanisms=named or None,
        sweep={key: [toml_value(each.strip()) for each in text.split(",")] for key, text in args.sweep},
        seeds=args.seeds,
        gas=not args.no_chain,
        out=args.out,
        workers=args.workers,
        scheduler=args.scheduler,
    )
    if args.json:
        frames = {
            name: getattr(comparison, name).to_json(orient="records", double_precision=12)
            for name in ("table", "runs")
        }
        print_json({name: json.loads(text) for name, text in frames.items()} | {"notes": comparison.notes})
    else:
        shown = overview(comparison.table)
        print_table(shown.columns, shown.rows)
        print(
            f"\nThe report is {args.out / 'report.html'}, beside comparison.csv, runs.csv and bills.csv.",
            flush=True,
        )
    for note in comparison.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    return 2 if named and comparison.runs["problem"].any() else 0
