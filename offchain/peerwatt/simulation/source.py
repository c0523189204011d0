"""Where a run's meter data comes from."""

from dataclasses import dataclass, field, fields
from datetime import date
from typing import Annotated

from pydantic import Field

from peerwatt.model.settings import File, Settings, Share
from peerwatt.readers.meters.options import MeterOptions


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
    spikes: str | None = None
    layouts: list[File] = []

    def options(self) -> MeterOptions:
        return MeterOptions(**{each.name: getattr(self, each.name) for each in fields(MeterOptions)})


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


@dataclass(frozen=True)
class Source:
    """The files or the homes to make up, and the days to play. `history` asks for so many days to forecast from."""

    meters: Meters = field(default_factory=lambda: Meters.read({}))
    homes: Generated | None = None
    start: date | None = None
    days: int | None = None
    warm_up_days: int = 0
    history: int = 1
    seed: int = 0
