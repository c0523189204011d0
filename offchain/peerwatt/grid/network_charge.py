"""What sellers pay the network operator for the use of its wires (Jin, Choi and Won, 2020, eq. 30-32).

It needs only the trades and two power flows, so it serves every mechanism.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from peerwatt.grid.power_flow import PowerFlow
from peerwatt.model.errors import InputError
from peerwatt.model.units import MAX_MONEY, Floats, Ints, to_money

BASE_SHARE = 0.2
PAPER_RATES = tuple(range(500, 5_001, 500))
"""The voltage rates that the paper sweeps, in won."""


@dataclass(frozen=True)
class Usage:
    """One member's use of the network over the period that is charged. Money is in whole billionths."""

    revenue: int
    """Received for energy sold to other members. A sale at a negative price counts as nothing."""
    feed_in_value: int
    """What the grid would have paid for that energy."""
    relief_pu_hours: float
    """How much nearer to 1 p.u. trading kept the member's bus (eq. 30 less eq. 31), summed over time."""
    limit: int = MAX_MONEY
    """The largest charge or rebate that the round's terms allow."""

    def charge(self, base_share: Fraction, voltage_rate: int) -> int:
        most = min(self.revenue, self.limit)
        due = round(base_share * self.revenue - voltage_rate * Fraction(self.relief_pu_hours)) if most else 0
        return max(-most, min(most, due))


@dataclass(frozen=True)
class SweepPoint:
    """All sellers together at one voltage rate. Money is in whole billionths."""

    voltage_rate: float
    charges: tuple[int, ...]
    """One for each usage."""
    charge_share: float | None
    """The charges over the sellers' revenue; None without revenue."""
    income_growth: float | None
    """How much more than the feed-in value sellers keep, as a share of it; None unless it is positive."""


def voltage_relief(without_trading: PowerFlow, with_trading: PowerFlow, buses: Ints, step: int) -> Floats:
    """Return eq. 30 less eq. 31 in p.u.-hours, by member and slot of `step` seconds."""
    before, after = (np.abs(1 - flow.voltage_pu[buses]) for flow in (without_trading, with_trading))
    relief: Floats = (before - after) * (step / 3_600)
    return relief


def measure_usage(sold_wh: Ints, received: Ints, feed_in: Ints | int, relief: Floats) -> list[Usage]:
    """Sum up each member's sales. All arrays are by member and slot.

    `sold_wh` is positive for a sale to other members and negative for a purchase, `received` is the money
    that went with it, and `relief` comes from `voltage_relief`.
    """
    # Python's integers, since a long run in a small currency can pass 64 bits.
    revenue = np.where(sold_wh > 0, np.maximum(received, 0), 0).astype(object).sum(axis=1)
    feed_in_value = (np.maximum(sold_wh, 0).astype(object) * np.asarray(feed_in).astype(object)).sum(axis=1)
    return [
        Usage(int(earned), int(value), math.fsum(row))
        for earned, value, row in zip(revenue, feed_in_value, relief, strict=True)
    ]


def network_charges(usage: Sequence[Usage], voltage_rate: float, base_share: float = BASE_SHARE) -> list[int]:
    """Return what each member PAYS the network operator, in whole billionths (eq. 32).

    The charge is `base_share` of the revenue, less `voltage_rate` (currency per p.u. and hour) times the
    relief. It is negative, and paid by the network operator, only when the relief outweighs the base.
    It never passes the revenue or the limit in either direction, so a member who sold nothing is left alone.
    """
    if not 0 <= base_share <= 1:
        raise InputError(f"the network charge's base share is {base_share:g}; give a share from 0 to 1")
    rate = to_money(voltage_rate, "the network charge's voltage rate")
    if rate < 0:
        raise InputError(f"the network charge's voltage rate is {voltage_rate:g}; give 0 or more")

    share = Fraction(str(base_share))
    return [each.charge(share, rate) for each in usage]


def sweep_charge(
    usage: Sequence[Usage], rates: Sequence[float] = PAPER_RATES, base_share: float = BASE_SHARE
) -> list[SweepPoint]:
    """Work out the charge at each voltage rate, lowest first."""
    revenue = sum(each.revenue for each in usage)
    feed_in_value = sum(each.feed_in_value for each in usage)
    points = []
    for rate in sorted(rates):
        charges = network_charges(usage, rate, base_share)
        share = sum(charges) / revenue if revenue else None
        growth = (revenue - sum(charges)) / feed_in_value - 1 if feed_in_value > 0 else None
        points.append(SweepPoint(rate, tuple(charges), share, growth))
    return points


def crossing_rate(sweep: Sequence[SweepPoint]) -> float | None:
    """Return the voltage rate at which the sellers' income growth equals the charge's share of revenue.

    It is interpolated between the points of the sweep, and None if the two do not cross there.
    """
    gaps = [
        (point.voltage_rate, point.income_growth - point.charge_share)
        for point in sweep
        if point.income_growth is not None and point.charge_share is not None
    ]
    for (low, low_gap), (high, high_gap) in pairwise(gaps):
        if low_gap * high_gap <= 0 and low_gap != high_gap:
            return low + (high - low) * low_gap / (low_gap - high_gap)
    return None
