"""Plans one day for 20 prosumers and 50 scenarios by enumeration and by the MILP, and compares the two."""

import time

import numpy as np

from peerwatt.markets.wind.maths.book import Offers, Terms
from peerwatt.markets.wind.maths.enumeration import best_plan
from peerwatt.markets.wind.maths.milp import solve_plan
from peerwatt.markets.wind.maths.outlook import Outlook, expected_profit
from peerwatt.markets.wind.maths.scenarios import from_quantiles
from peerwatt.model.units import MONEY_UNIT

PROSUMERS, SCENARIOS, SLOTS = 20, 50, 24


def generated_day() -> tuple[Outlook, Offers]:
    rng = np.random.default_rng(0)
    terms = Terms(capacity_wh=100_000, price_floor=-500_000, price_cap=1_000_000, penalty_price=0)
    forecast, price = rng.integers(10_000, 90_000, SLOTS), rng.integers(60_000, 140_000, SLOTS)
    outlook = Outlook(
        capacity_wh=terms.capacity_wh,
        scenarios_wh=from_quantiles(terms, forecast, forecast - 15_000, forecast + 15_000, SCENARIOS),
        day_ahead_price=price,
        surplus_price=price - 60_000,
        shortage_price=price + 60_000,
    )
    shape = (PROSUMERS, SLOTS)
    return outlook, Offers(
        up_wh=rng.integers(0, 2_000, shape),
        up_limit=rng.integers(100_000, 160_000, shape),
        down_wh=rng.integers(0, 2_000, shape),
        down_limit=rng.integers(45_000, 100_000, shape),
    )


def main() -> None:
    outlook, offers = generated_day()
    seconds, profits = [], []
    for name, solver in (("enumeration", best_plan), ("MILP", solve_plan)):
        started = time.process_time()
        plan = solver(outlook, offers)
        seconds.append(time.process_time() - started)
        profits.append(sum(expected_profit(outlook, offers, plan)) / MONEY_UNIT)
        print(f"{name:12} {seconds[-1]:8.3f} s of CPU, expected profit {profits[-1]:.6f}")
    print(f"The enumeration is {seconds[1] / seconds[0]:,.0f} times faster.")
    if abs(profits[0] - profits[1]) > 1e-6:
        raise SystemExit("The profits differ.")


if __name__ == "__main__":
    main()
