"""The table `[reputation]` of a scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from peerwatt.markets.reputation.maths.costs import UnitCosts
from peerwatt.markets.reputation.maths.readings import OwnStanding
from peerwatt.markets.schedule.maths.penalty import Scoring
from peerwatt.model.settings import Price, Settings, Share

METHODS = {"off": Scoring.OFF, "last-day": Scoring.LAST_DAY, "all-days": Scoring.ALL_DAYS}
"""The paper's three scenes, in its order."""

Cost = Annotated[Price, Field(ge=0)]
Power = Annotated[float, Field(ge=0, le=50_000)]


class Prosumer(Settings):
    """What sets one member apart. With `pv_kw` or `wind_kw` its data is generated."""

    name: str = Field(min_length=1)
    lowest_price: Price | None = None
    highest_price: Price | None = None
    forecast_error: Share = 0
    wind_share: Share = 0
    pv_kw: Power = 0
    wind_kw: Power = 0

    @property
    def generated(self) -> bool:
        return self.pv_kw + self.wind_kw > 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high = self.lowest_price, self.highest_price
        if low is not None and high is not None and low > high:
            raise ValueError(f"lowest_price is {low:g} and highest_price only {high:g}; swap them")
        if self.generated and self.wind_share:
            raise ValueError(
                "wind_share is for meter files, and pv_kw and wind_kw for generated data; drop one"
            )
        return self


class ReputationOptions(Settings):
    table = "reputation"

    method: Literal["off", "last-day", "all-days"] = Field(
        "all-days", description="which demerits set the penalty: off, last-day or all-days"
    )
    mean_of: Literal["demerits", "penalties"] = Field(
        "demerits",
        description="what all-days takes the mean of: demerits, or with --no-chain the days' penalties",
    )
    bands: Literal["paper", "homes"] = Field(
        "paper", description="from demerit to penalty: paper, or with --no-chain the milder homes"
    )
    game: Literal["smooth", "matching"] = Field(
        "smooth", description="the payoffs that set prices: the paper's smooth ones, or those of the matching"
    )
    forecast_cost: float | None = Field(
        None, ge=0, le=1e9, description="per round, of a better forecast that members may buy"
    )
    forecast_gain: Share = Field(
        0.8, description="the share of its forecast error that a member is then spared"
    )
    compare_days: int | None = Field(
        None,
        ge=0,
        le=3_660,
        description="days over which all three methods are compared on paper; by default those played",
    )
    max_sell_kw: Power | None = Field(None, description="the most that a member offers to the others")
    max_buy_kw: Power | None = Field(None, description="the most that a member asks of the others")
    pv_cost: Cost = Field(0, description="of generating a kWh from the sun")
    wind_cost: Cost = Field(0, description="of generating a kWh from wind")
    pv_maintenance: Cost = Field(0, description="per kWh from the sun")
    wind_maintenance: Cost = Field(0, description="per kWh from wind")
    battery_wear: Cost = Field(0, description="per kWh that is charged and discharged again")
    prosumers: list[Prosumer] = []

    @property
    def newcomer(self) -> OwnStanding:
        return OwnStanding(bands=self.bands, mean_of_penalties=self.mean_of == "penalties")

    @property
    def unit_costs(self) -> UnitCosts:
        return UnitCosts(
            self.pv_cost, self.wind_cost, self.pv_maintenance, self.wind_maintenance, self.battery_wear
        )

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        seen = set()
        for each in self.prosumers:
            if each.name in seen:
                raise ValueError(f"prosumers lists '{each.name}' twice; join the two entries")
            seen.add(each.name)
        return self
