"""`peerwatt invoices`: list them, send them, hand them to the bank, and note which are paid."""

import argparse
from collections.abc import Mapping
from datetime import date, timedelta

from peerwatt.billing import mail, sepa
from peerwatt.billing.book import Book
from peerwatt.billing.flags import add_billing_flags, month, open_book, options_of
from peerwatt.billing.invoice import Invoice, money
from peerwatt.billing.member_list import Person, read_member_list
from peerwatt.billing.options import InvoiceOptions
from peerwatt.chain.community.rounds import Stage
from peerwatt.member.flags import add_community_flags, connection
from peerwatt.model.errors import InputError
from peerwatt.model.stored import write_atomically
from peerwatt.readers.tables.spelling import counted, listed
from peerwatt.reports.terminal import add_json_flag, print_json, print_table, printable

_LEAD_DAYS = 2


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action", nargs="?", default="list", choices=("list", "send", "sepa", "paid", "unpaid")
    )
    parser.add_argument(
        "numbers", nargs="*", metavar="NUMBER", help="by default all that the action is due for"
    )
    parser.add_argument("--month", type=month, metavar="YYYY-MM", help="only those of this month")
    parser.add_argument("--batch", type=int, help="only those in these files of the bank")
    parser.add_argument("--open", action="store_true", help="only those that are not paid")
    parser.add_argument(
        "--again", action="store_true", help="also those that may have gone out, or that are named"
    )
    parser.add_argument(
        "--date", type=date.fromisoformat, metavar="DAY", help="of the payments (default: in two days)"
    )
    add_billing_flags(parser)
    add_json_flag(parser)
    add_community_flags(parser, server=False)
    parser.epilog = (
        "send mails each invoice once. sepa writes the bank's files for the open ones. "
        "paid notes a payment, and unpaid one that came back."
    )


def run(args: argparse.Namespace) -> int:
    book = open_book(args)
    if args.action == "list":
        return _show(book, _chosen(book, args), args)
    if args.action in ("paid", "unpaid") and not (args.numbers or args.batch):
        raise InputError(f"say which are {args.action}: give their numbers, or --batch")
    with book.alone():
        chosen = _chosen(book, args)
        if args.action in ("paid", "unpaid"):
            return _show(book, _note_payment(book, chosen, paid=args.action == "paid"), args)
        options = options_of(args)
        if not options.members:
            raise InputError(f"{args.action} needs the member list; name it in invoice.members")
        act = _send if args.action == "send" else _export
        done, left_out = act(book, chosen, read_member_list(options.members), options, args)
    if args.json:
        print_json({"done": done, "left_out": left_out})
    for what, why in {} if args.json else left_out.items():
        print(printable(f"Left out {what}: {why}"))
    return int(bool(left_out))


def _chosen(book: Book, args: argparse.Namespace) -> list[Invoice]:
    invoices = [book.invoice(number) for number in dict.fromkeys(args.numbers)] or book.all(args.month)
    if args.batch is not None and not 0 < args.batch <= book.last_batch():
        raise InputError(f"there is no batch {args.batch}")
    return [
        each
        for each in invoices
        if (not args.open or book.unpaid(each)) and args.batch in (None, book.status(each.number).batch)
    ]


def _note_payment(book: Book, invoices: list[Invoice], *, paid: bool) -> list[Invoice]:
    """A member's invoices in one batch were one payment, which is made or comes back as a whole."""
    noted: dict[str, tuple[Invoice, int | None]] = {}
    for invoice in invoices:
        batch = book.status(invoice.number).batch
        together = [
            each for each in book.of(invoice.member) if batch and book.status(each.number).batch == batch
        ]
        noted |= {each.number: (each, batch) for each in (invoice, *together)}
    for number, (_, batch) in noted.items():
        book.mark([number], "paid" if paid else "open", batch if paid else None)
    return [invoice for invoice, _ in noted.values()]


