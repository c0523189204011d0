"""`peerwatt all-readings`: sign all members' readings from the grid operator's files, for the day-ahead rounds."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from peerwatt.billing.flags import add_timetable_flags, options_of
from peerwatt.billing.households import by_member
from peerwatt.billing.member_list import read_member_list
from peerwatt.chain.community.roster import read_names, roster_file
from peerwatt.chain.community.rounds import JOIN_WINDOW, Stage
from peerwatt.chain.node.keys import refuse_development_key
from peerwatt.member.clock import community_zone
from peerwatt.member.flags import add_community_flags, connection, load_key
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import Timeline
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.roles import role_for
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.flags import add_meter_flags, meter_overrides
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.tables.spelling import counted
from peerwatt.reports.terminal import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="members are named as they were enrolled"
    )
    parser.add_argument(
        "--meter-key", required=True, metavar="FILE", help="its password may be in PEERWATT_METER_PASSWORD"
    )
    parser.add_argument(
        "--on-call",
        action="store_true",
        help="for wind rounds: a home's export and import are what its battery delivered on call",
    )
    add_timetable_flags(parser)
    add_community_flags(parser)
    add_meter_flags(parser)
    parser.epilog = (
        "Without --server, run it in the oracle's folder. It exits with 1 if a trader is left out."
    )


def run(args: argparse.Namespace) -> int:
    community, _, gateway = connection(args)
    meter, names = (
        load_key(args.meter_key, "PEERWATT_METER_PASSWORD"),
        read_names(roster_file(args.deployment)),
    )
    refuse_development_key(meter, community.node)
    if all(member.meter != meter.address for member in community.members().values()):
        raise InputError(f"{meter.address} is no member's meter; give --meter-key the key that was enrolled")
    desk = None if gateway else Desk.beside(args.deployment, community, meter)
    read, complete = _reader(args), True
    rounds = [
        (record, awaited)
        for record in map(community.round, community.round_ids()[-JOIN_WINDOW:])
        if record.stage == Stage.DELIVERING
        and record.timeline.end <= community.now
        and (awaited := role_for(community, record).awaited(record))
    ]
    for record, awaited in rounds:
        data, taken = read(record.timeline), 0
        rows = {member: row for row, member in enumerate(data.members)}
        for account, on_call in sorted(awaited.items()):
            name = names.get(account, account)
            try:
                if community.members()[account].meter != meter.address:
                    continue
                if on_call and not args.on_call:
                    raise InputError(
                        "the round needs what its battery delivered on call; give that with --on-call"
                    )
                if args.on_call and not any(awaited.values()):
                    raise InputError("the round needs what passed its meter; give that without --on-call")
                if name not in rows or data.metered_slots[rows[name]].sum() != record.timeline.count:
                    raise InputError("the files lack some of its slots")
                # A scored round takes the generation too.
                wh = np.concatenate(
                    [data.pv_wh[rows[name]] - data.load_wh[rows[name]], data.pv_wh[rows[name]]]
                )
                signed = record.sign_readings(meter, account, wh[: record.reading_count])
                if desk:
                    desk.accept_readings(record, account, signed)
                elif gateway:
                    gateway.post_readings(record.id, account, signed)
                taken += 1
            except InputError as error:
                complete = False
                print(printable(f"Round {record.id}: left out {name}, as {error}."))
        print(f"Round {record.id}: handed in the readings of {counted(taken, 'member')} with this meter key.")
    if not rounds:
        print(
            "No round is waiting for readings. A round takes them once its last slot has ended, "
            "and `peerwatt bill` settles those that come too late, unless they are for wind."
        )
    return int(not complete)


def _reader(args: argparse.Namespace) -> Callable[[Timeline], MeterData]:
    zone, member_list = community_zone(args), options_of(args).members

    def read(slots: Timeline) -> MeterData:
        def select(timeline: Timeline) -> slice:
            inside = np.flatnonzero(np.isin(timeline.starts(), slots.starts()))
            return slice(inside[0], inside[-1] + 1) if inside.size else slice(0, 0)

        given: dict[str, Any] = {"timezone": zone and str(zone)} | meter_overrides(args)
        data = read_meters(args.files, MeterOptions(**given | {"slot_minutes": slots.step // 60}), select)
        return by_member(data, read_member_list(member_list)) if member_list else data

    return read
