"""Who gets how much of a slot's surplus, and what that comes to: the twin of `DayBill.sol`.

Each slot's shares are rounded and no member's Wh, so a member can work out its bill from its meter and the rates.
Shares and portions are billionths, and so shared energy is billionths of a Wh. Arrays are by member and slot.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.model.units import MAX_WH, Bools, Ints

WHOLE = 10**9
BUY_PRICE, SELL_PRICE, BUY_SHARE, SELL_SHARE, SURPLUS = range(5)
"""The columns of a table of rates, which has a row for each slot."""
MAX_CAP = 2**62
_MAX_SLOT_WH = 2**33
_MAX_SLOT_VALUE = 2**48
_dot = partial(np.einsum, "ps,ms->pm")


@dataclass(frozen=True, eq=False)
class Prices:
    """By slot. `buy` includes `fee`, which goes to the network. Nothing is shared in a slot that is not `open`.

    `room` is how far `buy` may rise and `sell` may fall, in two rows, to pay batteries' owners.
    """

    buy: Ints
    sell: Ints
    open: Bools
    fee: int = 0
    room: Ints | None = None

    def part(self, slots: slice) -> "Prices":
        room = None if self.room is None else self.room[:, slots]
        return replace(self, buy=self.buy[slots], sell=self.sell[slots], open=self.open[slots], room=room)

    def up_to(self, retail: Ints, feed_in: Ints) -> "Prices":
        return replace(self, room=np.maximum([retail - self.buy, self.sell - feed_in], 0))


class Places(NamedTuple):
    """By member: its group, of which the first is served first; and its portion, under the static key.

    With `claims`, the last group is that of the batteries' accounts.
    """

    groups: int
    group: Ints
    portion: Ints | None
    claims: bool = False


class Consent(NamedTuple):
    """By member, what its mandate allows."""

    cap: Ints
    max_buy_price: Ints
    min_sell_price: Ints
    max_fees: Ints


@dataclass(frozen=True, eq=False)
class Sharing:
    """One billing period.

    Attributes:
        rates: By group, slot and column.
        brought: The Wh that the mandates let each member bring.
        volume: By slot, what changes hands.
        amounts: By member and day, what it receives. Each is rounded down; the community's account gets the dust.
        fees: What the network gets.
    """

    places: Places
    rates: Ints
    brought: Ints
    volume: Ints
    amounts: Ints
    fees: int

    @cached_property
    def shared(self) -> Ints:
        """What each member sells, or buys if negative."""
        return shared_energy(self.brought, self.rates, self.places)


def share_period(
    net: Ints, days: Sequence[slice], prices: Prices, places: Places, consent: Consent | None = None
) -> Sharing:
    """`net` is the Wh that each member feeds in, or draws if negative. With no `consent`, no mandate binds."""
    most_wh, fed_in = _check_size(net, prices), np.maximum(net, 0)
    rates = np.zeros((places.groups, net.shape[1], SURPLUS + 1), np.int64)
    rates[..., BUY_PRICE], rates[..., SELL_PRICE] = prices.buy, prices.sell
    if consent and _may_bind(consent, net, fed_in, prices):
        net, volume, amounts = (
            net.copy(),
            np.empty_like(prices.buy),
            np.zeros((len(net), len(days)), np.int64),
        )
        for number, day in enumerate(days):
            net[:, day] = within(consent, net[:, day], rates[0, day], amounts.sum(axis=1))
            volume[day] = _fix_shares(
                net[:, day], np.maximum(net[:, day], 0), prices.open[day], rates[:, day], places
            )
            amounts[:, number] = _amount(net[:, day], rates[:, day], places)
    else:
        volume = _fix_shares(net, fed_in, prices.open, rates, places)
        if places.portion is None and most_wh * max(len(prices.buy[day]) for day in days) < 2**31:
            amounts = _linear_amounts(net, fed_in, days, rates, places)
        else:
            amounts = np.column_stack([_amount(net[:, day], rates[:, day], places) for day in days])
    fees = min(sum(volume.tolist()) * prices.fee // WHOLE, -sum(amounts.sum(axis=1).tolist()))
    return Sharing(places, rates, net, volume, amounts, fees)


def within(consent: Consent, net: Ints, rates: Ints, earlier: Ints) -> Ints:
    """Leave out of one day what the mandates do not allow, after `earlier` days have brought in so much."""
    buy, sell = rates[:, BUY_PRICE], rates[:, SELL_PRICE]
    suits = np.where(net > 0, sell >= consent.min_sell_price[:, None], buy <= consent.max_buy_price[:, None])
    net = net * (suits & (buy - sell <= consent.max_fees[:, None]))
    cost = np.maximum(-net * price_of(net, rates), 0)
    return net * ((cost == 0) | (cost.sum(axis=1) <= consent.cap + earlier)[:, None])


def shared_energy(net: Ints, rates: Ints, places: Places) -> Ints:
    own = rates[places.group] if places.groups > 1 else rates
    shared = net * np.where(net > 0, own[..., SELL_SHARE], own[..., BUY_SHARE])
    return (
        shared if places.portion is None else np.maximum(shared, -places.portion[:, None] * own[..., SURPLUS])
    )


def price_of(net: Ints, rates: Ints) -> Ints:
    return np.where(net > 0, rates[:, SELL_PRICE], rates[:, BUY_PRICE])


def worth(shared: Ints, prices: Ints, add: Callable[..., Any] = np.sum) -> Ints:
    """Return each row's Σ shared × price in billionths, rounded down; with `np.cumsum`, that up to each slot.

    The sum passes 64 bits. Floats give it nearly, and what is left of it then fits, though each step wraps round.
    """
    nearly = (add(shared.astype(float) * prices, axis=1) / WHOLE).astype(np.int64)
    return nearly + (add(shared * prices, axis=1) - nearly * WHOLE) // WHOLE


def _may_bind(consent: Consent, net: Ints, fed_in: Ints, prices: Prices) -> bool:
    """Say no only if every price suits everyone, and all of a member's energy could not cost its cap."""
    dearest, cheapest, sold = prices.buy.max(), prices.sell.min(), fed_in.sum(axis=1)
    worst = (sold - net.sum(axis=1)).astype(object) * max(int(dearest), 0) + sold.astype(object) * max(
        -int(cheapest), 0
    )
    too_dear = (consent.max_buy_price < dearest) | (consent.max_fees < (prices.buy - prices.sell).max())
    return bool((too_dear | (consent.min_sell_price > cheapest) | (worst > consent.cap)).any())


