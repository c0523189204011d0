"""`compare`: mechanisms, sweeps and seeds on one scenario."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from peerwatt.model.errors import InputError
from peerwatt.model.stored import check_writable
from peerwatt.simulation.market import all_markets
from peerwatt.simulation.player import period_of
from peerwatt.simulation.scenario import Scenario
from peerwatt.simulation.scenarios import load_scenario, typed
from peerwatt.simulation.source import Meters
from peerwatt.study.cases import plan_cases
from peerwatt.study.measures import MEASURES
from peerwatt.study.report import write_study
from peerwatt.study.runner import run_cases


@dataclass(frozen=True, eq=False)
class Comparison:
    """Attributes:
    table: A row per mechanism and swept value, with the mean of each measure over the seeds.
    runs: A row per run. One that could not be played has only a `problem`.
    bills: A row per run and member.
    notes: What a reader must know, such as which mechanisms are not comparable.
    """

    table: pd.DataFrame
    runs: pd.DataFrame
    bills: pd.DataFrame
    notes: list[str]


def compare(
    scenario: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    mechanisms: Sequence[str] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    seeds: Sequence[int] | None = None,
    gas: bool = True,
    out: Path | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Comparison:
    """Play every combination of mechanism, swept values and seed.

    Args:
        scenario: A scenario file. Without one, or meter files in `settings`, the data is generated.
        settings: Keys that override it, such as `{"meters.files": ["homes.csv"], "battery.kwh": 6.4}`.
        mechanisms: By default all.
        sweep: The values to try for some keys, such as `{"battery.kwh": [0, 5, 10]}`.
        seeds: By default the scenario's.
        gas: Also play up to three days of each run on a devnet.
        out: A folder for the tables and the report. A study that was interrupted resumes from it.
        workers: How many processes; by default one per core.
        scheduler: A Dask scheduler's address. Its workers need Peerwatt, and the files under the same paths.
    """
    path, folder = (Path(each).absolute() if each else None for each in (scenario, out))

    def build(labels: Mapping[str, Any]) -> Scenario:
        overrides = {**(settings or {}), **labels}
        return load_scenario(path, {key: typed(key, value) for key, value in overrides.items()})

    if folder:
        check_writable(folder)
    base = build({})
    names = list(all_markets()) if mechanisms is None else mechanisms
    period = _common_period(base, names)
    settings = {**(settings or {}), **period}
    cases = plan_cases(build, names, sweep or {}, [base.seed] if seeds is None else seeds, gas=gas)
    results = run_cases(cases, folder, workers=workers, scheduler=scheduler)
    if all("problem" in result for result in results):
        raise InputError(results[0]["problem"])

    labels = [
        {k: v if isinstance(v, int | float) else str(v) for k, v in case.labels.items()} for case in cases
    ]
    pairs = list(zip(labels, results, strict=True))
    runs = pd.DataFrame(
        [
            label | result.get("measures", {}) | {key: result.get(key, "") for key in ("caveat", "problem")}
            for label, result in pairs
        ],
        columns=[*labels[0], *MEASURES, "caveat", "problem"],
    ).astype(dict.fromkeys(MEASURES, float))
    bills = pd.DataFrame(
        [[*label.values(), *bill] for label, result in pairs for bill in result.get("bills", [])],
        columns=[*labels[0], "member", "bill", "grid_only_bill"],
    )
    groups = runs[runs["problem"] == ""].groupby(list(labels[0])[:-1], sort=False)
    table = (
        groups[list(MEASURES)]
        .mean()
        .assign(saving_spread=groups["saving"].std(), caveat=groups["caveat"].first())
    )
    comparison = Comparison(table.reset_index(), runs, bills, _notes(pairs))
    if period:
        comparison.notes.append(f"All mechanisms play the {period['days']} days from {period['start']}.")
    if folder:
        write_study(folder, base.name, base.currency, comparison.table, runs, bills, comparison.notes)
    return comparison


def _common_period(scenario: Scenario, mechanisms: Sequence[str]) -> dict[str, Any]:
    """Return `start` and `days` where a market has data for only some of the meters' days."""
    for name, market in all_markets().items():
        if name in mechanisms and market.fit_period and scenario.part(Meters).files:
            # A market that cannot be played says so in its own runs.
            with suppress(InputError):
                period = period_of(scenario, market)
                timeline = period.data.timeline.part(period.reported)
                return {"start": timeline.time(0).date(), "days": len(timeline.days())}
    return {}


def _notes(pairs: list[tuple[dict[str, Any], dict[str, Any]]]) -> list[str]:
    """A mechanism's caveat is that of its first run with one."""
    notes = [note for _, result in pairs for note in result.get("notes", [])]
    caveats: dict[str, str] = {}
    for label, result in pairs:
        if result.get("caveat"):
            caveats.setdefault(label["mechanism"], result["caveat"])
        if "problem" in result:
            notes.append(f"{label['mechanism']} could not be played: {result['problem']}")
    notes += [f"{name} is not comparable with the others. {caveat}" for name, caveat in caveats.items()]
    return list(dict.fromkeys(notes))
