"""`peerwatt bill`: from the grid operator's files to a month's invoices."""

import argparse
import logging
import sys
from calendar import monthrange
from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path

from peerwatt.billing.book import Book
from peerwatt.billing.draft import Draft
from peerwatt.billing.flags import add_billing_flags, book_file, month
from peerwatt.billing.households import by_member
from peerwatt.billing.member_list import Person, read_member_list
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.month.chain import ChainMonth
from peerwatt.markets.sharing.month.inputs import read_month, rules_of
from peerwatt.markets.sharing.month.paper import SharedMonth, share_on_paper
from peerwatt.markets.sharing.options import LiveSharing
from peerwatt.markets.sharing.readings import days_from
from peerwatt.member.clock import shown_time
from peerwatt.member.flags import add_signer_flags, connection, own_key
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.stored import check_writable
from peerwatt.model.timeline import Timeline
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from peerwatt.oracle.timetable import Timetable
from peerwatt.readers.meters.flags import add_meter_flags
from peerwatt.readers.tables.spelling import counted, listed
from peerwatt.readers.times.zones import parse_zone
from peerwatt.reports.bill import month_json, print_preview
from peerwatt.reports.terminal import add_json_flag, print_json, printable

_log = logging.getLogger("peerwatt")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", type=Path, metavar="FILE", help="the grid operator's; all of the month"
    )
    parser.add_argument("--month", type=month, required=True, metavar="YYYY-MM", help="by the local clock")
    parser.add_argument("--no-chain", action="store_true", help="needs no deployment, and moves no money")
    parser.add_argument("--preview", action="store_true", help="only show what would be billed")
    parser.add_argument("--yes", action="store_true", help="go ahead without asking, whatever looks wrong")
    add_billing_flags(parser)
    add_json_flag(parser)
    add_signer_flags(parser, "operator")
    add_meter_flags(parser)
    parser.epilog = "Run again, it bills only what has changed, as corrections."


def run(args: argparse.Namespace) -> int:
    if not args.no_chain and not args.deployment.exists():
        raise InputError(f"there is no {args.deployment}; add --no-chain to bill without one")
    timetable, options = rules_of(args)
    listed_people = read_member_list(timetable.invoice.members) if timetable.invoice.members else None
    if data := read_month(args, timetable, options):
        data = by_member(data, listed_people) if listed_people else data
        for note in data.notes:
            _log.info(printable(note))
    check_writable(args.out)
    file = book_file(args, chain=not args.no_chain)
    book = Book(file if file.exists() or not args.preview else None)
    with book.alone():
        source: ChainMonth | SharedMonth
        if not args.no_chain:
            source = _on_chain(args, timetable, options, data, listed_people)
        elif data and data.metered_slots.any():
            everyone = listed_people or {each: Person.of_point(each) for each in data.members}
            source = share_on_paper(data, everyone, timetable.tariff, options)
        else:
            raise InputError(
                f"no member has readings in {args.month}" if data else "name the grid operator's file"
            )
        chain, today = (
            source if isinstance(source, ChainMonth) else None,
            datetime.now(parse_zone(timetable.timezone)).date(),
        )

        def drafted() -> Draft:
            usages = source.usages()
            people = listed_people or {each: Person.of_point(each) for each in usages}
            return Draft(book, args.month, usages, people, timetable.invoice, timetable.currency, today)

        draft, is_due = drafted(), bool(chain and chain.is_due)
        doubts = [*_coverage(args.month, data, listed_people), *source.doubts(), *draft.doubts()]
        doubts *= bool(draft.invoices or is_due)
        print_preview(draft, doubts, quietly=args.json)
        if go_ahead := not args.preview and _agreed(args, len(draft.invoices), is_due, doubts):
            if chain and is_due:
                chain.post()
                previewed, draft = draft.figures, drafted()
                if draft.figures != previewed:
                    _log.warning("The posted amounts differ from the preview.")
                    print_preview(draft, [], quietly=args.json)
            draft.issue(args.out, chain.record.id if chain and chain.record else None)
    record = chain.record if chain and go_ahead else None
    if args.json:
        print_json(
            month_json(draft, issued=go_ahead)
            | {"round": record and record.id, "warnings": doubts, "notes": list(data.notes) if data else []}
        )
    elif not go_ahead:
        print("Nothing was issued.")
    else:
        done = (
            f"Issued {counted(len(draft.invoices), 'invoice')}"
            if draft.invoices
            else f"{args.month} is billed already"
        )
        print(f"{done}; see {args.out}. To send: peerwatt invoices send")
        if record and not record.finished:
            until = shown_time(record.payable_after, parse_zone(timetable.timezone))
            print(
                f"Round {record.id} takes objections until {until}. Keep `peerwatt serve` running to answer them."
            )
    return 0


def _on_chain(
    args: argparse.Namespace,
    timetable: Timetable,
    options: LiveSharing,
    data: MeterData | None,
    people: Mapping[str, Person] | None,
) -> ChainMonth:
    if data and not options.meter_key:
        raise InputError(
            "no key signs these files; set sharing.meter_key, or leave them out to bill what members handed in"
        )
    community = connection(args, "bill").community
    desk = Desk.beside(args.deployment, community, own_key(args, community.node))
    desk.require_operator()
    agreement = Agreement(community, timetable, options, desk.names(), data)
    return ChainMonth(
        Oracle(desk),
        agreement,
        _whole(args.month, agreement.step, timetable.timezone),
        people,
        preview=args.preview,
    )


def _whole(name: str, step: int, zone: str) -> Timeline:
    first = date.fromisoformat(f"{name}-01")
    return days_from(first, monthrange(first.year, first.month)[1], step, parse_zone(zone))


def _coverage(name: str, data: MeterData | None, people: Mapping[str, Person] | None) -> list[str]:
    if not data:
        return []
    timeline, first = data.timeline, date.fromisoformat(f"{name}-01")
    days, doubts = monthrange(first.year, first.month)[1], []
    if timeline.count < days_from(first, days, timeline.step, timeline.zone).count:
        since, until = (shown_time(each, timeline.zone) for each in (timeline.start, timeline.end))
        doubts.append(f"The files hold only the time from {since} to {until}.")
    read = {member for member, slots in zip(data.members, data.metered_slots, strict=True) if slots.any()}
    staying = [
        each.member
        for each in (people or {}).values()
        if each.joined <= first.replace(day=days) and first <= each.left
    ]
    if unread := [member for member in staying if member not in read]:
        doubts.append(f"Not in the files this month: {listed(unread, 4)}.")
    return doubts


def _agreed(args: argparse.Namespace, invoices: int, posts: bool, doubts: list[str]) -> bool:
    """With nobody to ask, a doubt stops only what would go on the chain."""
    if args.yes or not (invoices or posts):
        return True
    if sys.stdin.isatty():
        print(
            f"{'Post the month, and issue' if posts else 'Issue'} {counted(invoices, 'invoice')}? [y/N] ",
            end="",
            file=sys.stderr,
            flush=True,
        )
        return sys.stdin.readline().strip().lower() in ("y", "yes")
    if posts and doubts:
        raise InputError("nothing was posted; mend what looks wrong, or add --yes")
    return True