def _amount(net: Ints, rates: Ints, places: Places) -> Ints:
    return worth(shared_energy(net, rates, places), price_of(net, rates[0]))


def _linear_amounts(net: Ints, fed_in: Ints, days: Sequence[slice], rates: Ints, places: Places) -> Ints:
    """As `_amount` for each day, from products of matrices. Each share × price is split at WHOLE to fit 64 bits."""
    amounts = np.empty((len(net), len(days)), np.int64)
    for group, table in enumerate(rates):
        rows = places.group == group if places.groups > 1 else slice(None)
        high, low = np.divmod(table[:, [BUY_PRICE, SELL_PRICE]].T, WHOLE)
        shares = table[:, [BUY_SHARE, SELL_SHARE]].T
        carry, rest = np.divmod(low * shares, WHOLE)
        buy, sell = np.stack([high * shares + carry, rest], axis=1)
        own_net, own_fed_in, extra = net[rows], fed_in[rows], sell - buy
        for number, day in enumerate(days):
            whole, part = _dot(buy[:, day], own_net[:, day]) + _dot(extra[:, day], own_fed_in[:, day])
            amounts[rows, number] = whole + part // WHOLE
    return amounts


def _fix_shares(net: Ints, fed_in: Ints, is_open: Bools, rates: Ints, places: Places) -> Ints:
    """Write the shares into `rates`, and return the volume. Whoever pays is rounded up, and whoever is paid down."""
    surplus = fed_in.sum(axis=0) * is_open
    if surplus.max() > _MAX_SLOT_WH:
        raise InputError("the members' surplus in one slot is over 8.5 GWh; check the units")
    buyers_pay = rates[0, :, SELL_PRICE] >= 0
    if places.portion is not None:
        volume = np.minimum((fed_in - net) * WHOLE, places.portion[:, None] * surplus).sum(axis=0)
        rates[..., BUY_SHARE], rates[..., SURPLUS] = WHOLE, surplus
    else:
        left = surplus
        for group in range(places.groups):
            rows = places.group == group if places.groups > 1 else slice(None)
            shortage = fed_in[rows].sum(axis=0) - net[rows].sum(axis=0)
            served = np.minimum(left, shortage)
            rates[group, :, BUY_SHARE], left = _ratio(served * WHOLE, shortage, buyers_pay), left - served
        volume = (surplus - left) * WHOLE
    rates[..., SELL_SHARE] = _ratio(volume, surplus, ~buyers_pay)
    return volume


def _ratio(part: Ints, whole: Ints, up: Bools) -> Ints:
    share, rest = np.divmod(part, np.maximum(whole, 1))
    return share + (up & (rest > 0))


def _check_size(net: Ints, prices: Prices) -> int:
    """Return the largest reading."""
    most_wh = max(int(net.max(initial=0)), -int(net.min(initial=0)))
    if most_wh > MAX_WH or most_wh * int(np.abs([prices.buy, prices.sell]).max()) > _MAX_SLOT_VALUE:
        raise InputError(
            "one member's energy in one slot is over 2 GWh, or worth over 280,000; check the units"
        )
    return most_wh
