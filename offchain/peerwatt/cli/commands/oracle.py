"""`peerwatt oracle`: run a community's rounds."""

import argparse
import logging
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from peerwatt.member.flags import add_signer_flags, connection, own_key
from peerwatt.model.errors import InputError
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.programme import REHEARSAL, Programme, read_programme
from peerwatt.oracle.service import Service
from peerwatt.readers.tables.text import read_toml


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "timetable", nargs="?", type=Path, metavar="TIMETABLE.toml", help="by default, a round a day"
    )
    parser.add_argument("--mechanism", metavar="NAME", help="overrides the timetable's")
    parser.add_argument("--rehearse", action="store_true", help="trade past days, about one a minute")
    parser.add_argument(
        "--confirmations", type=int, help="blocks on top of a stage before the next (2; on a devnet 0)"
    )
    parser.add_argument("--max-fee-gwei", type=float, help="never offer more per gas; wait instead")
    parser.add_argument(
        "--patience",
        type=float,
        default=45,
        metavar="SECONDS",
        help="before a stuck transaction is sent with a higher fee",
    )
    parser.add_argument("--poll", type=float, default=1, metavar="SECONDS", help="between passes")
    add_signer_flags(parser, "operator")


def run(args: argparse.Namespace) -> int:
    service = start_service(args, programme_of(args, {}))
    logging.getLogger("peerwatt").info("Operating as %s. Ctrl-C stops it.", service.desk.key.address)
    with suppress(KeyboardInterrupt):
        service.run(threading.Event(), args.poll)
    return 0


def programme_of(args: argparse.Namespace, defaults: Mapping[str, Any]) -> Programme:
    for flag in ("confirmations", "max_fee_gwei", "patience", "poll"):
        if not 0 <= (getattr(args, flag) or 0) < 10**6:
            raise InputError(f"--{flag.replace('_', '-')} is {getattr(args, flag)}; give 0 or more")
    values: dict[str, Any] = dict(REHEARSAL if args.rehearse else defaults)
    values |= read_toml(args.timetable) if args.timetable else {}
    values |= {"mechanism": args.mechanism} if args.mechanism else {}
    try:
        return read_programme(values, args.timetable.parent if args.timetable else Path())
    except InputError as error:
        raise InputError(f"{args.timetable}: {error}" if args.timetable else str(error)) from None


def start_service(args: argparse.Namespace, programme: Programme) -> Service:
    community = connection(args, "oracle").community
    sender, node = community.sender, community.node
    sender.patience = args.patience
    sender.max_fee = None if args.max_fee_gwei is None else round(args.max_fee_gwei * 10**9)
    confirmations = (0 if node.is_devnet else 2) if args.confirmations is None else args.confirmations
    return Service(
        Desk.beside(args.deployment, community, own_key(args, node)), programme, confirmations=confirmations
    )
