"""The paper's equations written out directly, exact dynamic programming, and seeded days to try them on."""

import numpy as np

from peerwatt.markets.prospect.maths.attitude import Attitude
from peerwatt.markets.prospect.maths.day import Prices, SharingDay


def payoff_at(day, prices, member, kw):
    """Eq. 5 by slot and point, for certain PV and hourly slots."""
    load = day.fixed_wh[member, :, None] / 1000 + kw
    sold = day.pv_wh[member, :, None] / 1000 - load
    price = np.where(sold >= 0, prices.sell[:, None], prices.buy[:, None]) / 1e6
    return day.preference[member, :, None] * np.log(1 + load) + sold * price


def utility_at(day, prices, member, attitude, kw):
    """Eq. 8–12 by slot and point, from tables: of the actions, and a fine one for the best payoff."""
    table = payoff_at(day, prices, member, actions(day, member))
    worst = table.min(axis=1, keepdims=True)
    spare = np.clip(day.pv_wh - day.fixed_wh, 0, day.limit_wh[:, None])[member, :, None] / 1000
    fine = payoff_at(day, prices, member, np.linspace(0, day.limit_wh[member] / 1000, 5_001))
    best = np.maximum(fine.max(axis=1, keepdims=True), payoff_at(day, prices, member, spare))

    def weight(payoff):
        odds = (payoff - worst) / (table - worst).sum(axis=1, keepdims=True)
        return (odds > 0) * np.exp(-((-np.log(np.clip(odds, 1e-300, 1))) ** attitude.weighting_exponent))

    felt = worst + (best - worst) * weight(payoff_at(day, prices, member, kw)) / weight(best)
    return np.where(felt >= 0, np.abs(felt) ** attitude.gain_exponent, attitude.loss_aversion * felt)


def actions(day, member):
    return np.linspace(0, day.limit_wh[member] / 1000, day.steps + 1)


def utility_of(day, prices, member, attitude, schedule_wh):
    return utility_at(day, prices, member, attitude, schedule_wh[:, None] / 1000).sum()


def exact_best(table, total):
    """The most that one entry from each row can sum to, their column numbers summing to `total`."""
    best = np.full(total + 1, -np.inf)
    best[0] = 0
    for row in table:
        after = np.full(total + 1, -np.inf)
        for column, value in enumerate(row[: total + 1]):
            after[column:] = np.maximum(after[column:], best[: total + 1 - column] + value)
        best = after
    return best[total]


def random_case(seed, slots=None, members=1):
    """A day of the paper's size, with gains, losses and kinks, and flexible load in whole actions of 1 kW."""
    rng = np.random.default_rng(seed)
    shape = (members, slots or int(rng.integers(3, 9)))
    sell = rng.integers(350_000, 650_000, shape[1])
    day = SharingDay(
        members=tuple(f"p{number}" for number in range(members)),
        fixed_wh=rng.integers(0, 400_000, shape),
        usual_wh=rng.integers(0, rng.integers(20, 251, (members, 1)), shape) * 1000,
        limit_wh=np.full(members, 250_000),
        pv_wh=rng.integers(0, 600_000, shape) * (rng.random(shape) < 0.6),
        preference=np.full(shape, 55.0),
        grid=Prices(np.full(shape[1], 1_000_000), np.full(shape[1], 350_000)),
    )
    attitude = (
        Attitude(rng.uniform(0.3, 1), rng.uniform(1, 2.5), rng.uniform(0.5, 1)) if seed % 2 else Attitude()
    )
    return day, Prices(rng.integers(sell + 1, 1_000_001), sell), attitude
