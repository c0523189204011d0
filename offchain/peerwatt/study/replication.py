"""Tests the papers' claims over several seeds, each beside its control."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from peerwatt.model.errors import InputError, suggest
from peerwatt.model.plugins import by_name, offered
from peerwatt.model.units import Floats
from peerwatt.simulation.claims import Claim, Lab, Paper
from peerwatt.study.runner import spread

Verdict = Literal["reproduced", "differs", "untestable"]
RULE = (
    "Each claim has a figure, and a threshold above which that counts as an effect. A claim is reproduced if it holds "
    "under every seed and its control under none. It differs if it fails under any seed. It is untestable if it holds "
    "in a control too, if its case is missing under a seed, or if the paper leaves out what it would take."
)


@dataclass(frozen=True)
class Result:
    """`ours` and `control` are ready to be shown. `by_seed` and `control_by_seed` hold their shares."""

    paper: str
    claim: str
    published: str
    verdict: Verdict
    reason: str
    ours: str = "not measured"
    figure: str = ""
    threshold: float | None = None
    control: str = ""
    by_seed: Sequence[float | None] = ()
    control_by_seed: Sequence[float | None] = ()


@dataclass(frozen=True)
class Replication:
    """`ranges` has a row for each claim under each other input, from the first seed."""

    papers: list[Paper]
    seeds: int
    quick: bool
    results: list[Result]
    ranges: list[dict[str, Any]]


class _Job(NamedTuple):
    paper: str
    seed: int
    quick: bool
    other_input: str = ""


@cache
def all_papers() -> dict[str, Paper]:
    return dict(sorted(by_name(offered("PAPERS", "claims"), Paper).items()))


def replicate(name: str | None, *, seeds: int, quick: bool, workers: int | None) -> Replication:
    if name and name not in all_papers():
        raise InputError(f"there is no paper '{name}'; {suggest(name, all_papers())}")
    if not 1 <= seeds <= 100:
        raise InputError(f"--seeds is {seeds}; give 1 to 100")
    papers = [paper for paper in all_papers().values() if name in (None, paper.name)]
    jobs = [_Job(paper.name, seed, quick) for paper, seed in product(papers, range(seeds))]
    jobs += [_Job(paper.name, 0, quick, label) for paper in papers for label in paper.ranges if not quick]
    figures = dict(zip(jobs, spread(_measure, jobs, workers), strict=True))

    results, ranges = [], []
    for paper in papers:
        by_claim = np.stack([figures[_Job(paper.name, seed, quick)] for seed in range(seeds)], axis=-1)
        results += [judge(paper.name, claim, *by_claim[row]) for row, claim in enumerate(paper.claims)]
        results += [
            Result(paper.name, each.text, each.published, "untestable", each.reason)
            for each in paper.untestable
        ]
        ranges += [
            {"paper": paper.name, "input": job.other_input, "claim": claim.text}
            | {"ours": _plain(figure), "holds": claim.holds(figure)}
            for job in jobs
            if job.paper == paper.name and job.other_input
            for claim, figure in zip(paper.claims, figures[job][:, 0].tolist(), strict=True)
        ]
    return Replication(papers, seeds, quick, results, ranges)


def judge(paper: str, claim: Claim, figures: Floats, controls: Floats) -> Result:
    """Apply `RULE` to the figures by seed."""
    arose, seeds = figures[~np.isnan(figures)], len(figures)
    held, held_anyway = (sum(map(claim.holds, each.tolist())) for each in (arose, controls))
    verdict: Verdict
    if held < len(arose):
        verdict, reason = "differs", f"It holds under {held} of {seeds} seeds."
    elif len(arose) < seeds:
        verdict, reason = "untestable", f"The case arises under {len(arose)} of {seeds} seeds."
    elif held_anyway:
        verdict, reason = "untestable", f"It also holds in the control, under {held_anyway} of {seeds} seeds."
    else:
        verdict, reason = "reproduced", f"It holds under {held} of {seeds} seeds."
    return Result(
        paper,
        claim.text,
        claim.published,
        verdict,
        reason,
        ours=_shown(figures),
        figure=claim.figure,
        threshold=claim.least,
        control=f"{claim.control.name}: {_shown(controls)}" if claim.control else "",
        by_seed=[_plain(each) for each in figures.tolist()],
        control_by_seed=[_plain(each) for each in controls.tolist()] if claim.control else [],
    )


def _measure(job: _Job) -> Floats:
    """Return each claim's figure, and its control's."""
    paper = all_papers()[job.paper]
    lab = Lab(paper.scenario, {"seed": job.seed}).but(paper.quick if job.quick else {})
    figures = np.full((len(paper.claims), 2), np.nan)
    for row, claim in zip(figures, paper.claims, strict=True):
        tested = lab.but(paper.ranges.get(job.other_input, {})).but(claim.given)
        row[0] = claim.measure(tested)
        if claim.control and not job.other_input:
            row[1] = claim.measure(tested.but(claim.control.changes))
    return figures


def _plain(figure: float) -> float | None:
    return None if np.isnan(figure) else figure


def _shown(figures: Floats) -> str:
    """The mean, and the lowest and highest if they differ."""
    if not len(known := figures[~np.isnan(figures)]):
        return "never arises"
    mean, low, high = (f"{each:z.1%}" for each in (known.mean(), known.min(), known.max()))
    return mean if low == high else f"{mean} ({low} to {high})"
