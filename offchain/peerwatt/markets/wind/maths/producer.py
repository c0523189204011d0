"""From a forecast and the past to the producer's outlook, and the solvers that turn it into a plan."""

from collections.abc import Callable

from peerwatt.markets.wind.maths.book import Offers, Plan, Terms
from peerwatt.markets.wind.maths.enumeration import best_plan
from peerwatt.markets.wind.maths.outlook import Outlook, Past, look_ahead
from peerwatt.markets.wind.maths.scenarios import from_errors, from_quantiles
from peerwatt.model.errors import InputError, suggest
from peerwatt.model.units import Ints

MEMORY_ROUNDS = 90
"""How many of its rounds the producer learns from."""


def form_outlook(
    terms: Terms,
    *,
    forecast_wh: Ints,
    band_wh: tuple[Ints, Ints] | None,
    day_ahead_price: Ints,
    past: Past,
    reputation: int,
    scenarios: int = 50,
) -> Outlook:
    """Draw scenarios from the forecast's 10% and 90% quantiles, or without them from past errors."""
    if band_wh is None:
        outputs = from_errors(terms, forecast_wh, past.forecast_wh, past.output_wh, scenarios)
    else:
        outputs = from_quantiles(terms, forecast_wh, *band_wh, scenarios)
    return look_ahead(terms, outputs, day_ahead_price, past, reputation)


def solver_named(name: str) -> Callable[[Outlook, Offers], Plan]:
    """Both solvers reach the same expected profit, and the enumeration is far quicker."""
    if name == "enumeration":
        return best_plan
    if name != "milp":
        raise InputError(f"there is no solver '{name}'; {suggest(name, ('enumeration', 'milp'))}")
    # PuLP and HiGHS take long to load.
    from peerwatt.markets.wind.maths.milp import solve_plan

    return solve_plan
