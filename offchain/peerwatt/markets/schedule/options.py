"""The table `[schedule]` of a timetable."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from peerwatt.model.settings import File, Settings


class Proposals(Settings):
    table = "schedule"

    file: File | None = Field(
        None, description="the lines to propose: the schedule.csv that `peerwatt run` makes from forecasts"
    )
    live: bool = Field(False, description="in place of a file, play the game with the members' agents")
    answer_seconds: float = Field(10, gt=0, le=3_600, description="after which a silent member is left out")
    game: dict[str, Any] = Field({}, description="the operator's keys of a live game, such as its tolerance")
    method: Literal[1, 2] = Field(
        1, description="the reputation game's penalty: by the last day, or by all days"
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.live and self.file:
            raise ValueError("a live game needs no file; drop one of the two")
        if not self.live and not self.file:
            raise ValueError("the key 'schedule.file' is missing; add it, or set live = true")
        return self
