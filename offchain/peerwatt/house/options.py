"""A house's settings file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from peerwatt.model.settings import File, Price, Settings
from peerwatt.model.tariff import Tariff

Topic = Annotated[str, Field(pattern=r"^[^#+\x00]+$", max_length=1_000)]
Signal = Literal["power", "imported", "exported", "battery_power", "battery_charge"]
"""W drawn from the grid; the two counters in kWh; W that the battery gives; and its charge in percent."""
LONGEST_SILENCE = 900
"""Seconds. Energy that passed in a longer one cannot be given to a slot."""


class Source(Settings):
    """A topic's number, or the one at the dotted `key` of its JSON, times `scale`."""

    topic: Topic
    key: str = ""
    scale: float = 1


_DEVICES: dict[str, dict[Signal, tuple[str, str, float]]] = {
    "evcc": {"power": ("{}/site/grid/power", "", 1)},
    "shelly": {
        "power": ("{}/status/em:0", "total_act_power", 1),
        "imported": ("{}/status/emdata:0", "total_act", 0.001),
        "exported": ("{}/status/emdata:0", "total_act_ret", 0.001),
    },
    "tasmota": {
        "power": ("tele/{}/SENSOR", "SML.Power_curr", 1),
        "imported": ("tele/{}/SENSOR", "SML.Total_in", 1),
        "exported": ("tele/{}/SENSOR", "SML.Total_out", 1),
    },
}


class Mqtt(Settings):
    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(1883, ge=1, le=65_535)
    username: str | None = None
    tls: bool = False
    ca_file: File | None = None
    discovery_prefix: Topic = "homeassistant"

    @model_validator(mode="after")
    def _is_as_private_as_it_looks(self) -> Self:
        if self.ca_file and not self.tls:
            raise ValueError("ca_file needs tls = true")
        return self


class Meter(Settings):
    device: Literal["evcc", "shelly", "tasmota"] | None = None
    topic: Topic | None = None
    p1: File | None = None
    power: Source | None = None
    imported: Source | None = None
    exported: Source | None = None
    max_kw: float = Field(50, gt=0, le=1e6)

    @property
    def sources(self) -> dict[Signal, Source]:
        usual = {
            signal: Source(topic=topic.format(self.topic), key=key, scale=scale)
            for signal, (topic, key, scale) in _DEVICES.get(self.device or "", {}).items()
        }
        own: dict[Signal, Source | None] = {
            "power": self.power,
            "imported": self.imported,
            "exported": self.exported,
        }
        return usual | {signal: source for signal, source in own.items() if source}

    @property
    def counts(self) -> bool:
        return bool(self.p1) or "imported" in self.sources

    @model_validator(mode="after")
    def _is_one_meter(self) -> Self:
        if bool(self.device) != bool(self.topic):
            raise ValueError("device and topic go together; give both")
        if bool(self.p1) == bool(self.sources) or (self.sources and "power" not in self.sources):
            raise ValueError("give either p1, or a device, or the source of power")
        if ("imported" in self.sources) != ("exported" in self.sources):
            raise ValueError("give both imported and exported, or neither")
        return self


class Storage(Settings):
    kwh: float = Field(gt=0, le=1e6)
    kw: float = Field(gt=0, le=1e6)
    reserve: float = Field(0.1, ge=0, lt=1)
    efficiency: float = Field(0.9, gt=0, le=1)
    wear: Price = Field(0.02, ge=0)
    power: Source
    charge: Source
    set_point: Topic
    release: str = "auto"
    control: bool = False


class House(Settings):
    version: Literal[1] = 1
    share_flows: bool = False
    currency: str = Field("EUR", max_length=12)
    interval_seconds: float = Field(5, ge=0.01, le=20)
    stale_seconds: float = Field(60, ge=1, le=LONGEST_SILENCE)
    mqtt: Mqtt = Mqtt.read({})
    meter: Meter
    battery: Storage | None = None
    tariff: Tariff

    @property
    def controlled(self) -> Storage | None:
        return self.battery if self.battery and self.battery.control else None

    @property
    def sources(self) -> dict[Signal, Source]:
        if not (battery := self.controlled):
            return self.meter.sources
        return {**self.meter.sources, "battery_power": battery.power, "battery_charge": battery.charge}

    @model_validator(mode="after")
    def _can_follow(self) -> Self:
        if self.controlled and not self.share_flows:
            raise ValueError(
                "battery.control needs share_flows = true, as the server works out the set-point"
            )
        if self.stale_seconds < 3 * self.interval_seconds:
            raise ValueError("stale_seconds must be at least three times interval_seconds")
        return self
