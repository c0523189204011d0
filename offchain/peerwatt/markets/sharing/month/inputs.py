"""What `peerwatt bill` is given: the timetable with its overrides, the member list, and one month of the files."""

import argparse
import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import time
from typing import Any

from peerwatt.billing.book import Book
from peerwatt.billing.coverage import Coverage
from peerwatt.billing.flags import overridden, timetable_of
from peerwatt.billing.households import by_member
from peerwatt.billing.member_list import Person, read_member_list
from peerwatt.markets.sharing.contract.mandates import CONTRACT
from peerwatt.markets.sharing.options import LiveSharing
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import Timeline
from peerwatt.oracle.programme import read_programme
from peerwatt.oracle.timetable import Timetable
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.flags import meter_overrides
from peerwatt.readers.tables.spelling import listed

_TERMS = (
    *("tariff", "timezone", "slot_minutes", "invoice.vat", "invoice.fee_per_kwh", "invoice.fee_per_month"),
    *(
        f"sharing.{key}"
        for key in ("key", "price", "buy_price", "sell_price", "fee", "sit_out", "percentages", "groups")
    ),
)
_log = logging.getLogger("peerwatt")


@dataclass(frozen=True)
class Inputs:
    """`people` is the member list, if there is one. `data` is by member. `terms` are the keys that set the amounts."""

    timetable: Timetable
    options: LiveSharing
    terms: str
    people: Mapping[str, Person] | None
    data: MeterData | None
    coverage: Coverage | None
    doubts: list[str]


def read_inputs(args: argparse.Namespace, book: Book) -> Inputs:
    """A month that has been billed keeps its terms, and each member its tariff, unless the user says otherwise."""
    values, folder = timetable_of(args)
    kept = None if args.new_terms else book.terms(args.month)
    changed = [key for key, value in json.loads(kept or "{}").items() if value != _terms_of(values)[key]]
    flags = [
        *args.set,
        *((key, value) for key in ("timezone", "slot_minutes") if (value := getattr(args, key))),
    ]
    values = overridden(values, [(key, json.loads(kept or "")[key]) for key in changed] + flags)
    if "meters" in values:
        raise InputError(
            "unknown key 'meters'; it belongs under [sharing.meters], or use a flag such as --gaps"
        )
    programme = read_programme(values | ({"mechanism": "sharing"} if args.no_chain else {}), folder)
    timetable, options = programme.timetable, programme.running.get(CONTRACT)
    if not isinstance(options, LiveSharing):
        raise InputError(
            'with a chain, the timetable needs mechanism = "sharing", or enabled = true under [sharing]'
        )
    if options.period != "month" and not args.no_chain:
        raise InputError(f'invoices are monthly, and sharing.period is "{options.period}"; set it to "month"')

    people, doubts = None, []
    if timetable.invoice.members:
        people, doubts = dict(rows := read_member_list(timetable.invoice.members)), rows.doubts()
        for member, old in {each.member: each.tariff for each in book.all(args.month) if kept}.items():
            if member in people and (then := people[member].model_copy(update=old)) != people[member]:
                people[member], changed = then, [*changed, f"the tariff of {member}"]
    if changed := [key for key in changed if key not in dict(flags)]:
        _log.warning(
            f"{args.month} keeps {listed(changed, 4)} as it was billed. For today's, add --new-terms."
        )
    data = coverage = None
    if points := _read_month(args, timetable, options):
        read = [each for each, slots in zip(points.members, points.metered_slots, strict=True) if slots.any()]
        homes = {
            member: each for member, each in (people or {}).items() if member not in options.battery_accounts
        }
        coverage = Coverage(points, homes or {each: Person.of_point(each) for each in read})
        data, doubts = by_member(points, people) if people else points, [*doubts, *coverage.doubts()]
    return Inputs(timetable, options, json.dumps(_terms_of(values)), people, data, coverage, doubts)


def _terms_of(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return them as JSON holds them; None stands for a key's default."""
    terms = {}
    for dotted in _TERMS:
        table, _, key = dotted.rpartition(".")
        source = values.get(table, {}) if table else values
        terms[dotted] = source.get(key) if isinstance(source, dict) else None
    return json.loads(
        json.dumps(terms, default=lambda each: f"{each:%H:%M}" if isinstance(each, time) else str(each))
    )


def _read_month(args: argparse.Namespace, timetable: Timetable, options: LiveSharing) -> MeterData | None:
    """On paper, the files' own clock and interval hold unless the timetable states them."""
    if not (files := args.files or (options.meters.files if options.meter_key or args.no_chain else [])):
        return None
    given: dict[str, Any] = meter_overrides(args) | {
        key: getattr(timetable, key)
        for key in ("timezone", "slot_minutes")
        if key in timetable.model_fields_set or not args.no_chain
    }

    def select(timeline: Timeline) -> slice:
        days = [day for day in timeline.days() if f"{timeline.time(day.start):%Y-%m}" == args.month]
        if not days:
            first, last = (timeline.time(slot).date() for slot in (0, timeline.count - 1))
            raise InputError(f"{files[0]} runs from {first} to {last}, and holds nothing of {args.month}")
        return slice(days[0].start, days[-1].stop)

    return read_meters(files, replace(options.meters.options(), **given), select)
