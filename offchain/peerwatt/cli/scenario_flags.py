"""The flags that override a scenario's keys."""

import argparse
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

from peerwatt.model.overrides import assignment, toml_value
from peerwatt.model.settings import Settings
from peerwatt.readers.meters.flags import add_meter_flags, meter_overrides
from peerwatt.simulation.market import all_markets
from peerwatt.simulation.scenario import Scenario
from peerwatt.simulation.scenarios import all_tables, typed

_KINDS: dict[Any, tuple[Callable[[str], Any], str]] = {
    int: (int, "N"),
    float: (float, "X"),
    Path: (Path, "FILE"),
    date: (str, "DATE"),
}


def add_scenario_flags(parser: argparse.ArgumentParser, *, meters: bool = True) -> None:
    group = parser.add_argument_group("overriding the scenario")
    if meters:
        group.add_argument(
            "--meters", type=Path, nargs="+", action="extend", help="meter files, folders or archives"
        )
    for flag, dotted, table, key in _flags():
        field = table.model_fields[key]
        kind, placeholder = next((_KINDS[k] for k in table.types_of(key) if k in _KINDS), (str, "NAME"))
        text = ", ".join(all_markets()) if dotted == "mechanism" else field.description or ""
        if field.default is not None and not field.is_required():
            text += f" (default {field.default})"
        if field.annotation is bool:
            group.add_argument(
                flag, dest=dotted, action=argparse.BooleanOptionalAction, help=field.description
            )
        else:
            group.add_argument(
                flag, dest=dotted, type=kind, metavar=placeholder, help=text.replace("%", "%%")
            )
    group.add_argument(
        "--set",
        action="append",
        type=assignment,
        default=[],
        metavar="KEY=VALUE",
        help="any key of a scenario, as in tariff.retail=0.3",
    )
    if meters:
        add_meter_flags(parser)


def scenario_overrides(args: argparse.Namespace) -> dict[str, Any]:
    overrides = {key: typed(key, toml_value(text)) for key, text in args.set}
    overrides |= {
        dotted: value for _, dotted, _, _ in _flags() if (value := getattr(args, dotted)) is not None
    }
    if "meters" in args:
        overrides |= {f"meters.{key}": value for key, value in meter_overrides(args).items()}
        overrides |= {"meters.files": args.meters} if args.meters else {}
    return overrides


def _flags() -> Iterator[tuple[str, str, type[Settings], str]]:
    tables: list[type[Settings]] = [Scenario, *all_tables().values()]
    for table in tables:
        for flag, key in table.flags.items():
            yield flag, f"{table.table}.{key}".lstrip("."), table, key
