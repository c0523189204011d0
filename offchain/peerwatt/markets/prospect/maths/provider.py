"""The provider's prices, found by differential evolution against the prosumers' replies (Algorithm 1)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy  # loads a submodule on first use, which spares other commands the wait

from peerwatt.markets.prospect.maths.attitude import Attitude
from peerwatt.markets.prospect.maths.day import Prices, SharingDay
from peerwatt.markets.prospect.maths.followers import best_loads, best_schedule
from peerwatt.markets.prospect.maths.risk_utility import Payoffs
from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT, Bools, Floats, Ints, round_keeping_sum

OVERSHOOT = 0.25
"""How far a gene may pass the grid's price, and still mean it. The best price is often that bound, which
SciPy would otherwise never reach: it redraws a gene that leaves its range."""
CROSSOVER, MUTATION = 0.5, (0.4, 0.9)
SWEEPS = ((0.03, 0.08, 0.16, 0.35), (-0.06, -0.02, 0.02, 0.06))
"""Moves of one gene at a time, which breed the first population."""
LEAST_GAIN = 0.005
"""A share of the profit. Less than that in `patience` generations ends the search."""


@dataclass(frozen=True)
class Search:
    """The effort spent on prices. The search ends early once `patience` generations gain next to nothing."""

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

    `stages` is the provider's best profit, in currency, at the grid's prices, in the first population and after
    each generation: the states of the decision process of section IV-B, in each of which all prosumers choose anew.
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


class Reach(NamedTuple):
    """By slot, whether any member could buy, could sell, and has load that it could move there."""

    buys: Bools
    sells: Bools
    moves: Bools

    @classmethod
    def of(cls, day: SharingDay) -> "Reach":
        buys, sells = np.asarray(np.any([day.surplus_wh < day.limit_wh[:, None], day.surplus_wh > 0], axis=1))
        return cls(buys, sells, np.full_like(sells, day.flexible_wh.any()))


def set_prices(day: SharingDay, attitude: Attitude, search: Search, seed: int) -> Sharing:
    """Return the most profitable prices found, and the members' answer to them."""
    payoffs = Payoffs(day)
    prices, stages = search_prices(day.grid, Reach.of(day), partial(net_at, payoffs, attitude), search, seed)
    return Sharing(prices, best_schedule(payoffs, prices, attitude), stages)


def search_prices(
    grid: Prices, reach: Reach, answers: Callable[[Prices], Floats], search: Search, seed: int
) -> tuple[Prices, tuple[float, ...]]:
    """Return the best prices found, starting from the grid's, and the stages. Nothing proves them the best.

    `answers` gives the members' net Wh by set of prices, member and slot. Only slots with a seller are searched.
    In the others nothing is shared, and a discount goes to every purchase.
    """
    searched = np.tile(reach.sells, 2)

    def prices_of(genes: Floats) -> Prices:
        whole = np.zeros((*genes.shape[:-1], len(searched)))
        whole[..., searched] = genes
        return decode(grid, reach, whole)

    def profits(population: Floats) -> Floats:
        parts = map(prices_of, np.array_split(population, -(-len(population) // search.population)))
        return np.concatenate([provider_profit(grid, part, answers(part)).sum(axis=-1) for part in parts])

    genes, rng = int(searched.sum()), np.random.default_rng(seed)
    stages = [float(profits(np.zeros((1, genes)))[0])]
    if not genes or not reach.moves.any():
        return grid, tuple(stages)
    first, best = _first_population(profits, (search.population, genes), stages[0], rng)
    stages.append(best)

    def stalled(intermediate_result: scipy.optimize.OptimizeResult) -> bool:
        stages.append(-float(intermediate_result.fun))
        before = len(stages) - 1 - search.patience
        return before > 0 and stages[-1] <= stages[before] + LEAST_GAIN * abs(stages[before])

    found = scipy.optimize.differential_evolution(
        lambda population: -profits(population.T),
        [(-OVERSHOOT, 1)] * genes,
        init=first,
        maxiter=search.generations,
        mutation=MUTATION,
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
    return prices_of(found.x), tuple(stages)


def net_at(payoffs: Payoffs, attitude: Attitude, prices: Prices) -> Floats:
    """Return what members would sell, or buy if negative, by set of prices, member and slot."""
    return payoffs.day.surplus_wh - best_loads(payoffs, prices, attitude)


def _first_population(
    profits: Callable[[Floats], Floats], shape: tuple[int, int], best: float, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Return mixtures of the moves that pay by themselves, and the best one's profit.

    A slot's prices bear mostly on that slot's profit, so such moves nearly add up.
    """
    genes = np.zeros(shape[1])
    for moves in map(np.array, SWEEPS):
        trials = np.clip(genes + moves[:, None, None] * np.eye(len(genes)), 0, 1)
        changed = (trials != genes).any(axis=-1)
        alone = np.full(changed.shape, -np.inf)
        alone[changed] = profits(trials[changed])
        step = moves[alone.argmax(axis=0)] * (alone.max(axis=0) > best)
        mix = rng.uniform(0, 1.3, shape) * (rng.random(shape) < 0.85)
        mix[:2] = [[0], [1]]
        population = np.clip(genes + step * mix, 0, 1)
        population[2] = trials.reshape(-1, len(genes))[alone.argmax()]
        reached = profits(population)
        genes, best = population[reached.argmax()], float(reached.max())
    # Genes that were all equal could never change. The best member stays as it is.
    highest = np.where(np.arange(shape[0]) == reached.argmax(), 0, 0.005)[:, None]
    return np.where(population > 0, population, rng.uniform(-0.05, highest, shape)), best


def decode(grid: Prices, reach: Reach, genes: Floats) -> Prices:
    """Turn genes into whole prices that keep eq. 17.

    The first half cuts the buying price by a share of the grid's spread, and the second raises the selling
    price by a share of what is left. A price that no member could trade at stays the grid's.
    """
    cut, premium = np.split(np.clip(genes, 0, 1), 2, axis=-1)
    room = np.maximum(grid.buy - grid.sell - 1, 0)
    discount = (cut * reach.buys * room).astype(np.int64)
    return Prices(
        grid.buy - discount, grid.sell + (premium * reach.sells * (room - discount)).astype(np.int64)
    )
