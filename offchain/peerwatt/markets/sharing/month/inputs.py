"""What `peerwatt bill` is given: the timetable with its overrides, and one month of the files."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from peerwatt.billing.flags import settings_of
from peerwatt.markets.sharing.contract.mandates import CONTRACT
from peerwatt.markets.sharing.options import LiveSharing
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import Timeline
from peerwatt.oracle.programme import read_programme
from peerwatt.oracle.timetable import Timetable
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.flags import meter_overrides


def rules_of(args: argparse.Namespace) -> tuple[Timetable, LiveSharing]:
    """On paper, a timetable for another market lends its tariff and its tables."""
    values, folder = settings_of(args)
    if "meters" in values:
        raise InputError(
            "unknown key 'meters'; it belongs under [sharing.meters], or use a flag such as --gaps"
        )
    values |= {key: value for key in ("timezone", "slot_minutes") if (value := getattr(args, key))}
    programme = read_programme(values | ({"mechanism": "sharing"} if args.no_chain else {}), folder)
    options = programme.running.get(CONTRACT)
    if not isinstance(options, LiveSharing):
        raise InputError(
            'with a chain, the timetable must have mechanism = "sharing", or enabled = true under [sharing]'
        )
    if options.period != "month" and not args.no_chain:
        raise InputError(f'invoices are monthly, and sharing.period is "{options.period}"; set it to "month"')
    return programme.timetable, options


def read_month(args: argparse.Namespace, timetable: Timetable, options: LiveSharing) -> MeterData | None:
    """On paper, the files' own clock and interval hold unless the timetable states them."""
    files: list[Path] = args.files or (options.meters.files if options.meter_key or args.no_chain else [])
    if not files:
        return None
    stated: dict[str, Any] = {
        key: getattr(timetable, key)
        for key in ("timezone", "slot_minutes")
        if key in timetable.model_fields_set or not args.no_chain
    }
    given: dict[str, Any] = meter_overrides(args) | stated

    def select(timeline: Timeline) -> slice:
        days = [day for day in timeline.days() if f"{timeline.time(day.start):%Y-%m}" == args.month]
        if not days:
            first, last = (timeline.time(slot).date() for slot in (0, timeline.count - 1))
            raise InputError(
                f"{files[0]} runs from {first} to {last}, and holds nothing of {args.month}; check --month"
            )
        return slice(days[0].start, days[-1].stop)

    return read_meters(files, replace(options.meters.options(), **given), select)
