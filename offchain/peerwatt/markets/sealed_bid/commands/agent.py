"""`peerwatt agent`: bid for a household in every round."""

import argparse
import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from peerwatt.homes.battery import Batteries
from peerwatt.markets.sealed_bid.agent import Agent, MeteredHousehold
from peerwatt.member.flags import add_meter_key_flag, add_signer_flags, client, load_key, meter_key_name
from peerwatt.model.errors import InputError, NodeError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.tariff import rows_of
from peerwatt.model.units import WH_PER_KWH
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.flags import add_meter_flags, meter_overrides
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.tables.text import read_text


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "meters", type=Path, metavar="FILE", help="the home's load and PV; read again when it changes"
    )
    parser.add_argument("--member", metavar="NAME", help="the home's name, if the file holds several")
    parser.add_argument("--readings", type=Path, help="import and export, if a battery makes them differ")
    parser.add_argument("--battery-kwh", type=float, default=0, help="raises the price of its surplus")
    parser.add_argument("--battery-kw", type=float, help="by default it fills in two hours")
    parser.add_argument("--charge-file", type=Path, help="holds the kWh now stored (default: none)")
    parser.add_argument(
        "--forecast",
        choices=("persistence", "quantile"),
        default="persistence",
        help="repeat the last day, or bid from the past weeks and allow for a miss",
    )
    parser.add_argument("--poll", type=float, default=2, metavar="SECONDS", help="between looks")
    parser.add_argument("--max-lock", type=float, default=100, help="the most to risk in a round")
    add_meter_key_flag(parser)
    add_signer_flags(parser)
    add_meter_flags(parser)


def run(args: argparse.Namespace) -> int:
    battery = Batteries.read({"kwh": args.battery_kwh, "kw": args.battery_kw})
    history = _reader(args.meters, args)
    history(3_600)
    agent, meter = client(Agent, args), meter_key_name(args)
    if battery.kwh and not args.readings:
        if args.meter_key:
            raise InputError("with a battery, load and PV are not what the meter shows; give --readings FILE")
        meter = None
    readings = _reader(args.readings, args) if args.readings else history
    household = MeteredHousehold(
        history, readings, battery, lambda: _stored_wh(args.charge_file, battery.kwh)
    )
    meter_key = load_key(meter, "PEERWATT_METER_PASSWORD") if meter else None
    agent.work_for(household, meter_key, args.max_lock, args.forecast)

    log = logging.getLogger("peerwatt")
    log.setLevel(logging.DEBUG)
    log.info(
        "Bidding for %s%s. Ctrl-C stops it.",
        agent.address,
        "" if meter else "; its meter must hand in the readings",
    )
    with suppress(KeyboardInterrupt):
        while True:
            try:
                agent.step()
            except NodeError as error:
                log.warning("%s", error)
                time.sleep(10)
            time.sleep(max(args.poll, 0.1))
    return 0


def _reader(path: Path, args: argparse.Namespace) -> Callable[[int], MeterData]:
    kept: dict[object, MeterData] = {}

    def read(step: int) -> MeterData:
        state = (step, path.stat().st_mtime_ns if path.is_file() else time.time() // 60)
        if state not in kept:
            options: dict[str, Any] = meter_overrides(args) | {"slot_minutes": step // 60}
            data = read_meters([path], MeterOptions(**options))
            if len(data.members) > 1 and not args.member:
                raise InputError(f"{path} holds {len(data.members)} homes; name yours with --member")
            rows = rows_of([args.member] if len(data.members) > 1 else [], data.members, "--member")
            kept.clear()
            kept[state] = MeterData(
                data.timeline, (data.members[rows[0]],), data.load_wh[rows], data.pv_wh[rows]
            )
        return kept[state]

    return read


def _stored_wh(path: Path | None, capacity_kwh: float) -> float:
    text, kwh = read_text(path).strip() if path else "0", math.nan
    with suppress(ValueError):
        kwh = float(text)
    if not 0 <= kwh <= capacity_kwh:
        raise InputError(f"{path} holds {text[:20]!r}; write the stored kWh, from 0 to {capacity_kwh:g}")
    return kwh * WH_PER_KWH
