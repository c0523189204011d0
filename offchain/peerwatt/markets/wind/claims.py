"""What Du et al. (2022) claim in their abstract and sections 5.2 and 6."""

from functools import partial

import numpy as np

from peerwatt.markets.wind.maths.experiment import success_rate
from peerwatt.markets.wind.maths.reputation import Weights
from peerwatt.markets.wind.play import DEMO
from peerwatt.simulation.claims import Claim, Control, Lab, Paper, Untestable

_NO_BATTERIES = Control("no batteries", {"battery.kwh": 0})
_NO_SCORES = Control("scores that never move", {"renewal": 0})
"""The experiment plays no scenario, so this key is one of `Weights`."""


def _producers_gain(lab: Lab) -> float:
    wind = lab.outcome.summary["wind"]
    return wind["producer_gain"] / abs(wind["profit"] - wind["producer_gain"])


def _homes_gain(lab: Lab) -> float:
    return sum(lab.outcome.savings) / abs(sum(lab.outcome.grid_only_bills))


def _covered(lab: Lab) -> float:
    return lab.outcome.summary["wind"]["called_kwh"] / lab.outcome.summary["wind"]["deviation_kwh"]


def _lead(low: tuple[float, float], high: tuple[float, float], lab: Lab) -> float:
    """Take two pairs of how often and how much a prosumer offers."""
    seed, weights = lab.changes["seed"], Weights(renewal=lab.changes.get("renewal", Weights.renewal))
    errors = np.random.default_rng(seed).normal(0, 1_000, 500).astype(np.int64)
    less, more = (
        success_rate(errors, weights, frequency=often, size=size, seed=seed) for often, size in (low, high)
    )
    return more - less


_CLAIMS = [
    Claim(
        "The producer earns more with the homes",
        "+9.55%",
        "Its gain over the better of its best plan alone and selling its forecast",
        _producers_gain,
        _NO_BATTERIES,
    ),
    Claim(
        "The homes gain",
        "5.6%",
        "Their saving, over their bills without the farm",
        _homes_gain,
        _NO_BATTERIES,
    ),
    Claim(
        "Homes cover most of the deviation",
        "fig. 4 and 5",
        "The share of it that they are called for",
        _covered,
        _NO_BATTERIES,
        least=0.5,
    ),
    Claim(
        "Who offers more often is called more surely",
        "fig. 8",
        "The rise of the share of its offers that is called, from offering in 20% of slots to 80%",
        partial(_lead, (0.2, 1), (0.8, 1)),
        _NO_SCORES,
        least=0.05,
    ),
    Claim(
        "Who offers more is called more surely",
        "fig. 8 and 9",
        "The same, from half the mean reserve to one and a half times it",
        partial(_lead, (0.5, 0.5), (0.5, 1.5)),
        _NO_SCORES,
        least=0.05,
    ),
]

PAPERS = [
    Paper(
        "du-2022",
        "Wind and prosumers: Du et al. (2022)",
        "Two weeks of a generated 100 kW farm and twenty homes with 6.4 kWh batteries, after a week to learn from.",
        DEMO | {"days": 14, "warm_up_days": 7},
        _CLAIMS,
        [
            Untestable(
                "A better reputation brings better balancing prices",
                "fig. 10",
                "The paper gives no rule. Ours was made to have this effect, so it would confirm nothing.",
            ),
            Untestable(
                "Ranking takes most of the gas",
                "about 600,000",
                "The paper's contracts are not published. `peerwatt gas` measures ours.",
            ),
        ],
        {"days": 1, "warm_up_days": 1},
        {f"a farm of {kw} kW": {"wind.farm_kw": kw} for kw in (10, 30, 300)},
    )
]
