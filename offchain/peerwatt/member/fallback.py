"""What a member can expect for energy that it does not trade, by its server's word."""

import logging
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from peerwatt.chain.community.rounds import JOIN_WINDOW
from peerwatt.member.gateway import Gateway
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import PeerwattError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MAX_PRICE, Ints

_Prices = list[Annotated[int, Field(ge=-MAX_PRICE, le=MAX_PRICE)]]


class Fallback(BaseModel):
    """By slot, in millionths per kWh. Both are empty where only the tariff applies."""

    cost: _Prices = []
    earning: _Prices = []


def fallback_prices(
    gateway: Gateway | None, member: str, slots: Timeline, grid: GridPrices
) -> tuple[Ints, Ints]:
    """Return what such a kWh costs and earns. No answer makes the member take a price worse than the tariff."""
    told = _ask(gateway, member, slots) if gateway else Fallback()
    if not len(told.cost) == len(told.earning) == slots.count:
        return grid.retail, grid.feed_in
    return np.minimum(told.cost, grid.retail), np.maximum(told.earning, grid.feed_in)


@lru_cache(JOIN_WINDOW)
def _ask(gateway: Gateway, member: str, slots: Timeline) -> Fallback:
    path = f"/members/{member}/fallback?start={slots.start}&slots={slots.count}"
    try:
        return Fallback.model_validate(gateway.request("GET", path))
    except (PeerwattError, ValidationError) as error:
        cause = error if isinstance(error, PeerwattError) else "the server's answer holds no prices"
        logging.getLogger("peerwatt").warning("%s is priced by the tariff alone: %s", slots.label(0), cause)
        return Fallback()
