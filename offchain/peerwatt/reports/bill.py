"""A month's draft, for the terminal and as JSON."""

import sys
from contextlib import redirect_stdout
from typing import Any

from peerwatt.billing.draft import Draft
from peerwatt.billing.invoice import TAXES, money
from peerwatt.reports.terminal import print_facts, print_table, printable

_ROWS_SHOWN = 60
_LABELS = {
    "buyers": "Buyers pay for energy",
    "sellers": "Sellers get",
    "margin": "Left for the community and the network",
    "fees": "The community's own fees",
    "late": "Late readings, to settle with the grid account",
    "vat": "VAT, less that of sellers",
    "saving": "Members save",
}


def totals(draft: Draft) -> dict[str, int]:
    def cents(*kinds: str) -> int:
        return sum(each.cents(*kinds) for each in draft.figures.values())

    return {
        "buyers": cents("bought"),
        "sellers": -cents("sold"),
        "margin": cents("bought", "sold"),
        "fees": cents("kwh_fee", "month_fee"),
        "late": cents("late"),
        "vat": cents(*TAXES),
        "saving": sum(each.saving for each in draft.figures.values()),
    }


def month_json(draft: Draft, *, issued: bool) -> dict[str, Any]:
    return {
        "month": draft.month,
        "members": len(draft.figures),
        "shared_kwh": draft.shared_kwh,
        **{key: cents / 100 for key, cents in totals(draft).items()},
        "issued": issued,
        "invoices": [
            {
                "number": each.number,
                "member": each.member,
                "total": each.total / 100,
                "corrects": each.corrects,
            }
            for each in draft.invoices
        ],
    }


def print_preview(draft: Draft, doubts: list[str], *, quietly: bool) -> None:
    """`quietly` keeps standard output for JSON, and shows the doubts alone."""
    if not quietly:
        _print_figures(draft)
    with redirect_stdout(sys.stderr if quietly else sys.stdout):
        if doubts:
            print("What looks wrong:", *(f"  {printable(doubt)}" for doubt in doubts), "", sep="\n")
        sys.stdout.flush()


def _print_figures(draft: Draft) -> None:
    changes, corrects = (
        {each.member: money(each.total) for each in draft.invoices},
        bool(draft.before and draft.invoices),
    )
    largest = set(sorted(draft.figures, key=lambda member: -abs(draft.figures[member].total))[:_ROWS_SHOWN])
    rows = [
        [
            member,
            *(f"{each.wh(kind) / 1_000:,.3f}" for kind in ("bought", "sold")),
            money(each.total),
            money(each.saving),
            *[changes.get(member, "")] * corrects,
        ]
        for member, each in draft.figures.items()
        if member in largest
    ]
    print(f"{draft.month}: {len(draft.figures):,} members share {draft.shared_kwh:,.3f} kWh\n")
    print_table(["Member", "Bought, kWh", "Sold, kWh", "Pays", "Saves", *["Billed now"] * corrects], rows)
    print(
        f"  These are the {_ROWS_SHOWN} largest; invoices.csv has all.\n" * (len(draft.figures) > _ROWS_SHOWN)
    )
    shown = {_LABELS[key]: money(cents) for key, cents in totals(draft).items() if cents}
    print_facts({label: text.rjust(max(map(len, shown.values()))) for label, text in shown.items()})
    print()
