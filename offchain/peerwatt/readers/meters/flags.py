"""The flags that settle how meter files are read, for every command that reads them."""

import argparse
from dataclasses import fields
from pathlib import Path

from peerwatt.readers.meters.options import CHOICES, MeterOptions


def add_meter_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading meter files")

    def choice(name: str, explanation: str) -> None:
        group.add_argument(f"--{name.replace('_', '-')}", metavar="|".join(CHOICES[name]), help=explanation)

    group.add_argument("--timezone", metavar="ZONE", help="the local clock, such as Europe/Vienna or +01:00")
    choice("unit", "the unit of files that name none")
    group.add_argument(
        "--slot-minutes", type=int, help="the slot's length (default: the files' longest interval)"
    )
    choice("gaps", "how to fill missing readings (default: a market refuses them)")
    choice("spikes", "what to do with an impossible reading (default: a market refuses it)")
    choice("stamp", "which end of its interval a time marks, where the header does not say")
    choice("date_order", "how to read 01/02/2025")
    choice("decimal", "the decimal mark, to read 1.234 or 1,234")
    group.add_argument(
        "--column",
        dest="columns",
        action="append",
        type=_pair,
        metavar="NAME=MEANING",
        help="what a column or register holds: time, member, load, pv, import, export, net or ignore; "
        "a unit and 'counter' or 'interval' may follow, as in 'P1=export kWh counter'; "
        "NAME may be #3 for the third column",
    )
    group.add_argument(
        "--household",
        dest="households",
        action="append",
        type=_pair,
        metavar="NAME=A,B",
        help="add up the meters or files A and B as one member",
    )
    group.add_argument(
        "--layout",
        dest="layouts",
        action="append",
        type=Path,
        metavar="FILE",
        help="a TOML file that describes an export",
    )


def meter_overrides(args: argparse.Namespace) -> dict[str, object]:
    """Return the fields of `MeterOptions` that the user gave."""
    given = {f.name: value for f in fields(MeterOptions) if (value := getattr(args, f.name)) is not None}
    if "columns" in given:
        given["columns"] = dict(args.columns)
    if "households" in given:
        households: dict[str, list[str]] = {}
        for name, meters in args.households:
            households.setdefault(name, []).extend(meter.strip() for meter in meters.split(","))
        given["households"] = households
    return given


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals or not value.strip():
        raise argparse.ArgumentTypeError(f"{text!r} needs a name, an equals sign and a value")
    return name.strip(), value.strip()
