"""What Chen et al. (2021) claim in their sections V-C to V-E and VI."""

import math
from functools import partial

from peerwatt.markets.prospect.maths.cases import CLEAR_DIFFERENCE
from peerwatt.markets.prospect.play import DEMO
from peerwatt.simulation.claims import Claim, Control, Lab, Paper, Untestable

_FIXED = Control("no flexible load", {"prospect.flexible_share": 0})
_UNDISTORTED = Control("no distortion", {"prospect.gain_exponent": 1, "prospect.weighting_exponent": 1})


def _lead(key: str, case: str, other: str, lab: Lab) -> float:
    cases = lab.outcome.summary["prospect"]["cases"]
    return (cases[case][key] - cases[other][key]) / abs(cases[other][key])


def _moves(split: str, sign: int, lab: Lab) -> float:
    moves = lab.outcome.summary["prospect"]["moves"][split]
    return sign * (moves["prospect_kwh"] / moves["rational_kwh"] - 1) if moves["rational_kwh"] else math.nan


def _behaviour(text: str, split: str, sign: int) -> Claim:
    figure = (
        f"How much {'further' if sign > 0 else 'less far'} members leave their usual load than rational ones"
    )
    return Claim(text, "fig. 11", figure, partial(_moves, split, sign), _UNDISTORTED, least=CLEAR_DIFFERENCE)


_CLAIMS = [
    Claim(
        "The game raises the members' payoff",
        "+10.3%",
        "The optimal case's payoff over the initial one",
        partial(_lead, "prosumer_payoff", "optimal", "initial"),
        _FIXED,
    ),
    Claim(
        "The game raises the provider's profit",
        "+17.7%",
        "The optimal case's profit over the initial one",
        partial(_lead, "provider_profit", "optimal", "initial"),
        _FIXED,
    ),
    Claim(
        "The provider gains by leaving the grid's prices",
        "fig. 7",
        "The optimal case's profit over that at the grid's prices, with members who answer both",
        partial(_lead, "provider_profit", "optimal", "alone"),
        _FIXED,
    ),
    Claim(
        "Members lose if all act alike",
        "+13.9%",
        "The optimal case's payoff over the worst one",
        partial(_lead, "prosumer_payoff", "optimal", "worst"),
        _FIXED,
    ),
    _behaviour("Members are cautious at a gain (eq. 8)", "gaining", -1),
    _behaviour("Members are bold at a loss (eq. 8)", "losing", 1),
    _behaviour("Members are cautious in hours with PV", "with_pv", -1),
    _behaviour("Members are bold in hours without PV", "without_pv", 1),
]

PAPERS = [
    Paper(
        "chen-2021",
        "Prospect theory: Chen et al. (2021)",
        "A day of five generated factories, with the paper's parameters. A quarter of their load is flexible.",
        DEMO | {"prospect": DEMO["prospect"] | {"seeds": 1}},
        _CLAIMS,
        [
            Untestable(
                "Time grows in step with the prosumers",
                "2,624 s for 5, 12,868 s for 30",
                "The paper's program is not published. benchmarks/prospect.py times ours.",
            )
        ],
        {"prospect.population": 5, "prospect.generations": 1},
        {f"{share:.0%} of load flexible": {"prospect.flexible_share": share} for share in (0.05, 0.1, 0.4)}
        | {f"preference {weight}": {"prospect.preference": weight} for weight in (150, 300, 600)},
    )
]
