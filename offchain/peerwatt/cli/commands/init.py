"""`peerwatt init`: write files to start from."""

import argparse
import json
from collections.abc import Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from peerwatt.cli.output import print_facts
from peerwatt.model.errors import InputError
from peerwatt.model.scenario import COMMON_TABLES, Scenario
from peerwatt.model.settings import Settings
from peerwatt.model.stored import write_atomically
from peerwatt.model.tariff import Tariff
from peerwatt.oracle.programme import openers
from peerwatt.oracle.timetable import Timetable
from peerwatt.simulation.addons import all_addons
from peerwatt.simulation.markets import market_named


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), metavar="DIR", help="by default this one"
    )
    parser.add_argument("--mechanism", default="agv", metavar="NAME", help="the market (default %(default)s)")


def run(args: argparse.Namespace) -> int:
    market, chosen = market_named(args.mechanism), {"version": 1, "mechanism": args.mechanism}
    addons = [table for addon in all_addons() for table in addon.options]
    live = [opener.options for opener in openers().values() if args.mechanism in opener.mechanisms]
    written = {
        "scenario.toml": (
            "for `peerwatt run`",
            _toml(Scenario, chosen | {"days": 7}, [*COMMON_TABLES, market.options, *addons]),
        ),
        "timetable.toml": (
            "for `peerwatt oracle` and `peerwatt serve`",
            _toml(Timetable, chosen, [Tariff, *live]),
        ),
        "prosumer.py": ("a member's script", (files("peerwatt.cli") / "prosumer.py.txt").read_text()),
    }
    for name in written:
        if (args.folder / name).exists():
            raise InputError(f"{args.folder / name} exists; name another folder")
    for name, (_, text) in written.items():
        write_atomically(args.folder / name, text)
    print("Wrote:")
    print_facts({str(args.folder / name): purpose for name, (purpose, _) in written.items()})
    print(f"Next: peerwatt run {args.folder / 'scenario.toml'}")
    return 0


def _toml(top: type[Settings], chosen: Mapping[str, Any], tables: Iterable[type[Settings]]) -> str:
    """List every key that has a description, commented out with its default unless it is chosen."""
    lines = [
        "# A key behind # shows its default. To set it, remove the # there and before its table's name.",
        "",
    ]
    for table in (top, *tables):
        lines += ["", f"# [{table.table}]"] if table.table else []
        for key, field in table.model_fields.items():
            if field.description:
                is_chosen = table is top and key in chosen
                value = chosen[key] if is_chosen else field.default
                shown = "" if value is None or field.is_required() else json.dumps(value, default=str)
                lines.append(
                    f"{'' if is_chosen else '# '}{key} = {shown}".ljust(34) + f"  # {field.description}"
                )
    return "\n".join(lines) + "\n"
