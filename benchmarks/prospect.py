"""Prospect-theory sharing against the paper's literal method, its scaling, and its spread over seeds.

Run `OPENBLAS_NUM_THREADS=1 uv run python benchmarks/prospect.py [METERS.csv [OLD_PEERWATT]]`. With a meter file it
holds the search against plain differential evolution, and with another release's `peerwatt` program it times both on
that file. Times are processor time, to which idle threads would add, and ratios come from this one run.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import differential_evolution, minimize

from peerwatt.markets.prospect.generated import generate_park
from peerwatt.markets.prospect.loads import Loads
from peerwatt.markets.prospect.maths.attitude import Attitude
from peerwatt.markets.prospect.maths.day import Prices, SharingDay
from peerwatt.markets.prospect.maths.followers import best_loads, best_schedule
from peerwatt.markets.prospect.maths.provider import (
    OVERSHOOT,
    Reach,
    Search,
    decode,
    net_at,
    provider_profit,
    set_prices,
)
from peerwatt.markets.prospect.maths.risk_utility import Payoffs
from peerwatt.markets.prospect.options import ProspectOptions
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import PRICE_UNIT, Floats, Ints
from peerwatt.simulation.market import market_named
from peerwatt.simulation.player import period_of, setting_of
from peerwatt.simulation.scenarios import build_scenario

ATTITUDE, SEARCH, DAYS = Attitude(), Search(), 7


def park_day(prosumers: int) -> SharingDay:
    park = generate_park(Timeline(0, 3_600, 24), prosumers, seed=0)
    usual = park.load_wh // 4
    return SharingDay(
        members=park.members,
        fixed_wh=park.load_wh - usual,
        usual_wh=usual,
        limit_wh=np.full(prosumers, 250_000),
        pv_wh=park.pv_wh,
        preference=np.full(usual.shape, 55.0),
        grid=Prices(np.full(24, 1_000_000), np.full(24, 350_000)),
    )


def population(size: int) -> Prices:
    rng = np.random.default_rng(0)
    return Prices(rng.integers(700_000, 1_000_000, (size, 24)), rng.integers(350_000, 650_000, (size, 24)))


def literal_reply(day: SharingDay, prices: Prices, member: int) -> Ints:
    """Section IV-A as written: a table of actions, a spline per slot, and a solve (given exact gradients)."""
    kw = np.linspace(0, 250, day.steps + 1)
    load = day.fixed_wh[member, :, None] / 1000 + kw
    sold = day.pv_wh[member, :, None] / 1000 - load
    price = np.where(sold > 0, prices.sell[:, None], prices.buy[:, None]) / PRICE_UNIT
    payoff = day.preference[member, :, None] * np.log1p(load) + sold * price
    worst = payoff.min(axis=1, keepdims=True)
    lead = payoff - worst
    weight = ATTITUDE.weight(lead / lead.sum(axis=1, keepdims=True))
    utility = ATTITUDE.value(worst + weight * (lead.max(axis=1) / weight.max(axis=1))[:, None])
    # On a range of 0 to 1, SLSQP's default tolerance suits the problem and it needs the fewest steps.
    splines, usual = [CubicSpline(kw / 250, row) for row in utility], day.usual_wh[member] / 250_000
    found = minimize(
        lambda x: -sum(spline(at) for spline, at in zip(splines, x, strict=True)),
        usual,
        jac=lambda x: -np.array([spline(at, 1) for spline, at in zip(splines, x, strict=True)]),
        method="SLSQP",
        bounds=[(0, 1)] * len(usual),
        constraints={"type": "eq", "fun": lambda x: x.sum() - usual.sum(), "jac": np.ones_like},
    )
    return np.rint(found.x * 250_000).astype(np.int64)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def seconds_per_evaluation(prosumers: int) -> float:
    work = partial(best_loads, Payoffs(park_day(prosumers)), population(SEARCH.population), ATTITUDE)
    return min(timed(work)[0] for _ in range(5)) / SEARCH.population


def against_literal() -> None:
    day = park_day(30)
    payoffs, seconds, gains = Payoffs(day), [], []
    for prices in map(Prices, *population(3)):
        took, literal = timed(lambda p=prices: np.array([literal_reply(day, p, who) for who in range(30)]))
        ours = best_schedule(payoffs, prices, ATTITUDE)
        theirs, mine = (payoffs.risk_utility(prices, each, ATTITUDE).sum(axis=1) for each in (literal, ours))
        seconds.append(took)
        gains.extend((mine - theirs) / np.abs(theirs))
    fast = seconds_per_evaluation(30)
    print(
        f"One price evaluation, 30 prosumers: literal {min(seconds) * 1e3:.0f} ms, ours {fast * 1e3:.2f} ms"
    )
    print(f"  {min(seconds) / fast:.0f} times faster")
    alone = min(timed(partial(best_schedule, payoffs, prices, ATTITUDE))[0] for _ in range(5))
    print(f"  {min(seconds) / alone:.0f} times faster for one set of prices alone, outside a population")
    print(f"  Our risk utility over the literal one: least {min(gains):+.4%}, median {np.median(gains):+.2%}")
    print(f"300 prosumers take {seconds_per_evaluation(300) / fast:.1f} times as long per evaluation as 30")


def whole_days() -> None:
    for prosumers in (3, 30, 300):
        took, sharing = timed(partial(set_prices, park_day(prosumers), ATTITUDE, SEARCH, 0))
        gain = sharing.stages[-1] / sharing.stages[0] - 1
        print(
            f"A whole day, {prosumers} prosumers, {len(sharing.stages) - 2} generations: {took:.1f} s, "
            f"profit {gain:+.1%} on the grid's prices"
        )
    profits = [set_prices(park_day(5), ATTITUDE, SEARCH, seed).stages[-1] for seed in range(5)]
    print(f"The provider's profit over 5 seeds, 5 prosumers: {min(profits):.0f} to {max(profits):.0f}")


def untuned_profit(day: SharingDay) -> float:
    """Evolve all prices of all slots for every generation allowed, from the grid's and random departures."""
    payoffs, rng, shape = Payoffs(day), np.random.default_rng(0), (SEARCH.population, 2 * len(day.grid.buy))
    first = np.where(rng.random(shape) < 0.1, rng.uniform(0, 0.5, shape), rng.uniform(-OVERSHOOT, 0, shape))
    first[0] = np.minimum(first[0], 0)

    def losses(genes: Floats) -> Floats:
        prices = decode(day.grid, Reach.of(day), genes.T)
        return -provider_profit(day.grid, prices, net_at(payoffs, ATTITUDE, prices)).sum(axis=-1)

    found = differential_evolution(
        losses,
        [(-OVERSHOOT, 1)] * shape[1],
        init=first,
        maxiter=SEARCH.generations,
        recombination=0.3,
        tol=0,
        atol=-1,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
    )
    return -found.fun


