"""Sends invoices by e-mail, once each."""

import os
import smtplib
import ssl
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from email.headerregistry import Address
from email.message import EmailMessage
from email.utils import formatdate, make_msgid

from peerwatt.billing import wording
from peerwatt.billing.book import Book
from peerwatt.billing.invoice import Invoice
from peerwatt.billing.language import language
from peerwatt.billing.member_list import Person, to_another
from peerwatt.billing.options import InvoiceOptions
from peerwatt.model.errors import InputError, PeerwattError

_TIMEOUT_SECONDS = 60
_REFUSALS = (smtplib.SMTPRecipientsRefused, smtplib.SMTPResponseException, smtplib.SMTPNotSupportedError)


def send(
    book: Book, invoices: Sequence[Invoice], people: Mapping[str, Person], options: InvoiceOptions
) -> Iterator[tuple[Invoice, str]]:
    """Yield each invoice with why it was not sent, or with nothing.

    One whose fate is unknown, as the connection broke, stays at `sending`, and is not tried again unasked.
    """
    with _server(options) as server:
        for invoice in invoices:
            person = people.get(invoice.member)
            if not person or not person.email:
                yield invoice, "the member list has no e-mail address"
                continue
            if not person.was_sent(invoice):
                yield invoice, to_another(invoice)
                continue
            message, earlier = (
                _message(invoice, book.pdf(invoice.number), person, options),
                book.status(invoice.number),
            )
            book.mark([invoice.number], "sending")
            try:
                server.send_message(message)
            except _REFUSALS as error:
                book.mark([invoice.number], "sent" if earlier.mail == "sent" else "unsent")
                yield invoice, f"the mail server refused it: {_reason(error)}"
            else:
                book.mark([invoice.number], "sent")
                yield invoice, ""


@contextmanager
def _server(options: InvoiceOptions) -> Iterator[smtplib.SMTP]:
    host, security = options.mail_host, options.mail_security
    if not (host and options.email):
        raise InputError("sending needs invoice.mail_host and invoice.email")
    if security == "none" and host not in ("localhost", "127.0.0.1", "::1"):
        raise InputError(
            'invoices leave this machine only encrypted; set invoice.mail_security to "starttls" or "tls"'
        )
    if options.mail_user and "PEERWATT_MAIL_PASSWORD" not in os.environ:
        raise InputError(f"put the password of {options.mail_user} in PEERWATT_MAIL_PASSWORD")
    trusted = ssl.create_default_context()
    try:
        with (
            smtplib.SMTP_SSL(host, options.mail_port, timeout=_TIMEOUT_SECONDS, context=trusted)
            if security == "tls"
            else smtplib.SMTP(host, options.mail_port, timeout=_TIMEOUT_SECONDS)
        ) as server:
            if security == "starttls":
                server.starttls(context=trusted)
            if options.mail_user:
                server.login(options.mail_user, os.environ["PEERWATT_MAIL_PASSWORD"])
            yield server
    except UnicodeError:
        raise InputError("the mail server's name, login and password must be in ASCII") from None
    except OSError as error:
        raise PeerwattError(
            f"the mail server {host}, port {options.mail_port}, failed: {_reason(error)}"
        ) from None


def _reason(error: OSError) -> str:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        error = smtplib.SMTPResponseException(*next(iter(error.recipients.values())))
    if isinstance(error, smtplib.SMTPResponseException) and isinstance(error.smtp_error, bytes):
        return f"{error.smtp_code} {error.smtp_error.decode(errors='replace')}"
    return error.strerror or str(error)


def _message(invoice: Invoice, pdf: bytes, person: Person, options: InvoiceOptions) -> EmailMessage:
    say, message = language(invoice.language, options.languages), EmailMessage()
    month, text = say.month(invoice.first_day), "\n\n".join(wording.messages(invoice, say))
    for header, who in (("From", options), ("To", person)):
        message[header] = Address(" ".join(who.name.split()), *who.email.split("@"))
    message["Subject"] = say(
        "subject", kind=wording.kind_of(invoice, say), number=invoice.number, month=month
    )
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=options.email.partition("@")[2])
    message.set_content(say("letter", name=person.name, month=month, text=text, issuer=options.name))
    message.add_attachment(pdf, "application", "pdf", filename=f"{invoice.number}.pdf")
    return message
