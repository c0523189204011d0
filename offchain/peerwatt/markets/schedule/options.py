"""The table `[schedule]` of a timetable."""

from typing import Literal

from pydantic import Field

from peerwatt.model.settings import File, Settings


class Proposals(Settings):
    table = "schedule"

    file: File = Field(
        description="the lines to propose: the schedule.csv that `peerwatt run` makes from forecasts"
    )
    method: Literal[1, 2] = Field(
        1, description="the reputation game's penalty: by the last day, or by all days"
    )
