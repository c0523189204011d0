"""Who is called (Algorithm 1), what was delivered, who pays whom, and what each must lock.

Everything here is exact in whole numbers. Money is in Python's integers, as it can pass 64 bits, and is
positive when received.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peerwatt.markets.wind.maths.balancing import balancing_prices
from peerwatt.markets.wind.maths.book import Offers, Plan, Terms, check_whole
from peerwatt.model.errors import InputError
from peerwatt.model.units import MAX_WH, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Settlement:
    """A settled round. `producer`, `grid`, `network` and all of `prosumers` sum to zero.

    `delivered_wh` is by prosumer and slot, up positive. `balancing_wh` is the surplus (positive) or shortage
    that was left to the grid in each slot, at `balancing_price`. `prosumers` is net of `penalties`.
    """

    delivered_wh: Ints
    balancing_wh: Ints
    balancing_price: Ints
    producer: int
    grid: int
    prosumers: tuple[int, ...]
    penalties: tuple[int, ...]
    network: int = 0


def match(terms: Terms, plan: Plan, offers: Offers, order: Ints, output_wh: Ints) -> Ints:
    """Return the energy called from each prosumer in each slot, up positive (Algorithm 1, eq. 5–7).

    `order` lists the rows of `offers`, best reputation first. Each willing prosumer in turn takes as much of
    what remains of the slot's deviation as its reserve allows.
    """
    deviation = _deviation(terms, plan, output_wh)
    up, down = offers.willing(plan)
    check_whole("the ranking", order, 0, len(up) - 1, (len(up),))
    if len(np.unique(order)) != len(up):
        raise InputError("the ranking names a prosumer twice; list each one once")

    return fill_in_order(np.where(deviation < 0, up, down), order, np.abs(deviation)) * -np.sign(deviation)


def fill_in_order(reserves_wh: Ints, order: Ints, needed_wh: Ints) -> Ints:
    """Return how much of each row's reserves is used when the rows take turns to meet each slot's need."""
    ranked, used = reserves_wh[order], np.empty_like(reserves_wh)
    used[order] = np.clip(needed_wh - (np.cumsum(ranked, axis=0) - ranked), 0, ranked)
    return used


def settle(
    terms: Terms,
    plan: Plan,
    *,
    output_wh: Ints,
    imbalance_price: Ints,
    reputation: int,
    called_wh: Ints,
    readings_wh: Ints,
) -> Settlement:
    """Settle the calls from `match`, for a producer that had `reputation` before the round.

    A reading counts as delivery in the direction of the call and up to its size; a missing one is given as
    zero. What is not delivered goes to the grid, and the prosumer pays the producer the penalty on it.
    """
    deviation = _deviation(terms, plan, output_wh)
    shape = (len(called_wh), len(deviation))
    check_whole("called_wh", called_wh, -MAX_WH, MAX_WH, shape)
    check_whole("readings_wh", readings_wh, -MAX_WH, MAX_WH, shape)

    delivered = delivered_of(called_wh, readings_wh)
    missed = np.abs(called_wh - delivered).sum(axis=1)
    penalties = missed.astype(object) * terms.penalty_price
    price = np.where(deviation < 0, plan.buy_price, plan.sell_price)
    prosumers = (delivered.astype(object) * price).sum(axis=1) - penalties

    surplus_price, shortage_price = balancing_prices(terms, plan.day_ahead_price, imbalance_price, reputation)
    balancing_price = np.where(deviation < 0, shortage_price, surplus_price)
    balancing = deviation + delivered.sum(axis=0)
    from_grid = (
        plan.quantity_wh.astype(object) * plan.day_ahead_price + balancing.astype(object) * balancing_price
    )

    return Settlement(
        delivered_wh=delivered,
        balancing_wh=balancing,
        balancing_price=balancing_price,
        producer=sum(from_grid) - sum(prosumers),
        grid=-sum(from_grid),
        prosumers=tuple(prosumers),
        penalties=tuple(penalties),
    )


def silenced(
    terms: Terms, plan: Plan, result: Settlement, called_wh: Ints, silent: Sequence[bool]
) -> Settlement:
    """Have each prosumer without readings pay the producer what meeting a call could have cost beyond the penalty."""
    per_wh = np.where(called_wh < 0, plan.sell_price, terms.max_charge - plan.buy_price) - terms.penalty_price
    beyond = (np.abs(called_wh).astype(object) * np.maximum(per_wh, 0)).sum(axis=1)
    due = [money * is_silent for money, is_silent in zip(beyond, silent, strict=True)]
    prosumers = tuple(money - more for money, more in zip(result.prosumers, due, strict=True))
    return replace(result, producer=result.producer + sum(due), prosumers=prosumers)


def delivered_of(called_wh: Ints, readings_wh: Ints) -> Ints:
    return np.clip(readings_wh, np.minimum(called_wh, 0), np.maximum(called_wh, 0))


def bounded_charges(terms: Terms, delivered_wh: Ints, charges: Sequence[int]) -> list[int]:
    """Return the nearest network charges that the terms allow: one per prosumer, and then the producer's."""
    sold = [*np.maximum(delivered_wh, 0).sum(axis=1).tolist(), int(np.maximum(-delivered_wh, 0).sum())]
    return [
        max(-wh * terms.max_rebate, min(due, wh * terms.max_charge))
        for wh, due in zip(sold, charges, strict=True)
    ]


