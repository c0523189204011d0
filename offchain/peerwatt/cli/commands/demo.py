"""`peerwatt demo`: play a built-in scenario."""

import argparse

from peerwatt.cli.commands.run import add_play_flags, play_and_report
from peerwatt.cli.scenario_flags import add_scenario_flags, scenario_overrides
from peerwatt.model.plugins import default
from peerwatt.simulation.scenarios import all_demos, demo_scenario


def configure(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(all_demos())
    parser.add_argument("demo", nargs="?", default=default("demo"), metavar="NAME", help=f"{names}")
    add_play_flags(parser)
    add_scenario_flags(parser, meters=False)


def run(args: argparse.Namespace) -> int:
    return play_and_report(demo_scenario(args.demo, scenario_overrides(args)), args)
