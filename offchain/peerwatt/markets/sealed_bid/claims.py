"""What Chen et al. (2023) claim in their abstract and sections 3 and 4."""

import numpy as np

from peerwatt.markets.sealed_bid.maths.allocation import Book
from peerwatt.markets.sealed_bid.maths.incentives import gains_from_bidding
from peerwatt.markets.sealed_bid.maths.priors import Priors
from peerwatt.markets.sealed_bid.options import AuctionRules
from peerwatt.model.delivery import FULL_SCORE, GridPrices
from peerwatt.model.units import MONEY_UNIT
from peerwatt.simulation.claims import Claim, Control, Lab, Paper, Untestable

_FEED_IN, _RETAIL = 58_000, 144_000
_HOUR_16 = np.array([-68_730, -42_210, 46_935, 46_935])
"""The paper gives only the sum of the two sellers' Wh."""
_ONE_PRICE = Control("one price", {"mechanism": "uniform"})


def _of_welfare(lab: Lab, money: float) -> float:
    return money / lab.outcome.summary["sealed_bid"]["welfare"]


def _subsidy(lab: Lab) -> float:
    return _of_welfare(lab, abs(lab.outcome.subsidy) / MONEY_UNIT)


def _losses(lab: Lab) -> float:
    return _of_welfare(lab, lab.outcome.summary["sealed_bid"]["losses"])


def _least_saving(lab: Lab) -> float:
    return float(min(lab.outcome.savings) / np.abs(lab.outcome.grid_only_bills).mean())


def _best_lie(lab: Lab) -> float:
    """The first buyer and the first seller each try all prices, at a true one that is drawn."""
    scenario, count = lab.scenario, len(_HOUR_16)
    grid = GridPrices(np.array([_RETAIL]), np.array([_FEED_IN]))
    rules = AuctionRules().rules(scenario.mechanism, grid, int(np.abs(_HOUR_16).max()), scenario.seed)
    prices = np.random.default_rng(scenario.seed).integers(_FEED_IN, _RETAIL, count)
    book = Book(_HOUR_16, prices, np.full(count, FULL_SCORE), _FEED_IN, _RETAIL)
    bids, priors = (
        np.linspace(_FEED_IN, _RETAIL, 17).astype(np.int64),
        Priors.uniform(count, _FEED_IN, _RETAIL),
    )
    gains = (gains_from_bidding(book, row, bids, rules, priors).max() / book.size[row] for row in (0, 2))
    return max(*gains, 0) / rules.span


def _truthful(text: str, mechanism: str) -> Claim:
    figure = (
        "What the best false price gains in the paper's hour 16, over the quantity times the range of prices"
    )
    return Claim(
        text,
        "fig. 5",
        figure,
        _best_lie,
        _ONE_PRICE,
        least=0.002,
        absent=True,
        given={"mechanism": mechanism},
    )


_CLAIMS = [
    Claim(
        "AGV payments balance",
        "a sum of 0",
        "Their sum, over the gains from trade",
        _subsidy,
        Control("VCG", {"mechanism": "vcg"}),
        least=0,
        absent=True,
    ),
    Claim(
        "VCG needs a subsidy",
        "4.68 and 6.76 $ in two hours",
        "The sum of its payments, over the gains from trade",
        _subsidy,
        _ONE_PRICE,
        given={"mechanism": "vcg"},
    ),
    _truthful("No false price pays under AGV, in Peerwatt's form", "agv"),
    _truthful("None pays in the classic form, from 256 draws", "agv-classic"),
    _truthful("None pays with the others taken at their means", "agv-paper"),
    Claim(
        "Every member pays less than with the grid alone",
        "5 of 5",
        "The least saving, over the mean size of a bill",
        _least_saving,
        Control("feed-in at the retail price", {"tariff.feed_in": _RETAIL / 1e6}),
        least=0,
    ),
    Claim(
        "A member can lose against its own bid",
        "table 2",
        "Such losses, over the gains from trade",
        _losses,
        _ONE_PRICE,
    ),
]

PAPERS = [
    Paper(
        "chen-2023",
        "Sealed bids: Chen et al. (2023)",
        "A week of five generated homes with 6.4 kWh batteries and perfect forecasts, under the classic AGV payment "
        "and the paper's tariffs, after a week of bids to learn from.",
        {
            "mechanism": "agv-classic",
            "days": 7,
            "warm_up_days": 7,
            "forecast": "perfect",
            "generated": {"members": 5},
            "battery": {"kwh": 6.4},
        },
        _CLAIMS,
        [Untestable("Each member's saving", "fig. 6", "The paper's loads and bids are not published.")],
        {"days": 1, "warm_up_days": 0},
    )
]
