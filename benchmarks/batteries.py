"""Batteries that follow the community: their saving against a linear program that knows the future, and their speed.

Run `uv run benchmarks/batteries.py homes.csv wind.csv`. Spot prices are those of the wind file, repeated.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from peerwatt.simulation.period import read_period
from peerwatt.simulation.player import Run, play
from peerwatt.simulation.scenarios import build_scenario

OWNERS = {
    "6.4 kWh in each home": {"kwh": 6.4},
    "13.5 kWh in three": {"kwh": 13.5, "members": ["home-01", "home-05", "home-09"]},
}
TARIFFS: dict[str, dict[str, Any]] = {
    "flat": {},
    "dear evenings": {"periods": [{"from": "16:00", "to": "21:00", "retail": 0.30}]},
    "cheap nights": {"retail": 0.28, "periods": [{"from": "00:00", "to": "06:00", "retail": 0.10}]},
}
SLOWER = 3


def least_bill(run: Run) -> float:
    """Return the bill of all homes behind one meter. The variables are charge, discharge, import, export and store."""
    setting, batteries = run.setting, [each for each in run.setting.batteries if each]
    net = setting.surplus[:, setting.reported].sum(axis=0) / 1e3
    retail, feed_in = (each[0, setting.reported] / 1e6 for each in (setting.retail, setting.feed_in))
    power, capacity = sum(each.slot_wh for each in batteries), sum(each.capacity_wh for each in batteries)
    one, efficiency, nil = sparse.eye(len(net)), batteries[0].efficiency, np.zeros(len(net))
    change = one - sparse.eye(len(net), k=-1)
    balance = sparse.bmat(
        [[one, -one, -one, one, None], [-efficiency * one, one / efficiency, None, None, change]]
    )
    most = np.repeat([power / 1e3, power / 1e3, np.inf, np.inf, capacity / 1e3], len(net))
    costs = np.concatenate([nil, nil, retail, -feed_in, nil])
    return linprog(costs, A_eq=balance, b_eq=[*net, *nil], bounds=np.column_stack([0 * costs, most])).fun


def savings(homes: str, wind: str, folder: Path) -> None:
    common = {"mechanism": "sharing", "meters": {"files": [homes]}}
    period = read_period(build_scenario(common, {}).source())
    timeline, spot = period.data.timeline, pd.read_csv(wind).day_ahead_price.to_numpy()
    spot = np.resize(spot[: len(spot) // 24 * 24], timeline.count)
    prices = {
        "time": map(timeline.label, range(timeline.count)),
        "retail": spot + 0.1,
        "feed_in": spot - 0.01,
    }
    pd.DataFrame(prices).round(6).to_csv(folder / "spot.csv", index=False)
    for owners, battery in OWNERS.items():
        for name, tariff in (TARIFFS | {"spot": {"file": str(folder / "spot.csv")}}).items():
            for forecast in ("persistence", "perfect"):
                values = common | {"battery": battery, "tariff": tariff, "forecast": forecast}
                run = play(
                    build_scenario(values, {"battery.control": "community"}), chain=False, period=period
                )
                saved, best = (
                    sum(run.outcome.savings) / 1e9,
                    sum(run.outcome.grid_only_bills) / 1e9 - least_bill(run),
                )
                found = run.outcome.summary["sharing"]["batteries"]
                print(
                    f"{owners}, {name}, {forecast}: saves {saved:,.2f} of {best:,.2f} ({saved / best:.1%}); owners get "
                    f"{sum(found['paid'].values()):,.2f} of {sum(found['claimed'].values()):,.2f}, and too little in "
                    f"{found['periods_short']} months; the least saving is {min(run.outcome.savings) / 1e9:.2f}",
                    flush=True,
                )


def slowdown() -> float:
    """Time a year of 100 homes by quarter-hour under time-of-use prices, for which the pool must plan."""
    values = {
        "mechanism": "sharing",
        "days": 365,
        "generated": {"members": 100},
        "meters": {"slot_minutes": 15},
        "battery": {"kwh": 6.4},
        "tariff": TARIFFS["dear evenings"],
    }
    period, taken = read_period(build_scenario(values, {}).source()), {}
    for control in ("own", "community"):
        start = time.process_time()
        run = play(build_scenario(values, {"battery.control": control}), chain=False, period=period)
        taken[control] = time.process_time() - start
        print(f"{control}: {taken[control]:.1f} s of CPU time for {run.outcome.traded.shape} readings")
    return taken["community"] / taken["own"]


if __name__ == "__main__":
    if sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            savings(sys.argv[1], sys.argv[2], Path(scratch))
    print(f"Following the community takes {(ratio := slowdown()):.2f} times as long.")
    sys.exit(ratio > SLOWER)
