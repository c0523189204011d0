"""All that a simulation is played from."""

from dataclasses import fields
from datetime import date
from typing import Annotated, Literal, TypeVar

from pydantic import Field, PrivateAttr

from peerwatt.model.meter_options import MeterOptions
from peerwatt.model.settings import File, Settings, Share
from peerwatt.model.tariff import Tariff

Table = TypeVar("Table", bound=Settings)


class Meters(Settings):
    """The files, and the fields of `MeterOptions`."""

    table = "meters"

    files: list[File] = Field(
        [], description="meter files, folders or archives; with none, data is generated"
    )
    timezone: str | None = Field(None, description="the local clock, such as Europe/Vienna")
    unit: str | None = None
    slot_minutes: int | None = Field(None, description="the slot's length; by default the files' interval")
    gaps: str | None = Field(None, description="fills missing readings: zero, interpolate or previous-day")
    stamp: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    columns: dict[str, str] = {}
    households: dict[str, list[str]] = {}

    def options(self) -> MeterOptions:
        return MeterOptions(**{field.name: getattr(self, field.name) for field in fields(MeterOptions)})


class Generated(Settings):
    table = "generated"

    members: int = Field(12, ge=1, le=10_000, description="homes to make up when there are no meter files")
    solar_share: Share = Field(0.5, description="the share of them that has panels")
    panels_kw: list[Annotated[float, Field(ge=0, le=1e4)]] = Field(
        [], description="instead of that share, the first homes' panels, in kW"
    )
    daily_kwh: float | None = Field(
        None, gt=0, le=1e5, description="scales loads to this mean per home and day"
    )


class Batteries(Settings):
    table = "battery"
    flags = {"--battery-kwh": "kwh"}

    kwh: float = Field(0, ge=0, le=1e6, description="each home's battery, in kWh; it starts empty")
    kw: float | None = Field(None, gt=0, le=1e6, description="its power; by default it fills in two hours")
    efficiency: float = Field(0.9, gt=0, le=1, description="of charging, and again of discharging")
    members: list[str] = Field([], description="who has one; by default everyone")


class GasPrice(Settings):
    table = "gas"
    flags = {"--gas-gwei": "gwei", "--coin-price": "coin_price"}

    gwei: float = Field(0.01, ge=0, description="the gas price at which the report costs the gas")
    coin_price: float = Field(3_000, gt=0, description="the price of the chain's coin, in the currency")

    def cost(self, gas: float) -> float:
        return gas * self.gwei * 1e-9 * self.coin_price

    def break_even_gwei(self, gas: float, saving: float) -> float:
        """Return the gas price at which `gas` costs all of `saving`."""
        return max(saving, 0) / (gas * 1e-9 * self.coin_price)


class Scenario(Settings):
    """The keys at the top of the file. `part` gives its tables."""

    flags = {f"--{key}": key for key in ("mechanism", "start", "days", "forecast", "seed")}

    version: Literal[1] = Field(1, description="the format of this file")
    name: str = Field("", description="the report's title")
    mechanism: str = Field("agv", description="the market to play")
    start: Annotated[date, Field(strict=False)] | None = Field(
        None, description="the first day, as 2025-06-30"
    )
    days: int | None = Field(None, ge=1, le=36_600, description="how many days; by default all in the files")
    warm_up_days: int = Field(
        0, ge=0, le=366, description="days before the start that are played but not reported"
    )
    forecast: Literal["persistence", "perfect"] = Field(
        "persistence", description="what bids are made from: persistence (the day before) or perfect"
    )
    seed: int = Field(0, ge=0, lt=2**63, description="fixes all that is random")
    currency: str = Field("", max_length=12, description="shown after amounts of money")

    _tables: dict[str, Settings] = PrivateAttr(default_factory=dict)

    def part(self, kind: type[Table]) -> Table:
        """Return a table, with its defaults if the file leaves it out."""
        table = self._tables.get(kind.table)
        return table if isinstance(table, kind) else kind.read({})

    def has(self, kind: type[Settings]) -> bool:
        return kind.table in self._tables

    def with_tables(self, *tables: Settings) -> "Scenario":
        other = self.model_copy()
        other._tables = self._tables | {table.table: table for table in tables}
        return other


COMMON_TABLES: tuple[type[Settings], ...] = (Meters, Generated, Tariff, Batteries, GasPrice)
