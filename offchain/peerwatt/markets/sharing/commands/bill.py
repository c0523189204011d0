"""`peerwatt bill`: from the grid operator's files to a month's invoices."""

import argparse
import logging
import sys
from calendar import monthrange
from datetime import date, datetime
from pathlib import Path

from peerwatt.billing.book import Book
from peerwatt.billing.draft import Draft
from peerwatt.billing.flags import add_billing_flags, billed_elsewhere, book_file, month
from peerwatt.billing.member_list import Person
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.month.chain import ChainMonth
from peerwatt.markets.sharing.month.inputs import Inputs, read_inputs
from peerwatt.markets.sharing.month.paper import SharedMonth, share_on_paper
from peerwatt.markets.sharing.readings import days_from
from peerwatt.member.clock import shown_time
from peerwatt.member.flags import add_signer_flags, connection, own_key
from peerwatt.model.errors import InputError
from peerwatt.model.stored import check_writable
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from peerwatt.readers.meters.flags import add_meter_flags
from peerwatt.readers.tables.spelling import counted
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
    parser.add_argument(
        "--new-terms", action="store_true", help="correct a billed month to today's prices and fees"
    )
    add_billing_flags(parser)
    add_json_flag(parser)
    add_signer_flags(parser, "operator")
    add_meter_flags(parser)
    parser.epilog = "Run again, it bills only what has changed, as corrections."


def run(args: argparse.Namespace) -> int:
    if not args.no_chain and not args.deployment.exists():
        raise InputError(f"there is no {args.deployment}; add --no-chain to bill without one")
    check_writable(args.out)
    file = book_file(args, chain=not args.no_chain)
    given = read_inputs(args, Book(file if file.exists() else None))
    for note in given.data.notes if given.data else ():
        _log.info(printable(note))
    book, zone = (
        Book(file if file.exists() or not args.preview else None),
        parse_zone(given.timetable.timezone),
    )
    with book.alone():
        chain = None if args.no_chain else _on_chain(args, given)
        source = chain or _on_paper(args.month, given)

        def drafted() -> Draft:
            usages, timetable, today = source.usages(), given.timetable, datetime.now(zone).date()
            people = given.people or {each: Person.of_point(each) for each in usages}
            seconds = given.coverage.seconds if given.coverage else None
            return Draft(
                book, args.month, usages, seconds, people, timetable.invoice, timetable.currency, today
            )

        draft, posts = drafted(), bool(chain and chain.is_due)
        doubts = [*billed_elsewhere(args, file), *given.doubts, *source.doubts(), *draft.doubts()]
        doubts *= bool(draft.invoices or posts)
        print_preview(draft, doubts, quietly=args.json)
        if go_ahead := not args.preview and _agreed(args, len(draft.invoices), posts, doubts):
            if chain and posts:
                chain.post()
                previewed, draft = draft.figures, drafted()
                if draft.figures != previewed:
                    _log.warning("The posted amounts differ from the preview.")
                    print_preview(draft, [], quietly=args.json)
            draft.issue(args.out, chain.record.id if chain and chain.record else None, given.terms)
    record = chain.record if chain and go_ahead else None
    if args.json:
        more = {
            "round": record and record.id,
            "warnings": doubts,
            "notes": given.data.notes if given.data else [],
        }
        print_json(month_json(draft, issued=go_ahead) | more)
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
            until = shown_time(record.payable_after, zone)
            print(
                f"Round {record.id} takes objections until {until}. Keep `peerwatt serve` running to answer them."
            )
    return 0


def _on_paper(name: str, given: Inputs) -> SharedMonth:
    if not (data := given.data) or not data.metered_slots.any():
        raise InputError(f"no member has readings in {name}" if data else "name the grid operator's file")
    people = given.people or {each: Person.of_point(each) for each in data.members}
    return share_on_paper(data, people, given.timetable.tariff, given.options)


def _on_chain(args: argparse.Namespace, given: Inputs) -> ChainMonth:
    if given.data and not given.options.meter_key:
        raise InputError(
            "no key signs these files; set sharing.meter_key, or give none to bill what members handed in"
        )
    community = connection(args, "bill").community
    desk = Desk.beside(args.deployment, community, own_key(args, community.node))
    desk.require_operator()
    agreement, first = (
        Agreement(community, given.timetable, given.options, desk.names(), given.data),
        date.fromisoformat(f"{args.month}-01"),
    )
    whole = days_from(first, monthrange(first.year, first.month)[1], agreement.step, agreement.zone)
    return ChainMonth(Oracle(desk), agreement, whole, given.people, preview=args.preview)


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
