"""`peerwatt agent`: take part in every round, for a home or a wind farm."""

import argparse
import logging
import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from peerwatt.homes.battery import Batteries
from peerwatt.member.account import Account
from peerwatt.member.agent import Brief, Reader, Working
from peerwatt.member.flags import (
    add_meter_key_flag,
    add_signer_flags,
    connection,
    load_key,
    meter_key_name,
    own_key,
)
from peerwatt.model.errors import InputError, NodeError, suggest
from peerwatt.model.meter_data import MeterData
from peerwatt.model.plugins import default, offered
from peerwatt.model.tariff import rows_of
from peerwatt.model.units import WH_PER_KWH
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.flags import add_meter_flags, meter_overrides
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.tables.text import read_text


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "meters",
        type=Path,
        metavar="FILE",
        help="the home's load and PV, or a wind farm's file; read again when it changes",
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
    parser.add_argument(
        "--max-lock",
        type=float,
        default=100,
        help="the most to risk in a round, and in a day unless `peerwatt limits` states a budget",
    )
    add_meter_key_flag(parser)
    others = parser.add_argument_group("in a game or the wind market")
    others.add_argument(
        "--mechanism",
        metavar="NAME",
        help="the market's (default: any sealed-bid auction that cannot take a whole lock)",
    )
    others.add_argument(
        "--set", action="append", default=[], metavar="KEY=NUMBER", help="a preference, as in flexibility=0.2"
    )
    others.add_argument("--plan", type=Path, help="write here what load and battery are to do in a game")
    add_signer_flags(parser)
    add_meter_flags(parser)


def run(args: argparse.Namespace) -> int:
    agent, log = _start(args), logging.getLogger("peerwatt")
    log.setLevel(logging.DEBUG)
    log.info(
        "Bidding for %s%s. Ctrl-C stops it.",
        agent.address,
        "" if agent.reports else "; its meter must hand in the readings",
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


def _start(args: argparse.Namespace) -> Working:
    if not args.max_lock >= 0:
        raise InputError(f"--max-lock is {args.max_lock:g}; give zero or more")
    battery = Batteries.read({"kwh": args.battery_kwh, "kw": args.battery_kw})
    kinds = {name: kind for kind in offered("AGENTS", "agent") for name in kind.mechanisms}
    if (mechanism := args.mechanism or default("mechanism")) not in kinds:
        raise InputError(f"no agent plays '{mechanism}'; {suggest(mechanism, kinds)}")
    given = {"--set": args.set, "--plan": args.plan, "--forecast": args.forecast != "persistence"}
    for flag in (flag for flag, value in given.items() if value and flag not in kinds[mechanism].flags):
        raise InputError(
            f"{flag} does nothing under {mechanism}; drop it, or name the market with --mechanism"
        )
    preferences = {}
    for name, _, text in (each.partition("=") for each in args.set):
        try:
            preferences[name.strip().removeprefix(f"{mechanism}.")] = float(text)
        except ValueError:
            raise InputError(f"--set {name[:40]} needs an equals sign and a number") from None
    if not args.key:
        raise InputError("name your key with --key FILE, or with --key dev:NAME on a devnet")
    connected, meter = connection(args), meter_key_name(args)
    brief = Brief(
        file=args.meters,
        history=_reader(args.meters, args),
        readings=_reader(args.readings, args) if args.readings else None,
        battery=battery,
        stored_wh=lambda: _stored_wh(args.charge_file, battery.kwh),
        meter=load_key(meter, "PEERWATT_METER_PASSWORD") if meter else None,
        meter_named=bool(args.meter_key),
        max_lock=args.max_lock,
        forecast=args.forecast,
        preferences=preferences,
        plan_file=args.plan,
    )
    key = own_key(args, connected.community.node, funded=not connected.gateway)
    agent = kinds[mechanism].start(mechanism, connected, key, brief)
    if not Account(connected.community, key, connected.folder)._limits().tariff:
        logging.getLogger("peerwatt").warning(
            "No tariff is stated, so the operator's prices are taken on trust; state yours with `peerwatt limits`."
        )
    return agent


def _reader(path: Path, args: argparse.Namespace) -> Reader:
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
