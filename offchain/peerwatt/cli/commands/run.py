"""`peerwatt run`: play a scenario and write its results."""

import argparse
import sys
from pathlib import Path

from peerwatt.cli.scenario_flags import add_scenario_flags, scenario_overrides
from peerwatt.model.errors import InputError
from peerwatt.model.stored import check_writable
from peerwatt.reports import summary
from peerwatt.reports.results import write_results
from peerwatt.reports.terminal import add_json_flag, print_facts, print_json, printable
from peerwatt.simulation.player import play
from peerwatt.simulation.scenario import Scenario
from peerwatt.simulation.scenarios import load_scenario


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", type=Path, metavar="SCENARIO.toml", help="`peerwatt init` writes one"
    )
    add_play_flags(parser)
    add_scenario_flags(parser)


def add_play_flags(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--no-chain", action="store_true", help="play on paper: the same bills, much faster, no gas"
    )
    where.add_argument(
        "--rpc", metavar="URL", help="play on this Anvil, Ganache or Hardhat node, and move its clock"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("peerwatt-results"), metavar="DIR", help="for the files"
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    if not args.scenario and not args.meters:
        raise InputError("give a scenario file or --meters FILE; `peerwatt demo` needs neither")
    return play_and_report(load_scenario(args.scenario, scenario_overrides(args)), args)


def play_and_report(scenario: Scenario, args: argparse.Namespace) -> int:
    check_writable(args.out)
    played = play(scenario, chain=not args.no_chain, rpc=args.rpc, progress=True)
    write_results(played, args.out)
    figures = summary.summarise(played)
    differences = figures["audit"]["differences"] if figures["audit"] else []
    if args.json:
        print_json(figures)
    else:
        print(f"{printable(played.title)}\n{summary.subtitle(played)}\n")
        print_facts(summary.headlines(played))
        print(
            f"\nThe report is {args.out / 'report.html'}, beside summary.json, bills.csv and trades.csv.",
            flush=True,
        )
    for note in (*summary.notes(played), *differences):
        print(f"note: {printable(note)}", file=sys.stderr)
    return 1 if differences else 0
