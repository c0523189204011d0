"""A replication's summary and page."""

import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

from peerwatt.model.stored import write_atomically
from peerwatt.reports.page import render_page
from peerwatt.simulation.claims import Paper
from peerwatt.simulation.exhibits import Section, Table
from peerwatt.study.replication import RULE, Replication

QUICK_NOTE = "This is the quick form, on too little data to cite."


def summary_of(replication: Replication) -> dict[str, Any]:
    return {
        "seeds": replication.seeds,
        "quick": replication.quick,
        "rule": RULE,
        "claims": [asdict(each) for each in replication.results],
        "ranges": replication.ranges,
    }


def write_replication(folder: Path, replication: Replication) -> None:
    write_atomically(folder / "claims.json", json.dumps(summary_of(replication), indent=2))
    counts = Counter(each.verdict for each in replication.results)
    notes = [
        RULE,
        "No paper publishes its data, so ours is generated. A verdict is on a claim's direction, not its size.",
    ]
    page = render_page(
        "The papers' claims, tested",
        f"Each figure is the mean over {replication.seeds} seeds, with the lowest and the highest.",
        {verdict.capitalize(): str(count) for verdict, count in counts.items()},
        notes + [QUICK_NOTE] * replication.quick,
        [_section(paper, replication) for paper in replication.papers],
    )
    write_atomically(folder / "report.html", page)


def _section(paper: Paper, replication: Replication) -> Section:
    results = [each for each in replication.results if each.paper == paper.name]
    verdicts = [
        [f"{number}. {each.claim}", each.published, each.ours, each.verdict]
        for number, each in enumerate(results, 1)
    ]
    wanted = [f"{'at most' if claim.absent else 'above'} {claim.least:.1%}" for claim in paper.claims]
    methods = [
        [f"{number}. {each.figure}{'. ' * bool(each.figure)}{each.reason}", bound, each.control or "–"]
        for number, (each, bound) in enumerate(
            zip(results, wanted + ["–"] * len(paper.untestable), strict=True), 1
        )
    ]
    tables = [
        Table("Verdicts", "", ("Claim", "Published", "Ours", "Verdict"), verdicts),
        Table("How each was tested", "", ("Our figure, and the reason", "To hold", "Control"), methods),
    ]
    rows: dict[str, list[str]] = {}
    for each in (each for each in replication.ranges if each["paper"] == paper.name):
        cell = "–" if each["ours"] is None else f"{each['ours']:z.1%}{' ✓' * each['holds']}"
        rows.setdefault(each["input"], [each["input"]]).append(cell)
    if rows:
        caption = (
            "One input changed at a time, under the first seed and without controls. Ticked claims hold."
        )
        numbers = [f"Claim {number + 1}" for number in range(len(paper.claims))]
        tables.append(Table("With other inputs", caption, ("Input", *numbers), list(rows.values())))
    return Section(paper.citation, paper.data, tables)
