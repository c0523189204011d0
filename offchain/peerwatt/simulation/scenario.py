"""All that a simulation is played from."""

from datetime import date
from typing import Annotated, Literal, TypeVar

from pydantic import Field, PrivateAttr

from peerwatt.homes.battery import Batteries
from peerwatt.homes.forecasts import HISTORY_DAYS
from peerwatt.model.plugins import default
from peerwatt.model.settings import Settings
from peerwatt.model.tariff import Tariff
from peerwatt.simulation.gas_price import GasPrice
from peerwatt.simulation.source import Generated, Meters, Source

Table = TypeVar("Table", bound=Settings)


class Scenario(Settings):
    """The keys at the top of the file. `part` gives its tables."""

    flags = {f"--{key}": key for key in ("mechanism", "start", "days", "forecast", "seed")}

    version: Literal[1] = Field(1, description="the format of this file")
    name: str = Field("", description="the report's title")
    mechanism: str = Field(default("mechanism"), description="the market to play")
    start: Annotated[date, Field(strict=False)] | None = Field(
        None, description="the first day, as 2025-06-30"
    )
    days: int | None = Field(None, ge=1, le=36_600, description="how many days; by default all in the files")
    warm_up_days: int = Field(
        0, ge=0, le=366, description="days before the start that are played but not reported"
    )
    forecast: Literal["persistence", "perfect", "quantile"] = Field(
        "persistence",
        description="what bids are made from: persistence (yesterday), quantile (past weeks) or perfect",
    )
    seed: int = Field(0, ge=0, lt=2**63, description="fixes all that is random")
    currency: str = Field("", max_length=12, description="shown after amounts of money")

    _tables: dict[str, Settings] = PrivateAttr(default_factory=dict)

    def part(self, kind: type[Table]) -> Table:
        """Return a table, with its defaults if the file leaves it out."""
        table = self._tables.get(kind.table)
        return table if isinstance(table, kind) else kind.read({})

    def given(self, kind: type[Table]) -> Table | None:
        return self.part(kind) if kind.table in self._tables else None

    def source(self) -> Source:
        days = (self.start, self.days, self.warm_up_days, HISTORY_DAYS[self.forecast])
        return Source(self.part(Meters), self.given(Generated), *days, self.seed)

    def with_tables(self, *tables: Settings) -> "Scenario":
        other = self.model_copy()
        other._tables = self._tables | {table.table: table for table in tables}
        return other


COMMON_TABLES: tuple[type[Settings], ...] = (Meters, Generated, Tariff, Batteries, GasPrice)
