"""A study's tables and page."""

from pathlib import Path

import pandas as pd

from peerwatt.model.stored import write_atomically
from peerwatt.readers.tables.spelling import safe_text
from peerwatt.reports.page import render_page
from peerwatt.simulation.exhibits import Chart, Exhibit, Section, Series, Table
from peerwatt.study.measures import MEASURES

_SHOWN = {
    "saving": ("Saving", "z,.2f"),
    "saving_spread": ("± over seeds", ",.2f"),
    "share_of_best": ("Of the best", "z.1%"),
    "self_sufficiency": ("Self-sufficient", "z.1%"),
    "fairness": ("Fairness", ".2f"),
    "members_worse_off": ("Worse off", ",.4g"),
    "subsidy": ("Subsidy", ",.2f"),
    "gain_from_lying": ("A lie gains", ".2%"),
    "min_voltage_pu": ("Lowest p.u.", ".4f"),
    "max_voltage_pu": ("Highest p.u.", ".4f"),
    "gas_per_member_slot": ("Gas", ",.0f"),
}
_MOST_SERIES = 8


def overview(table: pd.DataFrame) -> Table:
    """Leave out the measures that no run has. A star marks a mechanism with a caveat."""
    shown = {name: look for name, look in _SHOWN.items() if table[name].notna().any()}
    swept = _swept(table)
    rows = [
        [
            row["mechanism"] + " *" * bool(row["caveat"]),
            *(str(row[key]) for key in swept),
            *("–" if pd.isna(row[name]) else format(row[name], style) for name, (_, style) in shown.items()),
        ]
        for row in table.to_dict("records")
    ]
    caption = "* Not comparable with the others; see the notes." if table["caveat"].any() else ""
    return Table(
        "Side by side", caption, ["Mechanism", *swept, *(label for label, _ in shown.values())], rows
    )


def write_study(
    folder: Path,
    title: str,
    currency: str,
    table: pd.DataFrame,
    runs: pd.DataFrame,
    bills: pd.DataFrame,
    notes: list[str],
) -> None:
    for name, frame in {"comparison.csv": table, "runs.csv": runs, "bills.csv": bills}.items():
        cells = frame.map(lambda cell: safe_text(cell) if isinstance(cell, str) else cell)
        write_atomically(folder / name, cells.to_csv(index=False, lineterminator="\n"))
    charts: list[Exhibit] = [_chart(table, name) for name in _SHOWN if name in MEASURES and table[name].any()]
    seeds = f"Each is the mean over {count} seeds." if (count := runs["seed"].nunique()) > 1 else ""
    money = f" Money is in {currency}." if currency else ""
    sections = [
        Section("The figures", f"{seeds}{money}", [overview(table)]),
        Section("Measure by measure", "", charts),
    ]
    subtitle = f"{len(runs):,} runs of {table['mechanism'].nunique()} mechanisms, {bills['member'].nunique():,} members"
    write_atomically(
        folder / "report.html",
        render_page(title or "Mechanisms compared", subtitle, {}, notes, sections),
    )


def _swept(table: pd.DataFrame) -> list[str]:
    return list(table.columns[1 : table.columns.get_loc("saving")])


def _chart(table: pd.DataFrame, measure: str) -> Chart:
    """Mechanisms run along the axis, with a bar for each swept value."""
    swept, mechanisms = _swept(table), list(dict.fromkeys(table["mechanism"]))
    groups = list(table.groupby(swept, sort=False)) if swept else [((), table)]
    label, style = _SHOWN[measure]
    scale = 100 if style.endswith("%") else 1
    series = [
        Series(
            ", ".join(f"{key} = {value}" for key, value in zip(swept, values, strict=True)),
            rows.set_index("mechanism")[measure].reindex(mechanisms).to_numpy() * scale,
            "points" if measure.endswith("_pu") else "bars",
        )
        for values, rows in groups[:_MOST_SERIES]
    ]
    cut = f" The first {_MOST_SERIES} swept values." if len(groups) > _MOST_SERIES else ""
    starred = set(table["mechanism"][table["caveat"] != ""])
    names = [name + " *" * (name in starred) for name in mechanisms]
    return Chart(label, f"{MEASURES[measure]}.{cut}", names, series, "%" if scale > 1 else "")
