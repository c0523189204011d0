"""`peerwatt meters`: show how meter files are read, and write them as one tidy file."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from peerwatt.model.errors import InputError
from peerwatt.readers.meters.flags import add_meter_flags, meter_overrides
from peerwatt.readers.meters.mean_day import mean_day
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.meters.series import MeterFile
from peerwatt.readers.meters.survey import Survey, survey_meters
from peerwatt.readers.meters.tidy import write_tidy
from peerwatt.readers.tables.spelling import counted

_QUANTITIES = {"load": "Load", "pv": "PV", "import": "Import", "export": "Export"}
_TOPICS = (
    "Layout",
    "Members",
    "Meters",
    "Registers",
    "Time",
    "Stamps",
    "Step",
    "Values",
    "Not used",
    "Skipped",
)
_FILES_SHOWN = 20
_LINES_SHOWN = 60


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="CSV, Excel, Parquet, JSON, NEM12, Green Button, SDAT or EDA files, or folders or zip archives of them",
    )
    parser.add_argument("--out", type=Path, metavar="TIDY.csv", help="write all readings as one tidy file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--mean-day", action="store_true", help="draw the mean day, hour by hour")
    add_meter_flags(parser)


def run(args: argparse.Namespace) -> int:

    if args.out and args.out.resolve() in [file.resolve() for file in args.files]:
        raise InputError(f"--out {args.out} would overwrite a file that is being read; choose another name")
    if args.out and args.out.suffix.lower() in (".xlsx", ".xls", ".ods", ".parquet", ".json", ".zip", ".gz"):
        raise InputError(f"--out writes CSV; name the file {args.out.with_suffix('.csv')}")
    given: dict[str, Any] = meter_overrides(args)
    survey = survey_meters(args.files, MeterOptions(**given))
    if args.out:
        write_tidy(survey, args.out)

    print(json.dumps(_summary(survey), indent=2) if args.json else _account(survey), flush=True)
    if args.mean_day:
        print(
            "",
            *mean_day(survey, _QUANTITIES),
            sep="\n",
            file=sys.stderr if args.json else sys.stdout,
            flush=True,
        )
    for warning in (*survey.notes, *survey.gap_notes):
        print(f"warning: {warning}", file=sys.stderr)
    if survey.gap_notes:
        print(
            "A market needs these gaps filled: add --gaps zero, interpolate or previous-day.", file=sys.stderr
        )
    if args.out:
        print(f"Wrote {args.out}", file=sys.stderr)
    return 0


def _summary(survey: Survey) -> dict[str, object]:
    timeline = survey.timeline
    totals = {quantity: survey.total_wh(quantity) for quantity in _QUANTITIES}
    return {
        "members": len(survey.profiles),
        "intervals": timeline.count,
        "step_minutes": timeline.step // 60,
        "start": timeline.time(0).isoformat(),
        "end": timeline.time(timeline.count).isoformat(),
        **{f"{quantity}_kwh": None if wh is None else wh / 1000 for quantity, wh in totals.items()},
        "warnings": [*survey.notes, *survey.gap_notes],
        "member_names": list(survey.profiles),
    }


def _account(survey: Survey) -> str:

    lines = [line for file in survey.files[:_FILES_SHOWN] for line in _file_lines(file)]
    if len(survey.files) > _FILES_SHOWN:
        lines += [f"and {counted(len(survey.files) - _FILES_SHOWN, 'more file')}", ""]
    timeline = survey.timeline
    lines.append(
        f"{counted(len(survey.profiles), 'member')}, {counted(timeline.count, 'interval')} of "
        f"{timeline.step // 60} minutes, from {timeline.label(0)} to {timeline.label(timeline.count)}"
    )
    for quantity, name in _QUANTITIES.items():
        if (wh := survey.total_wh(quantity)) is not None:
            lines.append(f"  {name:<8}{wh / 1000:>16,.3f} kWh")
    return "\n".join(lines)


def _file_lines(file: MeterFile) -> list[str]:
    lines = [f"{file.name}: {file.form}"]
    for topic in _TOPICS:
        facts = file.facts.get(topic, [])
        if len(facts) > _LINES_SHOWN:
            facts = [*facts[:_LINES_SHOWN], f"and {len(facts) - _LINES_SHOWN:,} more"]
        lines += [f"  {'' if index else topic:<11}{fact}" for index, fact in enumerate(facts)]
    return [*lines, ""]
