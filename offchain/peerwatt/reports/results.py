"""Writes a run's files."""

import json
import tempfile
from pathlib import Path

from peerwatt.model.errors import InputError
from peerwatt.model.stored import write_atomically
from peerwatt.reports import summary
from peerwatt.reports.page import render_page
from peerwatt.reports.sections import all_sections
from peerwatt.reports.tables import bills_csv, trades_csv
from peerwatt.simulation.player import Run


def check_writable(folder: Path) -> None:
    """Refuse before a long run, and not after it."""
    nearest = next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"cannot write results to {folder}: {error.strerror}; choose another --out"
        ) from None


def write_results(run: Run, folder: Path) -> None:
    write_atomically(folder / "summary.json", json.dumps(summary.summarise(run), indent=2) + "\n")
    # The mark tells a spreadsheet that names are in UTF-8. Plain ASCII is better off without one.
    mark = "" if all(member.isascii() for member in run.setting.members) else "\ufeff"
    write_atomically(folder / "bills.csv", mark + "".join(bills_csv(run)))
    write_atomically(folder / "trades.csv", mark + "".join(trades_csv(run)))
    head = (summary.title(run), summary.subtitle(run), summary.headlines(run), summary.notes(run))
    write_atomically(folder / "report.html", render_page(*head, all_sections(run)))
