"""A member's month in the vault, as CSV."""

import re
from datetime import datetime, tzinfo

from peerwatt.billing.invoice import CENT, money, rounded
from peerwatt.chain.community.ledger import Ledger
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import MONTH
from peerwatt.model.units import decimal
from peerwatt.readers.tables.spelling import text_cell


def statement_csv(
    ledger: Ledger, account: str, name: str, month: str, zone: tzinfo, *, cents: bool = False
) -> str:
    """`month` is written as 2025-06. The balance holds both free and locked money.

    With `cents` each balance is rounded, and an amount is the difference of two, so that the lines add up.
    """
    if not re.fullmatch(MONTH, month, re.ASCII):
        raise InputError(f"the month is {month[:20]!r}; write it as 2025-06")
    year, number = map(int, month.split("-"))
    first, last = (
        datetime(year, number, 1, tzinfo=zone),
        datetime(year + number // 12, number % 12 + 1, 1, tzinfo=zone),
    )
    entries = ledger.entries(account)
    dated = [
        (datetime.fromtimestamp(at, zone), entry)
        for at, entry in sorted(
            zip(ledger.booking_times(entries), entries, strict=True), key=lambda each: each[0]
        )
    ]
    balance = sum(entry.amount for at, entry in dated if at < first)

    def change(before: int, after: int) -> str:
        return money(rounded(after, CENT) - rounded(before, CENT)) if cents else decimal(after - before, 9)

    def row(at: datetime, kind: str, figures: str = ",,,") -> str:
        return f"{at.isoformat()},{text_cell(name or account)},{kind},{figures},{change(0, balance)}\n"

    rows = ["time,member,entry,round,sold_kwh,bought_kwh,amount,balance\n", row(first, "opening balance")]
    for at, entry in dated:
        if first <= at < last:
            balance += entry.amount
            trade = f"{entry.round_id},{decimal(entry.sold_wh, 3)},{decimal(entry.bought_wh, 3)}"
            rows.append(
                row(
                    at,
                    entry.kind,
                    f"{trade if entry.round_id else ',,'},{change(balance - entry.amount, balance)}",
                )
            )
    return "".join([*rows, row(last, "closing balance")])