def charged(terms: Terms, result: Settlement, charges: Sequence[int]) -> Settlement:
    """Move network charges, listed and bounded as by `bounded_charges`, from the sellers to the network."""
    *homes, farm = bounded_charges(terms, result.delivered_wh, charges)
    return replace(
        result,
        producer=result.producer - farm,
        prosumers=tuple(money - due for money, due in zip(result.prosumers, homes, strict=True)),
        network=result.network + farm + sum(homes),
    )


def settle_unmetered(
    terms: Terms, plan: Plan, offers: Offers, order: Ints, readings_wh: Ints | None = None
) -> Settlement:
    """Settle a round whose output was never signed, so that keeping it back can never pay.

    The producer loses its lock. Out of it, prosumers are paid for what their readings bear out of a standstill's
    calls, and the grid account gets the rest. No network charge is due. Version 1 of the contract asks for no readings.
    """
    nothing = np.zeros_like(plan.quantity_wh)
    called = match(terms, plan, offers, order, nothing + terms.least_output_wh)
    called = called if readings_wh is None else delivered_of(called, readings_wh)
    prosumers = tuple((called.astype(object) * np.maximum(plan.buy_price, 0)).sum(axis=1))
    lock = producer_collateral(terms, plan, 1 if readings_wh is None else 2)
    return Settlement(
        delivered_wh=called,
        balancing_wh=nothing,
        balancing_price=nothing,
        producer=-lock,
        grid=lock - sum(prosumers),
        prosumers=prosumers,
        penalties=(0,) * len(prosumers),
    )


def settle_alone(
    terms: Terms, plan: Plan, *, output_wh: Ints, imbalance_price: Ints, reputation: int
) -> Settlement:
    """Settle a round without prosumers."""
    nobody = Offers.none(len(plan.quantity_wh)).up_wh
    return settle(
        terms,
        plan,
        output_wh=output_wh,
        imbalance_price=imbalance_price,
        reputation=reputation,
        called_wh=nobody,
        readings_wh=nobody,
    )


def prosumer_collateral(terms: Terms, offers: Offers) -> tuple[int, ...]:
    """Return the most that each prosumer can owe: per slot the dearer side, at its limit or the penalty.

    A sale also bears the highest network charge.
    """
    up = offers.up_wh.astype(object) * np.maximum(terms.max_charge - offers.up_limit, terms.penalty_price)
    down = offers.down_wh.astype(object) * np.maximum(offers.down_limit, terms.penalty_price)
    return tuple(np.maximum(up, down).sum(axis=1))


def producer_collateral(terms: Terms, plan: Plan, version: int = 2) -> int:
    """Return a bound on what the producer can pay out: the deepest shortage, and all its capacity dumped.

    The largest surplus also bears the highest network charge, and in version 2 of the contract that shortage too.
    """
    plan.check(terms)
    shortage, capacity = plan.quantity_wh - terms.least_output_wh, terms.capacity_wh * len(plan.quantity_wh)
    charge = (capacity - int(plan.quantity_wh.sum())) * terms.max_charge
    per_wh = max(terms.price_cap, 0) + terms.max_charge * (version > 1)
    return int(shortage.sum()) * per_wh + capacity * max(-terms.price_floor, 0) + charge


def _deviation(terms: Terms, plan: Plan, output_wh: Ints) -> Ints:
    """Output beyond the terms' range stays outside the market, as the locks do not cover it."""
    plan.check(terms)
    check_whole("output_wh", output_wh, -MAX_WH, MAX_WH, plan.quantity_wh.shape)
    return np.clip(output_wh, terms.least_output_wh, terms.capacity_wh) - plan.quantity_wh
