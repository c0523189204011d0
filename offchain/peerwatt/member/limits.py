"""What a member has stated for all day-ahead rounds: its own tariff, and a budget per day."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from peerwatt.model import stored
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError
from peerwatt.model.settings import Settings
from peerwatt.model.tariff import Tariff
from peerwatt.model.timeline import Timeline
from peerwatt.readers.prices.tariffs import prices_under
from peerwatt.readers.tables.text import read_toml
from peerwatt.readers.times.zones import parse_zone

MOST_BUDGET = 1e15


class OwnLimits(Settings):
    """`timezone` is the tariff's clock."""

    tariff: Tariff | None = None
    timezone: str = "UTC"
    budget: float | None = Field(None, ge=0, le=MOST_BUDGET)

    @model_validator(mode="after")
    def _is_workable(self) -> Self:
        parse_zone(self.timezone)
        if self.tariff and any(period.members for period in self.tariff.periods):
            raise ValueError("tariff.periods names members; give only your own prices")
        return self

    @classmethod
    def load(cls, file: Path) -> Self:
        return cls.read(stored.load(file, "limits", 1)) if file.exists() else cls()

    def save(self, file: Path) -> None:
        stored.save(file, "limits", 1, self.as_json())

    def as_json(self) -> dict[str, Any]:
        content = self.model_dump(mode="json", by_alias=True)
        for period in content["tariff"]["periods"] if self.tariff else ():
            period |= {key: "{:02}:{:02}".format(*divmod(period[key], 60)) for key in ("from", "to")}
        return content

    def changed(
        self, retail: float | None, feed_in: float | None, file: Path | str | None, budget: float | None
    ) -> Self:
        """What is None stays as it is."""
        changes: dict[str, Any] = {} if budget is None else {"budget": budget}
        if retail is not None or feed_in is not None:
            if file:
                raise InputError("flat prices and a tariff file both give the prices; keep one")
            if retail is None or feed_in is None:
                raise InputError("a tariff has a retail and a feed-in price; give both")
            changes["tariff"] = {"retail": retail, "feed_in": feed_in}
        folder = Path(file).absolute().parent if file else Path()
        limits = self.read(dict(self) | changes | (_tariff_in(Path(file)) if file else {}), folder)
        if tariff := limits.tariff:
            if not (source := tariff.file or tariff.spot_file):
                limits.prices(Timeline(0, 3_600, 1))  # refuses feed-in above retail
            elif file and not source.is_file():
                raise InputError(f"there is no file {source}; check the tariff's path")
        return limits

    def prices(self, slots: Timeline) -> GridPrices | None:
        """Return the member's own prices. As in a round, feed-in is at most retail."""
        if not self.tariff:
            return None
        local = replace(slots, zone=parse_zone(self.timezone))
        (retail,), (feed_in,) = prices_under(self.tariff, local, [""], one_round=True)
        return GridPrices(retail, np.minimum(feed_in, retail))


def _tariff_in(file: Path) -> dict[str, Any]:
    values = read_toml(file) if file.suffix.lower() == ".toml" else {"tariff": {"file": file.name}}
    if "tariff" not in values:
        raise InputError(f"{file} has no table [tariff]; write the prices under that heading")
    return {"tariff": values["tariff"], "timezone": values.get("timezone", "UTC")}
