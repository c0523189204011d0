"""The operator's steps in a billing period."""

from peerwatt.chain.community.packing import SIGNATURE_BYTES
from peerwatt.chain.community.pile import batch_size
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.contract import Call
from peerwatt.markets.sharing.audit import first_difference
from peerwatt.markets.sharing.books import Books, kept_books, kept_statement
from peerwatt.markets.sharing.contract.mandates import CONTRACT
from peerwatt.markets.sharing.contract.record import SharingRecord, periods_of
from peerwatt.markets.sharing.contract.statement import readings_of
from peerwatt.markets.sharing.duties import DUTIES
from peerwatt.markets.sharing.options import LiveSharing
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.roles import Opener, Role

_ENTRIES_PER_BATCH = 300
"""A refutation sends a whole batch again, beside a day of up to 300 slots, and must stay below 90 kB."""


def next_calls(desk: Desk, record: SharingRecord) -> list[Call]:
    now = desk.community.now
    waiting = [member for member, challenge in record.challenges.items() if now <= challenge.answer_by]
    if record.stage == Stage.CLEARING and (not waiting or record.exit_calls(now)):
        return record.exit_calls(now)
    books = kept_books(desk.inbox, record.terms)
    if not books or books.terms != record.terms:
        raise PeerwattError(
            "this oracle's state folder lacks the period's books, so it can neither post nor answer"
        )
    if record.stage == Stage.BIDDING:
        return _post_calls(desk, record, books)
    return _answer_calls(desk, record, books, waiting[0])


def _post_calls(desk: Desk, record: SharingRecord, books: Books) -> list[Call]:
    market, left = record.market, [entry.to_abi() for entry in books.entries[len(record.entries) :]]
    if left:
        size = min(_ENTRIES_PER_BATCH, batch_size(33_000, 64))
        return [market.call("post", record.id, left[at : at + size]) for at in range(0, len(left), size)]
    spare = desk.community.vault.read("balanceOf", desk.key.address) - record.deployment.bond
    settled = (each for each in periods_of(desk.community) if each.stage == Stage.SETTLED)
    in_debt = any(record.unpaid.keys() & (+each.debts).keys() for each in settled)
    if record.unpaid and (in_debt or sum(record.unpaid.values()) > min(books.guarantee, spare)):
        return [market.call("abandon", record.id)]
    return [market.call("close", record.id, books.to_network)]


def _answer_calls(desk: Desk, record: SharingRecord, books: Books, member: str) -> list[Call]:
    if member not in record.entries:
        raise PeerwattError(f"{member} was left out, and its challenge cannot be answered")
    statement, day = kept_statement(desk.inbox, record.terms, member), record.challenges[member].day
    claimed, positions = (
        (*record.place_of(member), statement.to_abi()),
        record.terms.positions(statement.group),
    )
    if day is None:
        hidden = [(each, books.rates[each]) for each in positions if each not in record.public.rates]
        disclosures = [record.call("disclose", each, rates.salt, rates.rates) for each, rates in hidden]
        return [*disclosures, record.call("show", *claimed)]
    rates, signed = books.rates[positions[day]], statement.days[day]
    opened = (rates.salt, rates.rates, readings_of(signed).tolist(), signed[-SIGNATURE_BYTES:])
    return [record.call("refute", *claimed, opened)]


def _refuse_bid(_desk: Desk, record: SharingRecord, _signed: bytes) -> str:
    raise InputError(f"round {record.id} is a billing period, which takes no bids")


ROLES = [
    Role(
        CONTRACT, next_calls, first_difference, _refuse_bid, Opener(("sharing",), LiveSharing, duties=DUTIES)
    )
]
