"""The table `[wind]` of a scenario."""

from typing import Literal

from pydantic import Field

from peerwatt.mechanisms.wind.scenarios import MAX_SCENARIOS
from peerwatt.model.settings import File, Price, Share
from peerwatt.oracle.markets.wind.opener import WindRules


class WindOptions(WindRules):
    flags = {"--wind": "file", "--farm-kw": "farm_kw"}

    file: File | None = Field(None, description="the wind farm's forecasts, output and market prices")
    align: Literal["calendar", "exact", "start"] = Field(
        "calendar",
        description="pairs wind and meters: exact (same times), calendar (also from other years), start (first days)",
    )
    farm_kw: float = Field(100, ge=1, le=2e6, description="the wind farm's capacity, in kW")
    scenarios: int = Field(
        50, ge=1, le=MAX_SCENARIOS, description="outputs that the plan weighs in each slot"
    )
    scenarios_from: Literal["quantiles", "errors"] | None = Field(
        None, description="quantiles (the default if the file has p10 and p90) or errors (of the days played)"
    )
    solver: Literal["enumeration", "milp"] = Field(
        "enumeration", description="enumeration, or the slower milp"
    )
    wear: Price = Field(0.02, ge=0, description="what a battery's wear costs per kWh discharged")
    concession: Share = Field(
        0.5, description="how far homes move their limits from the safe price to the likely one"
    )
