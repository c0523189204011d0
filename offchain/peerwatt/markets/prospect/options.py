"""The table `[prospect]` of a scenario."""

from pydantic import Field

from peerwatt.markets.prospect.maths.attitude import Attitude
from peerwatt.markets.prospect.maths.provider import Search
from peerwatt.markets.prospect.maths.random_pv import WIDEST_SPREAD
from peerwatt.model.settings import Settings, Share

USUAL_PV_SPREAD = 0.1


class ProspectOptions(Settings):
    table = "prospect"

    gain_exponent: float = Field(
        Attitude.gain_exponent, gt=0, le=1, description="a gain x feels like x to this power"
    )
    loss_aversion: float = Field(
        Attitude.loss_aversion, ge=1, le=100, description="a loss feels this many times as large"
    )
    weighting_exponent: float = Field(
        Attitude.weighting_exponent, gt=0, le=1, description="below 1, long odds are overrated"
    )
    rational: bool = Field(False, description="members go by their plain payoff, not by risk utility")
    preference: float | None = Field(
        None, ge=1e-6, le=1e9, description="what load is worth; by default what explains the usual load"
    )
    flexible_share: Share = Field(
        0.25, description="the share of each member's load that can move in the day"
    )
    flexible_limit_kw: float | None = Field(
        None, ge=0, le=50_000, description="the most flexible load at a time; by default the day's usual peak"
    )
    steps: int = Field(250, ge=2, le=10_000, description="intervals between no flexible load and its limit")
    pv_spread: float | None = Field(
        None,
        ge=0,
        le=WIDEST_SPREAD,
        description="the standard deviation of PV over its forecast; by default 0.1, or 0 if that is perfect",
    )
    population: int = Field(Search.population, ge=5, le=1_000, description="sets of prices in a generation")
    generations: int = Field(Search.generations, ge=1, le=10_000, description="the most generations a day")
    patience: int = Field(
        Search.patience, ge=1, description="generations with next to no gain that end the search"
    )
    seeds: int = Field(1, ge=1, le=100, description="searches on the report's day, to show their spread")
    park: bool = Field(False, description="with no meter files, generate an industrial park instead of homes")

    @property
    def attitude(self) -> Attitude:
        return Attitude(self.gain_exponent, self.loss_aversion, self.weighting_exponent)

    @property
    def search(self) -> Search:
        return Search(self.population, self.generations, self.patience)
