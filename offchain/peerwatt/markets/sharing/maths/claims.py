"""What a battery's owner claims for following the community, and how a period pays it.

The contract knows only readings times rates. So a battery has an account of its own, whose readings are its claims,
in a group whose price makes a kWh one unit of money. The members' prices move apart to raise that money.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peerwatt.markets.sharing.maths.rule import (
    SELL_SHARE,
    WHOLE,
    Consent,
    Places,
    Prices,
    Sharing,
    share_period,
    within,
    worth,
)
from peerwatt.model.units import PRICE_UNIT, Ints

CLAIM_PRICE = PRICE_UNIT
_STEPS = 10_000
_MOST_STEPS = 9_900
"""Members keep a hundredth of their gain, so that rounding makes no loser."""


def losses(surplus: Ints, fed_in: Ints, twin: Ints, retail: Ints, feed_in: Ints) -> tuple[Ints, Ints]:
    """Return by slot how much more a home pays its supplier than its `twin`, and how many more Wh it discharges.

    The twin is what the meter would show, had the battery served only its own home.
    """
    real, alone = (wh * np.where(wh > 0, feed_in, retail) for wh in (fed_in, twin))
    return alone - real, np.maximum(fed_in - surplus, 0) - np.maximum(twin - surplus, 0)


def claims(loss: Ints, extra_wh: Ints, wear: int, days: Sequence[slice]) -> Ints:
    """Return the readings of batteries' accounts for a period, or for its first days.

    Each day's last slot claims what the period has cost so far beyond the earlier claims. None is paid back.
    """
    ends, readings = [day.stop - 1 for day in days], np.zeros_like(loss)
    cost = (loss.cumsum(axis=1) + wear * np.maximum(extra_wh.cumsum(axis=1), 0))[:, ends]
    readings[:, ends] = np.diff(
        np.maximum.accumulate(np.maximum(-(-cost // CLAIM_PRICE), 0), axis=1), prepend=0
    )
    return readings


def claimed(readings: Ints) -> int:
    return int(np.maximum(readings, 0).sum()) * CLAIM_PRICE


def share_and_pay(
    net: Ints, days: Sequence[slice], prices: Prices, places: Places, consent: Consent | None = None
) -> Sharing:
    """As `share_period`, with the claims paid. If the members' gain falls short, all are cut by the same share."""
    if not places.claims:
        return share_period(net, days, prices, places, consent)
    claimants = places.group == places.groups - 1
    rates = np.tile([CLAIM_PRICE, CLAIM_PRICE, 0, 0, 0], (net.shape[1], 1))
    asked = np.maximum(net, 0) * claimants[:, None]
    if consent:
        asked = within(consent, asked, rates, np.zeros(len(net), np.int64))
    total = claimed(asked)
    raised, sharing = _levy(total, net * ~claimants[:, None], days, prices, places, consent)
    rates[:, SELL_SHARE] = share = min(raised * WHOLE // total, WHOLE) if total else WHOLE
    sharing.rates[-1] = rates
    paid = np.column_stack([worth(asked[:, day] * share, np.array(CLAIM_PRICE)) for day in days])
    return replace(sharing, amounts=sharing.amounts + paid)


def _levy(
    wanted: int, net: Ints, days: Sequence[slice], prices: Prices, places: Places, consent: Consent | None
) -> tuple[int, Sharing]:
    """Move all prices by the same part of their room until they raise what is wanted, or else as much as they did.

    A member whose mandate rules out the new prices drops out, and they must then move further.
    """
    assert prices.room is not None
    steps, tried = 0, []
    while True:
        up, down = moved = prices.room * steps // _STEPS
        sharing = share_period(
            net, days, replace(prices, buy=prices.buy + up, sell=prices.sell - down), places, consent
        )
        volume = sharing.volume.astype(object)
        raised, room = (
            int(volume @ each.sum(axis=0).astype(object)) // WHOLE for each in (moved, prices.room)
        )
        raised = min(raised, -sum(sharing.amounts.sum(axis=1).tolist()) - sharing.fees)
        tried.append((raised, sharing))
        if raised >= wanted or steps == _MOST_STEPS or not room:
            return max(tried, key=lambda each: each[0])
        steps = min(steps + (wanted - raised) * _STEPS // room + 1, _MOST_STEPS)
