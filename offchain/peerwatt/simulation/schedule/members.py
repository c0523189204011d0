"""The limits that simulated members sign within."""

import numpy as np

from peerwatt.mechanisms.delivery import GridPrices
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MAX_MONEY, MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, Ints
from peerwatt.prosumer.schedule.limits import Limits

_ANY_COLLATERAL = MAX_MONEY // MONEY_UNIT // 2


def member_limits(
    timeline: Timeline, grid: GridPrices, planned: Ints, min_sell_price: Ints, max_buy_price: Ints
) -> list[Limits]:
    """Each trades no more than it plans to feed in or draw. It accepts the round's charge, and never lacks money."""
    rows = zip(planned / WH_PER_KWH, min_sell_price / PRICE_UNIT, max_buy_price / PRICE_UNIT, strict=True)
    return [
        Limits(
            start=timeline.time(0),
            slot_minutes=timeline.step / 60,
            sell_kwh=np.maximum(kwh, 0),
            buy_kwh=np.maximum(-kwh, 0),
            retail=grid.retail / PRICE_UNIT,
            feed_in=grid.feed_in / PRICE_UNIT,
            collateral=_ANY_COLLATERAL,
            min_sell_price=floor,
            max_buy_price=ceiling,
            network_charge=grid.max_charge / PRICE_UNIT,
            forecast_kwh=kwh,
        )
        for kwh, floor, ceiling in rows
    ]
