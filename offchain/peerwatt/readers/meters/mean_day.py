"""The community's mean day as text, in which a person sees a misread at a glance."""

import numpy as np

from peerwatt.model.timeline import DAY
from peerwatt.readers.meters.survey import Survey
from peerwatt.readers.tables.stamps import HOUR
from peerwatt.readers.times.zones import offsets_at

_BAR = 12


def mean_day(survey: Survey, names: dict[str, str]) -> list[str]:
    """Return a line for each hour, with a bar for each quantity in `names` that the files have, on one scale."""
    timeline = survey.timeline
    hour = (timeline.starts() + offsets_at(timeline.zone, timeline.starts())) % DAY // HOUR
    hours = np.bincount(hour, minlength=24) * timeline.step / HOUR
    kw = {}
    for quantity, name in names.items():
        if found := [member[quantity].wh for member in survey.profiles.values() if quantity in member]:
            kw[name] = np.bincount(hour, np.sum(found, axis=0), 24) / np.maximum(hours, 1e-9) / 1000
    most = max(values.max() for values in kw.values()) or 1
    lines = ["The mean day, in kW", " " * 7 + "".join(f"{name:>9} {'':{_BAR}}" for name in kw)]
    for row in np.flatnonzero(hours):
        bars = (f"{v[row]:9,.2f} {'#' * round(_BAR * v[row] / most):{_BAR}}" for v in kw.values())
        lines.append(f"  {row:02}:00{''.join(bars)}")
    return [line.rstrip() for line in lines]
