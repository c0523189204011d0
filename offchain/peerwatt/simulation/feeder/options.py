"""The tables `[feeder]` and `[network_charge]` of a scenario."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from peerwatt.grid.network_charge import BASE_SHARE
from peerwatt.model.settings import File, Price, Settings, Share


def _as_name(bus: Any) -> Any:
    return str(bus) if type(bus) is int else bus


_Rate = Annotated[float, Field(ge=0, le=1e12)]


class FeederOptions(Settings):
    table = "feeder"
    flags = {"--feeder": "file", "--kv": "kv", "--buses": "buses_file"}

    file: File | None = Field(
        None, description="a branch table, a MATPOWER case, pandapower JSON, or the built-in ieee33 or jin18"
    )
    kv: float | None = Field(None, description="line-to-line voltage of a branch table, in kV")
    buses_file: File | None = Field(
        None, description="a table of member and bus; by default members are spread along the feeder"
    )
    buses: dict[str, Annotated[str, BeforeValidator(_as_name)]] = Field(
        {}, description="each member's bus, which wins over that table"
    )
    own_load: float = Field(1, ge=0, le=1e3, description="a factor on the loads in the feeder's own file")
    source_pu: float | None = Field(None, ge=0.5, le=1.5, description="the voltage at the grid connection")
    min_pu: float | None = Field(None, gt=0, le=1, description="the lowest voltage allowed at any bus")
    max_pu: float | None = Field(None, ge=1, le=2, description="the highest voltage allowed at any bus")


class ChargeOptions(Settings):
    table = "network_charge"
    flags = {"--network-charge": "enabled"}

    enabled: bool = Field(True, description="sellers pay the network operator for the use of its wires")
    base_share: Share = Field(BASE_SHARE, description="the share of their revenue that they pay")
    voltage_rate: _Rate | None = Field(
        None, description="taken off per p.u. and hour of relief; by default the retail price of 10 kWh"
    )
    limit: Annotated[Price, Field(ge=0)] | None = Field(
        None, description="the largest charge or rebate per kWh sold; by default the highest retail price"
    )
    sweep: list[_Rate] = Field(
        [], max_length=100, description="voltage rates to compare; by default from 1/3 to 10/3 of the rate"
    )


FEEDER_TABLES: tuple[type[Settings], ...] = (FeederOptions, ChargeOptions)
