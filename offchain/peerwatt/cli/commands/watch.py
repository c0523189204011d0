"""`peerwatt watch`: audit each round as it comes."""

import argparse
import logging
import time
from contextlib import suppress
from functools import partial

from peerwatt.chain.community.offices import auditor_of
from peerwatt.member.account import Account
from peerwatt.member.clock import community_zone, shown_time
from peerwatt.member.flags import add_signer_flags, client, connection
from peerwatt.model.errors import InputError, NodeError
from peerwatt.oracle.watch import Sighting, Watch
from peerwatt.reports.terminal import add_json_flag, print_json, printable

_log = logging.getLogger("peerwatt")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--once", action="store_true", help="look once, and exit with 1 after a warning or a veto"
    )
    parser.add_argument("--no-veto", action="store_true", help="as the auditor, only warn")
    parser.add_argument("--poll", type=float, default=5, metavar="SECONDS", help="between looks")
    add_json_flag(parser)
    add_signer_flags(parser)
    parser.epilog = (
        "With the auditor's key it vetoes a round that differs, or whose prices are worse than that key's "
        "`peerwatt limits`. With any key it posts readings that were handed in from this state folder and are "
        "about to count as missing. Use a node that is not the operator's."
    )


def run(args: argparse.Namespace) -> int:
    if not 0 <= args.poll <= 3_600:
        raise InputError(f"--poll is {args.poll:g}; give 0 to 3,600 seconds")
    if args.json and not args.once:
        raise InputError("--json prints one object, so it needs --once")
    account = client(Account, args) if args.key else None
    community = account._community if account else connection(args).community
    watch = Watch(community, account, partial(shown_time, zone=community_zone(args)), vetoes=not args.no_veto)
    if args.once:
        sightings = list(watch.look())
        if args.json:
            print_json({"sightings": [each._asdict() for each in sightings]})
        else:
            print("\n".join(map(_line, sightings)) or "No round is running.")
        return int(any(each.verdict in ("warning", "vetoed") for each in sightings))

    vetoes = account and not args.no_veto and auditor_of(community.registry) == account.address
    _log.info("Watching %s. Ctrl-C stops it.", "as the auditor, with a veto" if vetoes else "with no veto")
    with suppress(KeyboardInterrupt):
        _keep_watching(watch, args.poll)
    return 0


def _keep_watching(watch: Watch, pause: float) -> None:
    trouble = ""
    while True:
        try:
            for sighting in watch.look():
                print(_line(sighting), flush=True)
            trouble = ""
        except NodeError as error:
            if trouble != (trouble := str(error)):
                _log.warning("%s", printable(trouble))
        time.sleep(pause)


def _line(sighting: Sighting) -> str:
    subject = f"Round {sighting.round}" if sighting.round else "Community"
    return f"{subject}, {sighting.verdict}: {printable(sighting.words)}"
