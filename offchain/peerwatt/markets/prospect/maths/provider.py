"""The provider's prices, found by differential evolution against the prosumers' replies (Algorithm 1)."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads a submodule on first use, which spares other commands the wait

from peerwatt.markets.prospect.maths.attitude import Attitude
from peerwatt.markets.prospect.maths.day import Prices, SharingDay
from peerwatt.markets.prospect.maths.followers import best_loads, best_schedule
from peerwatt.markets.prospect.maths.risk_utility import Payoffs
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT, Floats, Ints, round_keeping_sum

OVERSHOOT = 0.25
"""How far a gene may pass the grid's price, and still mean it. The best price is often that bound, which
SciPy would otherwise never reach: it redraws a gene that leaves its range."""
CROSSOVER = 0.3
"""Low, since a slot's prices bear mostly on that slot's profit."""


@dataclass(frozen=True)
class Search:
    """The effort spent on prices. The search ends early `patience` generations after its last gain."""

    population: int = 32
    generations: int = 150
    patience: int = 30

    def __post_init__(self) -> None:
        for key, least in (("population", 5), ("generations", 1), ("patience", 1)):
            if getattr(self, key) < least:
                raise InputError(f"{key} is {getattr(self, key)}; give at least {least}")


@dataclass(frozen=True, eq=False)
class Sharing:
    """Prices and the flexible load that answers them, in Wh by member and slot.

    `stages` is the provider's best profit, in currency, at the grid's prices and after each generation: the
    states of the decision process of section IV-B, in each of which all prosumers choose anew.
    """

    prices: Prices
    schedule_wh: Ints
    stages: tuple[float, ...] = ()


def provider_profit(grid: Prices, prices: Prices, net_wh: Floats | Ints) -> Floats:
    """Return eq. 13–16 in currency, by slot. The last two axes of `net_wh` are member and slot."""
    sold, bought = np.maximum(net_wh, 0.0).sum(axis=-2), np.maximum(-net_wh, 0.0).sum(axis=-2)
    from_grid = (sold - bought) * np.where(sold >= bought, grid.sell, grid.buy)
    profit: Floats = (prices.buy * bought - prices.sell * sold + from_grid) / MONEY_UNIT
    return profit


def worth_signing(grid: Prices, prices: Prices, net_wh: Ints) -> Ints:
    """Return the plans without the energy that the provider would only pass on at the grid's own price.

    Signing for it would earn nobody anything, and cost the member whenever its meter strays from the plan.
    """
    lines, total = net_wh.copy(), net_wh.sum(axis=0)
    passed_on = np.where(total > 0, prices.sell == grid.sell, prices.buy == grid.buy) & (total != 0)
    for slot in np.flatnonzero(passed_on):
        longer = np.sign(net_wh[:, slot]) == np.sign(total[slot])
        planned = net_wh[longer, slot]
        shared = int(planned.sum() - total[slot])
        lines[longer, slot] = round_keeping_sum(planned * (shared / planned.sum()), shared)
    return lines


def set_prices(day: SharingDay, attitude: Attitude | None, search: Search, seed: int) -> Sharing:
    """Return the most profitable prices found, starting from the grid's. Nothing proves them the best."""
    payoffs, slots = Payoffs(day), len(day.grid.buy)

    def loss(genes: Floats) -> Floats:
        prices = _decode(day, genes.T)
        net_wh = day.surplus_wh - best_loads(payoffs, prices, attitude)
        losses: Floats = -provider_profit(day.grid, prices, net_wh).sum(axis=-1)
        return losses

    stages = [-float(loss(np.zeros((2 * slots, 1)))[0])]
    # With no seller or no load to move, every cut in the grid's prices is a plain loss.
    if not (day.surplus_wh > 0).any() or not day.flexible_wh.any():
        return Sharing(day.grid, best_schedule(payoffs, day.grid, attitude), tuple(stages))

    def stalled(intermediate_result: scipy.optimize.OptimizeResult) -> bool:
        stages.append(-float(intermediate_result.fun))
        # Among many members the first gain comes late, as most departures from the grid's prices lose.
        before = stages[max(len(stages) - 1 - search.patience, 0)]
        return stages[0] < before and stages[-1] <= before * (1 + 1e-4)

    rng = np.random.default_rng(seed)
    found = scipy.optimize.differential_evolution(
        loss,
        [(-OVERSHOOT, 1)] * (2 * slots),
        init=_first_population(search.population, 2 * slots, rng),
        maxiter=search.generations,
        recombination=CROSSOVER,
        # SciPy would stop as soon as all profits are alike, as they are near the grid's prices.
        tol=0,
        atol=-1,
        polish=False,
        vectorized=True,
        updating="deferred",
        callback=stalled,
        rng=rng,
    )
    prices = _decode(day, found.x)
    return Sharing(prices, best_schedule(payoffs, prices, attitude), tuple(stages))


def _first_population(size: int, genes: int, rng: np.random.Generator) -> Floats:
    """Return the grid's prices, and variants that each depart from them in a few slots."""
    population = rng.uniform(-OVERSHOOT, 0, (size, genes))
    departs = rng.random((size - 1, genes)) < 0.1
    population[1:][departs] = rng.uniform(0, 0.5, int(departs.sum()))
    return population


def _decode(day: SharingDay, genes: Floats) -> Prices:
    """Turn genes into whole prices that keep eq. 17.

    The first half cuts the buying price by a share of the grid's spread, and the second raises the selling
    price by a share of what is left. A price that no member could trade at stays the grid's.
    """
    cut, premium = np.split(np.clip(genes, 0, 1), 2, axis=-1)
    surplus = day.surplus_wh
    can_buy, can_sell = (surplus < day.limit_wh[:, None]).any(axis=0), (surplus > 0).any(axis=0)
    room = np.maximum(day.grid.buy - day.grid.sell - 1, 0)
    discount = (cut * can_buy * room).astype(np.int64)
    return Prices(
        day.grid.buy - discount, day.grid.sell + (premium * can_sell * (room - discount)).astype(np.int64)
    )
