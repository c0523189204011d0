"""The books of an operator that wrongs one member of a billing period."""

from dataclasses import replace

import numpy as np

from peerwatt.markets.sharing.books import draw_up
from peerwatt.markets.sharing.contract.terms import Entry
from peerwatt.markets.sharing.maths.rule import WHOLE

LIES = {
    "left_out": 2,
    "ignored": 3,
    "hidden": 3,
    "skimmed": 3,
    "missummed": 1,
    "above_cap": 2,
    "old_mandate": 1,
    "bad_share": 1,
}


def false_books(lie, basis, guarantee, rng):
    """Return what `draw_up` does. `ignored` and `hidden` bill nothing for a day; the first shows its readings."""
    row, day = int(rng.integers(len(basis.members))), int(rng.integers(len(basis.terms.day_slots)))
    if lie == "above_cap":
        row = int(np.argmin([float(each.cap) for each in basis.members.values()]))
    victim, (number, _, cap) = list(basis.members.items())[row]
    days = list(basis.signed[victim])
    if lie in ("left_out", "ignored", "hidden"):
        kept = [b"" if lie == "left_out" or each == day else signed for each, signed in enumerate(days)]
        basis = replace(basis, signed={**basis.signed, victim: kept})
    books, statements = draw_up(basis, guarantee)
    statement, extra = statements[victim], 0

    match lie:
        case "ignored":
            statement.days = days
        case "skimmed":
            statement.amounts[day] -= int(rng.choice([1, 10**6]))
        case "missummed":
            extra = -1
        case "above_cap" | "old_mandate":
            number = max(number - (lie == "old_mandate"), 0)
            statement.amounts[day] -= sum(statement.amounts) + min(cap + 1, 2**63)
        case "bad_share":
            rates = books.rates[basis.terms.positions(statement.group)[day]].rates
            rates[0] = (*rates[0][:2], WHOLE + 1, *rates[0][3:])
            books.terms = books.terms._replace(rates=[each.commitment() for each in books.rates])
    entry = Entry(victim, number, sum(statement.amounts) + extra, statement.commitment())
    books.entries[row : row + 1] = [entry] * (lie != "left_out")
    return books, statements
