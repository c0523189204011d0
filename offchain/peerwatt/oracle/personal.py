"""What the operator holds about one member, to hand it over or to erase it."""

import io
import json
import zipfile
from datetime import date
from pathlib import Path

from peerwatt.billing.book import Book
from peerwatt.billing.draft import file_name
from peerwatt.billing.invoice import Invoice
from peerwatt.billing.member_list import Person
from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.roster import drop_names, read_names, roster_file
from peerwatt.member.account import state_folder
from peerwatt.model.errors import InputError
from peerwatt.oracle.inbox import Inbox
from peerwatt.oracle.invitations import Invitations
from peerwatt.readers.tables.spelling import listed


class Personal:
    """`person` is the member's row, while the member list has one.

    Attributes:
        former: The invoices of earlier holders of its id.
    """

    def __init__(self, member: str, person: Person | None, book: Book | None, deployment_file: Path) -> None:
        self._member, self._person, self._book = member, person, book or Book(None)
        self._roster, inbox = roster_file(deployment_file), state_folder(deployment_file) / "inbox.sqlite"
        self._inbox, self._invoices = Inbox(inbox if inbox.exists() else None), self._book.of(member)
        holder = person or (_addressee(self._invoices[-1]) if self._invoices else None)
        self.former = [each for each in self._invoices if holder and not holder.was_sent(each)]
        self.accounts = [account for account, name in read_names(self._roster).items() if name == member]
        self._invitations = Invitations(deployment_file)
        if not (person or self._invoices or self.accounts or self._invitations.holds(member)):
            raise InputError(f"nothing is held about '{member}'; `peerwatt members` lists the ids")

    def archive(self, community: Community | None) -> bytes:
        """Return a zip of `data.json` and the invoices. Signed records are as the protocols lay them out.

        `community` is needed where there are both `accounts` and `former` invoices.
        """
        invoices = [each for each in self._invoices if each not in self.former]
        rounds = {each.round for each in self.former if each.round}
        theirs = {account for n in rounds if community for account in community.round(n).parties()}
        if len(accounts := [each for each in self.accounts if each not in theirs]) > 1:
            raise InputError(
                f"{len(accounts)} accounts are called '{self._member}'; "
                f"give the earlier one another name in {self._roster}"
            )
        data = {
            "version": 1,
            "member": self._member,
            "row": self._person and self._person.model_dump(mode="json", exclude_defaults=True),
            "invoices": [
                each.model_dump(mode="json") | vars(self._book.status(each.number)) for each in invoices
            ],
            "accounts": {
                account: [
                    {"round": round_id, "kind": kind, "content": _readable(payload)}
                    for round_id, kind, payload in self._inbox.all_of(account)
                ]
                for account in accounts
            },
        }
        with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data.json", json.dumps(data, indent=1, ensure_ascii=False))
            for each in invoices:
                if pdf := self._book.pdf(each.number):
                    archive.writestr(file_name(each), pdf)
        return file.getvalue()

    def erase(self, community: Community | None, keep_years: int, pdf_folder: Path) -> list[Invoice]:
        """Erase its readings, statements and name, and the invoices that are old enough. Return the others.

        Where a successor has the row, only the `former` invoices are erased.
        """
        if self._person and not self.former:
            raise InputError(f"the member list still has a row for '{self._member}'; delete that first")
        invoices = self.former if self._person else self._invoices
        if unpaid := [each.number for each in invoices if self._book.unpaid(each)]:
            raise InputError(f"{listed(unpaid, 3)} not paid yet; settle that first")
        if community and not self._person:
            self._require_gone(community)
        kept = [
            each for each in invoices if keep_years and date.today().year <= each.issued.year + keep_years
        ]
        old = [each for each in invoices if each not in kept]
        with self._book.alone():
            for each in old:
                (pdf_folder / file_name(each)).unlink(missing_ok=True)
            self._book.erase(old)
        if self._person:
            return kept
        for account in self.accounts:
            self._inbox.erase(account)
        self._invitations.erase(self._member)
        if self.accounts:
            drop_names(self._roster, self.accounts)
        return kept

    def _require_gone(self, community: Community) -> None:
        for account in self.accounts:
            if (member := community.members().get(account)) and member.roles:
                raise InputError(
                    f"'{self._member}' is still enrolled; run `peerwatt admin remove {account}` first"
                )
            for record in map(community.round, community.round_ids()):
                if not record.finished and account in record.parties():
                    raise InputError(
                        f"round {record.id} has not ended, and needs this member's data until then"
                    )


def _addressee(invoice: Invoice) -> Person:
    party = invoice.recipient
    return Person.model_construct(
        member=invoice.member, name=party.name, address=party.address, points=tuple(invoice.points)
    )


def _readable(payload: bytes) -> object:
    try:
        return json.loads(payload) if payload.startswith(b"{") else payload.hex()
    except ValueError:
        return payload.hex()
