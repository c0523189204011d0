"""The flags that name a member's own meter files."""

import argparse
import logging
import os
from dataclasses import replace
from datetime import UTC, datetime
from itertools import compress
from pathlib import Path
from typing import Any

from peerwatt.member.flags import Client, client
from peerwatt.model.errors import InputError
from peerwatt.model.tariff import rows_of
from peerwatt.model.units import WH_PER_KWH
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.flags import add_meter_flags, meter_overrides
from peerwatt.readers.meters.options import MeterOptions

_log = logging.getLogger("peerwatt")


def add_own_file_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--member", metavar="NAME", help="your name in the files, if they hold several")
    add_meter_flags(parser)


def own_readings(
    files: list[Path], args: argparse.Namespace, step: int, zone: str | None = None
) -> dict[datetime, float]:
    options: dict[str, Any] = {"timezone": zone} | meter_overrides(args) | {"slot_minutes": step // 60}
    data = read_meters(files, MeterOptions(**options))
    if len(data.members) > 1 and not args.member:
        raise InputError(f"{files[0]} holds {len(data.members)} homes; name yours with --member")
    (row,) = rows_of([args.member] if len(data.members) > 1 else [], data.members, "--member")
    times, kwh = replace(data.timeline, zone=UTC).times(), (data.surplus_wh[row] / WH_PER_KWH).tolist()
    return dict(compress(zip(times, kwh, strict=True), data.metered_slots[row]))


def independent_client(kind: type[Client], args: argparse.Namespace) -> Client:
    """Whoever checks the operator should not read the chain through the operator's server."""
    args.rpc = args.rpc or os.environ.get("PEERWATT_RPC")
    if args.server and not args.rpc:
        _log.warning(
            "This reads the chain through the operator's server. To be sure, set PEERWATT_RPC to another node."
        )
    return client(kind, args)
