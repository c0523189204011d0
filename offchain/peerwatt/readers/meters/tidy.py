"""Writes the tidy meter file: `time,member,load_kwh,pv_kwh`, or `import_kwh,export_kwh`, or all four."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from peerwatt.model.errors import InputError
from peerwatt.readers.meters.survey import Profile, Survey
from peerwatt.readers.tables.hints import TIDY_COLUMNS
from peerwatt.readers.tables.spelling import text_cell


def write_tidy(survey: Survey, path: Path) -> None:
    """Write a file that reads back to the same survey. Whatever a member lacks is left empty."""
    timeline = survey.timeline
    present = {quantity for profiles in survey.profiles.values() for quantity in profiles}
    pairs = [pair for pair in (("load", "pv"), ("import", "export")) if present & set(pair)]
    quantities = [quantity for pair in pairs for quantity in pair]
    for member, profiles in survey.profiles.items():
        for quantity, profile in profiles.items():
            if (partial := profile.missing & (profile.wh > 0)).any():
                raise InputError(
                    f"{member} has only part of its {quantity} at {timeline.label(int(partial.argmax()))}, "
                    "which a "
                    "tidy file cannot show; fill gaps with --gaps zero, "
                    "--gaps interpolate or --gaps previous-day"
                )
    times = pa.array([timeline.label(slot) for slot in range(timeline.count)])
    marked = any(
        each.estimated is not None for member in survey.profiles.values() for each in member.values()
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8", newline="") as file:
            names = ["time", "member", *(TIDY_COLUMNS[quantity] for quantity in quantities)]
            file.write(",".join(names + ["quality"] * marked) + "\n")
            for member, profiles in survey.profiles.items():
                cells = [_kwh(profiles[quantity]) if quantity in profiles else "" for quantity in quantities]
                cells += [_quality(profiles)] if marked else []
                lines = pc.binary_join_element_wise(times, text_cell(member), *cells, ",")
                file.write("\n".join(lines.to_pylist()) + "\n")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}; choose another --out") from None


def _quality(profiles: dict[str, Profile]) -> pa.Array | str:
    marks = [profile.estimated for profile in profiles.values() if profile.estimated is not None]
    return pc.if_else(np.any(marks, axis=0), "estimated", "measured") if marks else "measured"


def _kwh(profile: Profile) -> pa.Array:
    whole, part = (pa.array(half).cast(pa.string()) for half in np.divmod(profile.wh, 1000))
    blank = np.ones_like(profile.missing)
    blank[profile.stay] = profile.missing[profile.stay]
    return pc.if_else(blank, "", pc.binary_join_element_wise(whole, pc.utf8_lpad(part, 3, "0"), "."))
