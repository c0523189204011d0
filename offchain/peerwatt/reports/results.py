"""Writes a run's files."""

import json
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from peerwatt.model.stored import write_atomically
from peerwatt.reports import summary
from peerwatt.reports.page import render_page
from peerwatt.reports.sections import all_sections
from peerwatt.reports.tables import bills_csv, trades_csv
from peerwatt.simulation.player import Run


def write_results(run: Run, folder: Path) -> None:
    write_atomically(folder / "summary.json", json.dumps(summary.summarise(run), indent=2) + "\n")
    # The mark tells a spreadsheet that names are in UTF-8. Plain ASCII is better off without one.
    mark = "" if all(member.isascii() for member in run.setting.members) else "\ufeff"
    tables: dict[str, Callable[[], Iterable[str]]] = {
        "bills.csv": partial(bills_csv, run),
        "trades.csv": partial(trades_csv, run),
        **run.outcome.files,
    }
    for name, lines in tables.items():
        write_atomically(folder / name, mark + "".join(lines()))
    head = (run.title, summary.subtitle(run), summary.headlines(run), summary.notes(run))
    write_atomically(folder / "report.html", render_page(*head, all_sections(run)))
