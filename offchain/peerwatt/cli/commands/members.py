"""`peerwatt members`: show the member list as it is read, and export or erase what is held about a member."""

import argparse
from datetime import date
from pathlib import Path

from peerwatt.billing.flags import add_billing_flags, found_book, options_of
from peerwatt.billing.member_list import MemberList, read_member_list, to_another
from peerwatt.member.flags import add_community_flags, connection
from peerwatt.model.errors import InputError
from peerwatt.model.stored import write_atomically
from peerwatt.oracle.personal import Personal
from peerwatt.readers.tables.spelling import counted
from peerwatt.reports.terminal import print_table, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", default="list", choices=("list", "export", "erase"))
    parser.add_argument("member", nargs="?", metavar="MEMBER", help="its id in the member list")
    parser.add_argument("--to", type=Path, metavar="FILE.zip", help="for export")
    add_billing_flags(parser)
    add_community_flags(parser, server=False)


def run(args: argparse.Namespace) -> int:
    options = options_of(args)
    people = read_member_list(options.members) if options.members else MemberList()
    if args.action == "list":
        if not people:
            raise InputError("there is no member list; name a spreadsheet in invoice.members")
        rows = [
            [
                each.member,
                each.name,
                ", ".join(each.points),
                *("" if day in (date.min, date.max) else str(day) for day in (each.joined, each.left)),
                "debit" if each.sepa_mandate else "iban" * bool(each.iban),
                *("" if price is None else f"{price:g}" for price in (each.retail, each.feed_in)),
                f"{100 * each.vat:g}%",
            ]
            for each in people.values()
        ]
        print_table(
            ("Member", "Name", "Points", "Joined", "Left", "Bank", "Retail", "Feed-in", "VAT"), rows, left=6
        )
        print(*people.doubts(), sep="\n")
        return 0
    if not args.member or (args.action == "export" and not args.to):
        raise InputError(
            f"write it as: peerwatt members {args.action} MEMBER{' --to FILE.zip' * (args.action == 'export')}"
        )
    held = Personal(args.member, people.get(args.member), found_book(args), args.deployment)
    if args.action == "export":
        if args.to.exists():
            raise InputError(f"{args.to} exists; name another file")
        community = connection(args).community if held.accounts and held.former else None
        write_atomically(args.to, held.archive(community), private=True)
        print(printable(f"{args.to} holds all that Peerwatt has about {args.member}."))
        if held.former:
            print(
                printable(f"Left out {counted(len(held.former), 'invoice')}: {to_another(held.former[-1])}.")
            )
        return 0
    community = connection(args).community if held.accounts else None
    kept = held.erase(community, options.keep_years, args.out)
    whom = (
        f"the invoices of earlier holders of {args.member}"
        if args.member in people
        else f"what was held about {args.member}"
    )
    print(printable(f"Erased {whom}{', but for' if kept else '.'}"))
    if kept:
        year = kept[-1].issued.year + options.keep_years + 1
        print(f"{counted(len(kept), 'invoice')} that must be kept. Run this again in {year}.")
    print("The grid operator's files, invoices.csv, the bank's files and backups are yours to clear.")
    return 0
