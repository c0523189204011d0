"""What Jiang et al. (2023) claim in their abstract and sections 4 and 6."""

from functools import partial
from statistics import fmean

from peerwatt.markets.reputation.play import DEMO
from peerwatt.simulation.claims import Changes, Claim, Control, Lab, Paper, Untestable

_SITES = DEMO["reputation"]["prosumers"]


def _all_err_by(error: float) -> Changes:
    return {"reputation.prosumers": [site | {"forecast_error": error} for site in _SITES]}


_ALL_GOOD, _ALL_POOR = (
    Control("all err by 2%", _all_err_by(0.02)),
    Control("all err by 20%", _all_err_by(0.2)),
)
_UNSCORED = Control("the first day, with no penalty yet", {"reputation.compare_days": 1})


def _rise(key: str, sign: int, lab: Lab) -> float:
    scenes = lab.outcome.summary["reputation"]["scenes"]
    change = scenes["all-days"][key] - scenes["off"][key]
    return sign * change / abs(scenes["off"][key]) if change else 0


def _steadying(lab: Lab) -> float:
    scenes = lab.outcome.summary["reputation"]["scenes"]
    last, mean = (fmean(scenes[method]["daily_swing"].values()) for method in ("last-day", "all-days"))
    return 1 - mean / last if last else 0


def _sorting(lab: Lab) -> float:
    scenes = lab.outcome.summary["reputation"]["scenes"]
    scored, unscored = scenes["all-days"]["costs"], scenes["off"]["costs"]
    best, worst = (scored[site["name"]] / unscored[site["name"]] - 1 for site in _SITES[:2])
    return min(-best, worst)


def _gap(lab: Lab) -> float:
    matching = lab.outcome.summary["reputation"]["matching"]
    return matching["gap"] / matching["gains_from_trade"]


_CLAIMS = [
    Claim(
        "Scoring by all days steadies costs",
        "ranges of 3 to 18 points, against 20 to 27",
        "How much less reputation's daily effect on a cost swings than by the last day",
        _steadying,
        Control("two days, on which the methods agree", {"reputation.compare_days": 2}),
    ),
    Claim(
        "Good forecasters pay less, and poor ones more",
        "fig. 5–7 and 11",
        "The smaller of the best forecaster's saving and the worst one's extra cost",
        _sorting,
        _ALL_GOOD,
    ),
    Claim(
        "The grid earns more where forecasts are poor",
        "fig. 12",
        "The rise of its revenue, if all err by 20%",
        partial(_rise, "grid_revenue", 1),
        _ALL_GOOD,
        given=_ALL_POOR.changes,
    ),
    Claim(
        "The grid earns less where forecasts are good",
        "no figure",
        "The fall of its revenue, if all err by 2%",
        partial(_rise, "grid_revenue", -1),
        _ALL_POOR,
        given=_ALL_GOOD.changes,
    ),
    Claim(
        "Reputation brings more trade between members",
        "no figure",
        "The rise of the energy traded",
        partial(_rise, "traded_kwh", 1),
        _UNSCORED,
    ),
    Claim(
        "The penalty makes members keep to their forecasts",
        "no figure",
        "The fall of their deviation, if 100 ¥ a day buy a forecast with a fifth of the error",
        partial(_rise, "deviation", -1),
        Control("no better forecast on offer", {"reputation.forecast_cost": None}),
        given={"reputation.forecast_cost": 100},
    ),
    Claim(
        "The relaxation's prices are a Nash equilibrium",
        "no figure",
        "What members could gain by other quotes under the matching, over their gains from trade",
        _gap,
        None,
        absent=True,
    ),
]

PAPERS = [
    Paper(
        "jiang-2023",
        "The reputation game: Jiang et al. (2023)",
        "Sixty days of three generated sites with the paper's capacities and price ranges. Their forecasts err by 2%, "
        "20% and 6%. Changes are those of scoring by all days, against no reputation.",
        {key: value for key, value in DEMO.items() if key != "feeder"}
        | {"reputation": DEMO["reputation"] | {"compare_days": 60}},
        _CLAIMS,
        [
            Untestable(
                "Reputation values settle between −0.02 and 0.08",
                "fig. 4",
                "Eq. 18 cannot be negative, and the paper's forecast errors are not published.",
            )
        ],
        {"days": 2, "reputation.compare_days": 4},
    )
]
