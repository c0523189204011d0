"""A period's one right result, from the mandates, the signed readings and the agreed rules."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from peerwatt.markets.sharing.contract.mandates import Governing, consent_of
from peerwatt.markets.sharing.contract.statement import DayRates, Document, Statement, readings_of
from peerwatt.markets.sharing.contract.terms import Entry, Terms
from peerwatt.markets.sharing.maths.claims import share_and_pay
from peerwatt.markets.sharing.maths.rule import Places, Prices, Sharing
from peerwatt.model.errors import InputError
from peerwatt.model.units import Ints
from peerwatt.oracle.inbox import Inbox


@dataclass(frozen=True, eq=False)
class Basis:
    """`signed` holds each member's days, as a statement does. `places` is in the order of `members`."""

    terms: Terms
    members: Mapping[str, Governing]
    signed: Mapping[str, Sequence[bytes]]
    prices: Prices
    places: Places

    def share(self) -> Sharing:
        return share_and_pay(
            self.net(), self.terms.days, self.prices, self.places, consent_of(self.members.values())
        )

    def net(self) -> Ints:
        """Return the signed Wh, on the days that the mandates cover."""
        timeline, days = self.terms.timeline, self.terms.days
        net = np.zeros((len(self.members), timeline.count), np.int64)
        for row, (member, (_, mandate, _)) in enumerate(self.members.items()):
            for day, signed in zip(days, self.signed[member], strict=True):
                if signed and mandate.covers(timeline.start + day.start * timeline.step):
                    net[row, day] = readings_of(signed)
        return net


class Books(Document):
    """What the operator keeps of a posting, beside the statements. `guarantee` is the most that it will advance."""

    version: Literal[1] = 1
    terms: Terms
    entries: list[Entry]
    rates: list[DayRates]
    to_network: int
    guarantee: int


def draw_up(basis: Basis, guarantee: int) -> tuple[Books, dict[str, Statement]]:
    sharing, places = basis.share(), basis.places
    rates = [
        DayRates(salt=secrets.token_bytes(32), rates=table[day].tolist())
        for day in basis.terms.days
        for table in sharing.rates
    ]
    statements, entries = {}, []
    for row, (member, governing) in enumerate(basis.members.items()):
        statements[member] = statement = Statement(
            salt=secrets.token_bytes(32),
            group=int(places.group[row]),
            portion=0 if places.portion is None else int(places.portion[row]),
            amounts=sharing.amounts[row].tolist(),
            days=list(basis.signed[member]),
        )
        entries.append(Entry(member, governing.number, sum(statement.amounts), statement.commitment()))
    terms = basis.terms._replace(rates=[each.commitment() for each in rates])
    return Books(
        terms=terms, entries=entries, rates=rates, to_network=sharing.fees, guarantee=guarantee
    ), statements


def keep(inbox: Inbox, books: Books, statements: Mapping[str, Statement]) -> None:
    """Store a posting before anything of it is sent: without its salts, no challenge could be answered.

    Each has a shelf of its own, since two processes may draw up the same period, and either may open it.
    """
    documents: dict[str, Document] = {**statements, "": books}
    inbox.put_all(
        None, _shelf(books.terms), {key: each.model_dump_json().encode() for key, each in documents.items()}
    )
    inbox.put(None, "drawn up", _period(books.terms), _shelf(books.terms).encode(), replace=True)


def kept_books(inbox: Inbox, terms: Terms) -> Books | None:
    """Return the books behind these terms. For terms with no rates yet, those that were drawn up last."""
    shelf = _shelf(terms) if terms.rates else inbox.one(None, "drawn up", _period(terms)).decode()
    kept = inbox.one(None, shelf, "")
    return Books.model_validate_json(kept) if kept else None


def kept_statement(inbox: Inbox, terms: Terms, member: str) -> Statement:
    if not (kept := inbox.one(None, _shelf(terms), member)):
        raise InputError(f"the statement of {member} for that period has been erased")
    return Statement.model_validate_json(kept)


def _period(terms: Terms) -> str:
    return f"period {terms.start} {terms.replaces}"


def _shelf(terms: Terms) -> str:
    return f"{_period(terms)} {terms.rates[0].hex()}"
