"""`peerwatt init`: write files to start from."""

import argparse
import json
from collections.abc import Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from peerwatt.billing.options import InvoiceOptions
from peerwatt.model.errors import InputError
from peerwatt.model.plugins import default
from peerwatt.model.settings import Settings
from peerwatt.model.stored import write_atomically
from peerwatt.model.tariff import Tariff
from peerwatt.oracle.programme import openers
from peerwatt.oracle.timetable import Timetable
from peerwatt.reports.terminal import print_facts
from peerwatt.simulation.feeder.options import FEEDER_TABLES
from peerwatt.simulation.market import all_markets, market_named
from peerwatt.simulation.scenario import COMMON_TABLES, Scenario


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), metavar="DIR", help="by default this one"
    )
    parser.add_argument("--mechanism", default=default("mechanism"), metavar="NAME", help="the market")


def run(args: argparse.Namespace) -> int:
    market, chosen = market_named(args.mechanism), {"version": 1, "mechanism": args.mechanism}
    played = {each.name: each for each in (market, *(each for each in all_markets().values() if each.sequel))}
    live = [opener.options for opener in openers().values() if played.keys() & opener.mechanisms]
    own = [each.options for each in played.values() if each.options]
    following = {
        f"{table.table}.enabled": True for table in own[1:] if args.mechanism == default("mechanism")
    }
    bids = {"forecast": "quantile"} if market.contract == default("contract") else {}
    written = {
        "scenario.toml": (
            "for `peerwatt run`",
            _toml(
                Scenario,
                chosen | {"days": 7} | bids | following,
                [*COMMON_TABLES, *own, *FEEDER_TABLES],
            ),
        ),
        "timetable.toml": (
            "for `peerwatt oracle` and `peerwatt serve`",
            _toml(Timetable, chosen | {"private": True}, [Tariff, *live, InvoiceOptions]),
        ),
        "prosumer.py": ("a member's script", (files("peerwatt.cli") / "prosumer.py.txt").read_text()),
    }
    if not market.contract:
        written = {"scenario.toml": written["scenario.toml"]}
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
        used = any(key.startswith(f"{table.table}.") for key in chosen)
        lines += ["", f"{'' if used else '# '}[{table.table}]"] if table.table else []
        for key, field in table.model_fields.items():
            if field.description:
                dotted = f"{table.table}.{key}".lstrip(".")
                is_chosen, value = dotted in chosen, chosen.get(dotted, field.default)
                shown = "" if value is None or field.is_required() else json.dumps(value, default=str)
                lines.append(
                    f"{'' if is_chosen else '# '}{key} = {shown}".ljust(34) + f"  # {field.description}"
                )
    return "\n".join(lines) + "\n"
