"""From signed lines and readings to money and demerits: the twin of `ScheduleMarket.sol`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peerwatt.markets.schedule.maths.cuts import cut_to_balance
from peerwatt.markets.schedule.maths.lines import Line, Rules
from peerwatt.markets.schedule.maths.penalty import WORST, Standing, daily_demerits, surcharge
from peerwatt.model.delivery import GridPrices
from peerwatt.model.units import Ints


@dataclass(frozen=True, eq=False)
class Clearing:
    """Fills and money paid by line and slot; the provider's margin, and what it pays the grid."""

    fills: Ints
    paid: Ints
    margin: int = 0
    to_grid: int = 0


class Assessment(NamedTuple):
    """The day's demerit, and the penalty and surcharge that earlier days brought."""

    demerit: int
    penalty: int
    surcharge: int


def clear_lines(lines: Sequence[Line], rules: Rules) -> Clearing:
    """Balance the lines that were signed: by cuts, or through the provider and the grid."""
    quantities = stack([line.quantities for line in lines], rules.slots)
    payments = stack([line.payments for line in lines], rules.slots)
    grid = rules.grid
    if not rules.posted:
        return Clearing(*cut_to_balance(quantities, payments, grid.retail, grid.feed_in))
    surplus = quantities.astype(object).sum(axis=0)
    from_grid = int((surplus * np.where(surplus > 0, grid.feed_in, grid.retail)).sum())
    return Clearing(quantities, payments, from_grid - int(payments.astype(object).sum()), -from_grid)


def mean_prices(fills: Ints, paid: Ints) -> list[int | None]:
    """Return each slot's mean price over all its sales and purchases, or None where nothing trades."""
    energy = np.abs(fills).sum(axis=0).tolist()
    worth = (np.sign(fills) * paid).astype(object).sum(axis=0).tolist()
    return [money // wh if wh else None for money, wh in zip(worth, energy, strict=True)]


def bounded_charge(charge: int, fills: Ints, grid: GridPrices) -> int:
    """Return the network charge nearest to `charge` that the round's terms allow."""
    sold = int(np.maximum(fills, 0).sum())
    return max(-sold * grid.max_rebate, min(int(charge), sold * grid.max_charge))


def assess(
    lines: Sequence[Line], readings: Sequence[Ints | None], standings: Sequence[Standing], rules: Rules
) -> list[Assessment]:
    """Score every line of a scored round. A member's readings are its net energy and then its generation.

    Without readings, a member gets the worst demerit and no reward, and any penalty takes its whole cover.
    """
    slots, grid = rules.slots, rules.grid
    metered = stack(readings, 2 * slots)
    forecast = stack([line.forecast for line in lines], slots)
    quantities = stack([line.quantities for line in lines], slots)
    net, generation = metered[:, :slots], metered[:, slots:]
    demerits = daily_demerits(net=net, generation=generation, forecast=forecast, quantities=quantities)

    assessments = []
    for row, (line, standing) in enumerate(zip(lines, standings, strict=True)):
        penalty, missing = standing.penalty(rules.scoring), readings[row] is None
        if missing:
            assessments.append(Assessment(WORST, penalty, line.cover * (penalty > 0)))
            continue
        money = surcharge(
            penalty,
            net=net[row],
            quantities=line.quantities,
            retail=grid.retail,
            feed_in=grid.feed_in,
            cover=line.cover,
        )
        assessments.append(Assessment(int(demerits[row]), penalty, money))
    return assessments


def stack(rows: Sequence[Ints | None], width: int) -> Ints:
    """Return the rows as one table, with zeros for those that are missing."""
    table = np.zeros((len(rows), width), dtype=np.int64)
    for index, row in enumerate(rows):
        if row is not None:
            table[index] = row
    return table