def against_untuned(meters: str) -> None:
    values = {"mechanism": "prospect", "forecast": "perfect", "days": DAYS, "meters": {"files": [meters]}}
    scenario = build_scenario(values, {})
    setting = setting_of(scenario, period_of(scenario, market_named("prospect")))
    loads, profits = Loads(setting, scenario.part(ProspectOptions)), []
    for turn in setting.turns():
        day = loads.next_day(turn.slots)
        stages = set_prices(day, ATTITUDE, SEARCH, 0).stages
        profits.append((stages[0], stages[-1], untuned_profit(day)))
    start, ours, untuned = np.array(profits).T
    print(
        f"Profit of {DAYS} days: {start.sum():.3f} at the grid's prices, {ours.sum():.3f} searched, ", end=""
    )
    print(f"{untuned.sum():.3f} untuned; worst day {(ours / untuned - 1).min():+.2%}")


def against_release(meters: str, release: str) -> None:
    """A day's time is what `DAYS` more days add to a run, which leaves out the start and the report."""

    def run(program: str | Path, days: int) -> float:
        before = os.times()
        with TemporaryDirectory() as out:
            flags = f"--mechanism prospect --forecast perfect --no-chain --days {days}".split()
            subprocess.run(
                [program, "run", "--meters", meters, *flags, "--out", out], check=True, capture_output=True
            )
        return sum(os.times()[2:4]) - sum(before[2:4])

    old, new = (
        (run(each, 1 + DAYS) - run(each, 1)) / DAYS
        for each in (release, Path(sys.executable).with_name("peerwatt"))
    )
    print(f"A day: {old:.2f} s in the other release, {new:.2f} s here; {old / new:.1f} times as fast")


if __name__ == "__main__":
    if len(sys.argv) > 2:
        against_release(*sys.argv[1:3])
    if len(sys.argv) > 1:
        against_untuned(sys.argv[1])
    against_literal()
    whole_days()
