"""The table `[stackelberg]` of a scenario."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from peerwatt.markets.stackelberg.maths.players import Street
from peerwatt.model.settings import Settings
from peerwatt.model.units import WH_PER_KWH, Floats

_Discomfort = Annotated[float, Field(ge=0.001, le=1_000)]


class StackelbergOptions(Settings):
    table = "stackelberg"

    sellers: Literal["price-taking", "leading"] = Field(
        "price-taking", description="price-taking, or leading: they allow for what their offers do to prices"
    )
    grid_limit_kw: float | None = Field(
        None, ge=0, le=50_000, description="the most that a leading prosumer plans to trade with the grid"
    )
    flexibility: float = Field(
        0.5, ge=0, le=0.9, description="the share by which a load may move, either way"
    )
    discomfort: _Discomfort = Field(
        1,
        description="moving a slot's load by its mean costs this many times the retail price of that energy",
    )
    member_discomfort: dict[str, _Discomfort] = Field({}, description="the same, for members who differ")
    price_slope: float | None = Field(
        None,
        ge=0,
        le=1e9,
        description="a seller's price rises by this per kW that it lacks; by default it reaches the retail "
        "price when nobody has a surplus and the load is at its mean",
    )
    tolerance: float = Field(
        0.001,
        ge=1e-5,
        le=0.1,
        description="the most that a member may gain alone, as a share of the mean stake",
    )
    max_iterations: int = Field(2_000, ge=1, le=100_000, description="for each round")

    def slope(self, street: Street, mean_load_kwh: float, slot_seconds: int) -> Floats:
        """Return the γ of eq. 1, per kWh in a slot. The load is that of all members together."""
        if self.price_slope is not None:
            return np.full_like(street.retail, self.price_slope * 3_600 / slot_seconds)
        requests = max(mean_load_kwh, 1 / WH_PER_KWH) / max(int(street.sells.sum()), 1)
        return (street.retail - street.feed_in) / 2 / requests

    @model_validator(mode="after")
    def _limit_has_leaders(self) -> Self:
        if self.grid_limit_kw is not None and self.sellers != "leading":
            raise ValueError('grid_limit_kw binds only sellers that lead; set sellers = "leading"')
        return self
