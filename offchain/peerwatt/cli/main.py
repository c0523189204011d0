"""The `peerwatt` command. Only the chosen command's module is loaded, so that help comes at once."""

import argparse
import importlib
import io
import logging
import os
import signal
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from peerwatt.model.errors import InputError, PeerwattError, suggest
from peerwatt.model.plugins import offered
from peerwatt.reports.terminal import printable

COMMANDS = {
    "Study a market": {
        "demo": "play a built-in scenario on a devnet and write its report",
        "init": "write a scenario file and a prosumer's script to start from",
        "run": "play a scenario, or your own meter data",
        "compare": "set mechanisms side by side, with sweeps and seeds",
        "replicate": "test what the five papers claim, over seeds and beside controls",
        "gas": "measure the gas of a round, and what a month costs",
        "meters": "show how meter files are read, and write them as one tidy file",
        "powerflow": "solve a feeder with its own loads: voltages, losses and limits",
    },
    "Operate a community": {
        "devnet": "run a private chain on this machine",
        "key": "make an encrypted key file, or show its address",
        "deploy": "deploy the contracts",
        "doctor": "try a node and a deployment, and say what will not work",
        "enrol": "add members",
        "invite": "write links and QR codes with which households join from a phone",
        "admit": "as the owner, enrol those who have accepted an invitation",
        "oracle": "open, clear and settle rounds, by the chain's time",
        "serve": "run the oracle with an HTTP API and a dashboard",
        "all-readings": "sign all members' day-ahead readings from the grid operator's files",
        "admin": "pause, remove a member, or change the operator, the auditor or a meter",
        "backing": "limit what rounds may draw from the grid, network or subsidy account",
    },
    "Bill and keep the books": {
        "invoices": "list invoices, send them, write the bank's files, and note payments",
        "members": "show the member list, or export or erase a member's data",
        "backup": "put a community's folder into one file",
        "restore": "unpack a backup into an empty folder",
    },
    "Take part": {
        "deposit": "pay into the vault",
        "limits": "state your tariff and a budget per day, which no round may pass",
        "agent": "take part in every round, for a home or a wind farm",
        "status": "show rounds, and an account's money and results",
        "withdraw": "take money out, also from rounds that the operator has abandoned",
        "statement": "print an account's month as CSV",
        "accept-meter": "agree to a new meter key",
        "audit": "recompute rounds from the chain and name the first difference",
        "watch": "audit each round as it comes, veto or warn, and post readings that are ignored",
    },
}
"""Each is the module of its name in `commands`. A market adds its own as heading, name, summary and package."""


class _Command(NamedTuple):
    heading: str
    name: str
    summary: str
    package: str


class _Help(argparse.HelpFormatter):
    """Shows a flag's default, and names its value by its type."""

    def _get_help_string(self, action: argparse.Action) -> str:
        text = action.help or ""
        plain = type(action.default) in (int, float, str) or isinstance(action.default, Path)
        shown = plain and action.default not in ("", argparse.SUPPRESS) and "default" not in text
        return f"{text} (default %(default)s)".strip() if shown else text

    def _get_default_metavar_for_optional(self, action: argparse.Action) -> str:
        names: dict[object, str] = {int: "N", float: "X", Path: "FILE"}
        return names.get(action.type, action.dest.upper())


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=_Help, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 2 for bad input, 1 for any other failure, and 130 when interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(message)s"))
    logger = logging.getLogger("peerwatt")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except PeerwattError as error:
        print(f"peerwatt: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        signal.signal(signal.SIGTERM, previous)
        logger.handlers, logger.propagate = [], True


def _dispatch(argv: list[str]) -> int:
    own = [(heading, *each, "peerwatt.cli") for heading, group in COMMANDS.items() for each in group.items()]
    commands: dict[str, _Command] = {}
    for each in map(_Command._make, (*own, *offered("COMMANDS"))):
        commands.setdefault(each.name, each)
    if not argv or argv[0] in ("-h", "--help", "help"):
        print(_overview(commands.values()))
        return 0
    if argv[0] == "--version":
        from importlib.metadata import version

        print(f"peerwatt {version('peerwatt')}")
        return 0
    name = argv[0]
    if name not in commands:
        raise InputError(f"there is no command '{name}'; {suggest(name, commands)}")
    command = importlib.import_module(f"{commands[name].package}.commands.{name.replace('-', '_')}")
    description = f"{commands[name].summary[0].upper()}{commands[name].summary[1:]}."
    parser = _Parser(prog=f"peerwatt {name}", description=description, allow_abbrev=False)
    command.configure(parser)
    return int(command.run(parser.parse_args(argv[1:])))


def _overview(commands: Collection[_Command]) -> str:
    lines = [
        "usage: peerwatt COMMAND [options]",
        "",
        "A local energy market on Ethereum. Start with `peerwatt demo`.",
    ]
    for heading in dict.fromkeys(each.heading for each in commands):
        lines += [
            "",
            f"{heading}:",
            *(f"  {c.name:<14}{c.summary}" for c in commands if c.heading == heading),
        ]
    return "\n".join([*lines, "", "`peerwatt COMMAND --help` lists a command's options."])


if __name__ == "__main__":
    sys.exit(main())
