"""The flags by which the billing commands find their settings and the book."""

import argparse
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from peerwatt.billing.book import BOOK, Book
from peerwatt.billing.options import InvoiceOptions
from peerwatt.member.account import state_folder
from peerwatt.model.errors import InputError
from peerwatt.model.overrides import assignment, toml_value
from peerwatt.model.timeline import MONTH
from peerwatt.readers.tables.text import read_toml

_TIMETABLE = Path("timetable.toml")


def add_billing_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("invoices"), metavar="DIR", help="the invoices' folder"
    )
    add_timetable_flags(parser)


def add_timetable_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--timetable", type=Path, help=f"the settings (default {_TIMETABLE}, if there is one)"
    )
    parser.add_argument(
        "--set",
        action="append",
        type=_setting,
        default=[],
        metavar="KEY=VALUE",
        help="any key of a timetable, as in invoice.vat=0.2",
    )


def month(text: str) -> str:
    if not re.fullmatch(MONTH, text, re.ASCII):
        raise argparse.ArgumentTypeError(f"the month is {text[:20]!r}; write it as 2025-06")
    return text


def timetable_of(args: argparse.Namespace) -> tuple[dict[str, Any], Path]:
    """Return the timetable's keys, and the folder from which its paths start."""
    file = args.timetable or (_TIMETABLE if _TIMETABLE.exists() else None)
    return (read_toml(file), file.parent) if file else ({}, Path())


def overridden(values: dict[str, Any], settings: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Set dotted keys. None takes one out."""
    for dotted, value in settings:
        *tables, key = dotted.split(".")
        target = values
        for table in tables:
            if not isinstance(target := target.setdefault(table, {}), dict):
                raise InputError(f"'{table}' is no table, so '{dotted}' cannot be set")
        target[key] = value
        if value is None:
            del target[key]
    return values


def _setting(text: str) -> tuple[str, Any]:
    key, value = assignment(text)
    return key, toml_value(value)


def billed_elsewhere(args: argparse.Namespace, own: Path) -> Iterator[str]:
    """Each --out has a book of its own on paper, and so would bill a month a second time."""
    others = {state_folder(args.deployment) / BOOK, *Path().glob(f"*/{BOOK}")} if args.no_chain else set()
    for file in sorted(each for each in others if each.exists() and each.resolve() != own.resolve()):
        if Book(file).terms(args.month) and not (own.exists() and Book(own).terms(args.month)):
            yield f"{args.month} is billed already in {file.parent}. Unless that was a trial, correct it there."


def book_file(args: argparse.Namespace, *, chain: bool) -> Path:
    """A deployed community keeps its book in `state`, where the server finds it. Any other lies with its PDFs."""
    deployed, own = state_folder(args.deployment) / BOOK, args.out / BOOK
    if chain and own.exists():
        raise InputError(
            f"{args.out} holds invoices that were issued with --no-chain; name another --out, "
            f"or move {own} to {deployed} to go on with their numbers"
        )
    if not chain and not own.exists() and any(args.out.glob("*[0-9]-[0-9][0-9]-[0-9][0-9][0-9][0-9]*.pdf")):
        raise InputError(f"{args.out} holds invoices of another book; name another --out")
    return deployed if chain else own


def options_of(args: argparse.Namespace) -> InvoiceOptions:
    values, folder = timetable_of(args)
    return InvoiceOptions.read(overridden(values, args.set).get(InvoiceOptions.table, {}), folder)


def found_book(args: argparse.Namespace) -> Book | None:
    return next(
        (Book(file) for file in (args.out / BOOK, state_folder(args.deployment) / BOOK) if file.exists()),
        None,
    )


def open_book(args: argparse.Namespace) -> Book:
    if (book := found_book(args)) is not None:
        return book
    raise InputError(
        f"no invoice has been issued here; run `peerwatt bill`, or name its --out in place of {args.out}"
    )
