"""What Jin, Choi and Won (2020) claim in their sections III and IV."""

import math

import numpy as np

from peerwatt.markets.stackelberg.play import DEMO
from peerwatt.model.units import PRICE_UNIT, Floats
from peerwatt.simulation.claims import Claim, Control, Lab, Paper, Untestable

_VOLTAGE_LIMIT = 1.05
_TOY_BATTERIES = Control("batteries of 1 Wh", {"battery.kwh": 0.001})
_FLAT = Control("no slope in eq. 1", {"stackelberg.price_slope": 0})
_UNDERCUTTING = "How far its price lies below the smallest seller's, while both sell"
_SAME_FLOWS = Control("fixed loads, no batteries", {"battery.kwh": 0, "stackelberg.flexibility": 0})


def _cases(lab: Lab, key: str) -> list[float]:
    return [case[key] for case in lab.outcome.summary["stackelberg"]["cases"].values()]


def _both_gain(lab: Lab) -> float:
    bills = (_cases(lab, key) for key in ("prosumers_bill", "consumers_bill"))
    return min((alone - trading) / abs(alone) for alone, trading, *_ in bills)


def _undercutting(lab: Lab) -> float:
    sold, paid = lab.outcome.traded[[0, 2]], lab.outcome.payments[[0, 2]]
    if not (both := (sold > 0).all(axis=0)).any():
        return math.nan
    smallest, largest = (paid[:, both] / sold[:, both]).mean(axis=1) / PRICE_UNIT
    return float(1 - largest / smallest)


def _more_trade(lab: Lab) -> float:
    _, without, with_batteries = _cases(lab, "traded_kwh")
    return with_batteries / without - 1


def _reverse_flow_ended(lab: Lab) -> float:
    alone, *_, with_batteries = _cases(lab, "export_kwh")
    return 1 - with_batteries / alone if alone else math.nan


def _room_below_the_limit(lab: Lab) -> float:
    cases = lab.outcome.summary["stackelberg"]["cases"]
    alone, with_batteries = (cases[name]["grid"]["max_voltage_pu"] for name in "AC")
    return _VOLTAGE_LIMIT - with_batteries if alone > _VOLTAGE_LIMIT else math.nan


def _swept(lab: Lab, key: str) -> Floats:
    """By rate; NaN where the sellers have no revenue to take a share of."""
    return np.array([each[key] for each in lab.outcome.summary["network_charge"]["sweep"]], dtype=float)


def _relief(lab: Lab) -> float:
    first, *_, last = _swept(lab, "share_of_revenue")
    return float(first - last)


def _crossing(lab: Lab) -> float:
    leads = _swept(lab, "income_growth") - _swept(lab, "share_of_revenue")
    return float(min(leads.max(), -leads.min()))


_CLAIMS = [
    Claim(
        "Trading serves both prosumers and consumers",
        "no figure",
        "The smaller of the two groups' savings in case B",
        _both_gain,
        Control("feed-in at the retail price", {"tariff.feed_in": DEMO["tariff"]["retail"]}),
    ),
    Claim(
        "The largest seller asks least, without batteries",
        "fig. 10",
        _UNDERCUTTING,
        _undercutting,
        _FLAT,
        given={"battery.kwh": 0},
    ),
    Claim("The largest seller asks least, with batteries", "fig. 16", _UNDERCUTTING, _undercutting, _FLAT),
    Claim(
        "Batteries bring more trade", "fig. 13 and 19", "Trade in case C over B", _more_trade, _TOY_BATTERIES
    ),
    Claim(
        "Batteries end the reverse flow",
        "100%",
        "The share of case A's reverse flow that is gone in C",
        _reverse_flow_ended,
        _TOY_BATTERIES,
        least=0.99,
    ),
    Claim(
        "Batteries end the overvoltage",
        "below 1.05 p.u.",
        "How far case C's highest voltage stays below 1.05 p.u., if A's passes that",
        _room_below_the_limit,
        _TOY_BATTERIES,
        least=0,
    ),
    Claim(
        "The network charge falls as its voltage rate rises",
        "fig. 22",
        "The fall of its share of revenue, from a rate of 500 to 5,000 KRW",
        _relief,
        _SAME_FLOWS,
    ),
    Claim(
        "The sellers' gain and the charge cross",
        "fig. 24",
        "The smaller of the leads that each has over the other, between those rates",
        _crossing,
        _SAME_FLOWS,
        least=0,
    ),
]

PAPERS = [
    Paper(
        "jin-2020",
        "Stackelberg pricing: Jin et al. (2020)",
        "A day of the paper's panels, batteries and feeder, with sellers who lead. The loads of 8 kWh a day, the "
        "prices of 140 and 90 KRW and the feeder's base power are ours, and were chosen to show these effects.",
        DEMO,
        _CLAIMS,
        [
            Untestable(
                "They cross at a rate of 1,500 KRW",
                "a charge of about 15% of revenue",
                "That turns on loads, tariffs and a base power which the paper does not give.",
            )
        ],
        {"stackelberg.sellers": "price-taking", "stackelberg.tolerance": 0.02},
        {f"loads of {kwh} kWh a day": {"generated.daily_kwh": kwh} for kwh in (4, 6, 10, 16)}
        | {f"batteries of {kwh} kWh": {"battery.kwh": kwh} for kwh in (2, 5, 10)}
        | {f"retail at {price} KRW": {"tariff.retail": price} for price in (110, 160, 200)}
        | {"price-taking sellers": {"stackelberg.sellers": "price-taking"}},
    )
]