def _show(book: Book, invoices: list[Invoice], args: argparse.Namespace) -> int:
    rows, entries = [], []
    for each in invoices:
        status = book.status(each.number)
        payment = status.payment if each.due else "nothing due"
        late = payment == "open" and each.due_on < date.today()
        shown = "overdue" if late else f"in batch {status.batch}" if payment == "exported" else payment
        sent = {"sent": "yes", "unsent": "no", "sending": "unsure"}[status.mail]
        rows.append([each.number, each.member or "(erased)", sent, shown, money(each.total), money(each.due)])
        entries.append(
            each.model_dump(
                mode="json", include={"number", "month", "member", "issued", "due_on", "corrects"}
            )
            | {"total": each.total / 100, "due": each.due / 100, "mail": status.mail, "payment": payment}
        )
    still = [each.due for each in invoices if book.unpaid(each)]
    owed, owing = sum(max(due, 0) for due in still), sum(max(-due, 0) for due in still)
    if args.json:
        print_json({"invoices": entries, "to_collect": owed / 100, "to_pay_out": owing / 100})
    else:
        print_table(("Number", "Member", "Sent", "Payment", "Total", "By bank"), rows, left=4)
        print(f"\nOf these, {money(owed)} is still to collect, and {money(owing)} to pay out.")
    return 0


def _send(
    book: Book,
    chosen: list[Invoice],
    people: Mapping[str, Person],
    options: InvoiceOptions,
    args: argparse.Namespace,
) -> tuple[list[str], dict[str, str]]:
    states = {each.number: book.status(each.number).mail for each in chosen if each.member}
    if args.again:
        states |= {number: "unsent" for number, state in states.items() if args.numbers or state == "sending"}
    unsure = "it may have gone out; to send it all the same, add --again"
    done, left_out = [], {number: unsure for number, state in states.items() if state == "sending"}
    due = [each for each in chosen if states.get(each.number) == "unsent"]
    for invoice, reason in mail.send(book, due, people, options) if due else ():
        if reason:
            left_out[invoice.number] = f"{invoice.member}: {reason}"
        else:
            done.append(invoice.number)
    if not args.json:
        print(f"Sent {counted(len(done), 'invoice')}.")
    return done, left_out


def _export(
    book: Book,
    chosen: list[Invoice],
    people: Mapping[str, Person],
    options: InvoiceOptions,
    args: argparse.Namespace,
) -> tuple[list[str], dict[str, str]]:
    if (day := args.date or date.today() + timedelta(_LEAD_DAYS)) < date.today():
        raise InputError(f"--date is {day}, which has passed")
    states = {each.number: book.status(each.number).payment for each in chosen if each.due}
    due = [each for each in chosen if states.get(each.number) in ("open", "unsure" if args.again else "open")]
    left_out = _unchecked(book, {each.month for each in due}, args)
    if unsure := [number for number, state in states.items() if state == "unsure" and not args.again]:
        mend = "note those that it has as paid, and add --again"
        left_out[listed(unsure, 3)] = f"the bank may have got them after the backup that was restored; {mend}"
    batch = sepa.batch_of([each for each in due if each.month not in left_out], people, options, day)
    number, numbers = book.last_batch() + 1, [each.number for each in batch.invoices]
    files = {kind: args.out / f"{kind}-{number}.xml" for kind in batch.files}
    # Marked first: a file that is lost can be made again, and one that is made twice could be paid twice.
    book.mark(numbers, "exported" if files else "paid", number)
    try:
        for kind, file in files.items():
            write_atomically(file, batch.files[kind], private=True)
    except InputError:
        book.mark(numbers, "open")
        raise
    if not args.json:
        for kind, file in files.items():
            print(f"{file} holds {kind} of {money(batch.cents[kind])} EUR.")
        after = f"Give {listed([each.name for each in files.values()])} to the bank. Once booked: "
        print(
            f"{after}peerwatt invoices paid --batch {number}" if files else "There is nothing for the bank."
        )
    return numbers, left_out | batch.left_out


def _unchecked(book: Book, months: set[str], args: argparse.Namespace) -> dict[str, str]:
    """Money moves only for months whose amounts the chain holds as final."""
    rounds = {name: round_id for name, round_id in book.rounds().items() if name in months}
    community, reasons = connection(args).community if rounds else None, {}
    for name, round_id in rounds.items() if community else ():
        assert community
        if (stage := community.round(round_id).stage) != Stage.SETTLED:
            cause = "is void; bill the month again" if stage == Stage.VOID else "can still be objected to"
            reasons[name] = f"round {round_id} {cause}"
    return reasons
